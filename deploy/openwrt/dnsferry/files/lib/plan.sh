# shellcheck shell=ash disable=SC2154
# Makes and checks a plan, which is a folder with all that a start needs. Neither step changes
# anything that is in use. The folder $plan gets these files:
#
#   own        The lines of the config that come from /etc/config/dnsferry.
#   settings   The config without the WAN's resolvers. If it changes, the daemon is restarted.
#   config     The daemon's config.
#   hand-over  The uci commands for dnsmasq.
#   notes      What the owner should know about dnsmasq's settings, one warning a line.
#   faults     Why no query of the LAN will reach the daemon, if that is so.
#   lost       The settings of dnsmasq that could not be carried over.
#   port, place, time-zone

note() {
    printf '%s\n' "$1" >>"$plan/notes"
}

# For the files that hold the token.
make_private() {
    (umask 077 && touch "$@") && chown dnsferry "$@"
}

note_stray_servers() {
    local file
    ! file=$(file_with '(server|local)=(/#/.|[^/])') ||
        note "$file has a server line, which takes queries past dnsferry; remove it"
}

print_faults() {
    local name
    [ "$place" = behind ] || return 0
    [ -n "$instances" ] || echo 'dnsmasq is disabled'
    for name in $instances; do
        [ "$(uci -q get "dhcp.$name.port")" != 0 ] || echo "dnsmasq ($name) has port 0"
    done
}

# shellcheck disable=SC2034
make_plan() {
    local names_devices=''
    rm -rf "$plan"
    mkdir -p "$plan" && chmod 755 "$WORK" && touch "$plan/notes" "$plan/carried" &&
        make_private "$plan/own" "$plan/settings" "$plan/config" && print_own_config >"$plan/own" ||
        complain "cannot write to $plan" || return
    echo "$port" >"$plan/port"
    echo "$place" >"$plan/place"
    print_time_zone >"$plan/time-zone"
    {
        echo "# Made from /etc/config/dnsferry, for the time zone $(cat "$plan/time-zone")."
        print_base_config
        print_local_names
        cat "$plan/own"
    } >"$plan/settings"
    case $place in
    instead) carry_everything ;;
    behind) note_stray_servers && carry_servers ;;
    esac
    print_faults |
        sed 's/$/, so it passes no query to dnsferry; change that, or give dnsferry port 53/' \
            >"$plan/faults"
    print_hand_over >"$plan/hand-over"
    cat "$plan/carried" >>"$plan/settings" && cat "$plan/settings" >"$plan/config" ||
        complain "cannot write to $plan" || return
    ! needs_bootstrap "$plan/settings" || print_bootstrap >>"$plan/config"
}

remove_unused_plans() {
    local file
    rm -rf "$WORK/new" "$WORK/old"
    for file in "$WORK"/blocked-by-dnsmasq-*; do
        grep -qsxF "blocklist = $file" "$WORK/current/settings" || rm -f "$file"
    done
}

check_port() {
    local pid name
    for pid in $(holders_of "$port"); do
        name=$(name_of "$pid")
        [ "$pid" = "$(last_pid)" ] || [ "$place,$name" = instead,dnsmasq ] ||
            complain "$name has port $port; stop it, or set dnsferry.main.port" || return
    done
    # At boot it starts after us.
    if uci -q show https-dns-proxy | grep -q "\.listen_port='$port'" &&
        /etc/init.d/https-dns-proxy enabled 2>/dev/null; then
        warn "https-dns-proxy is set to port $port too; disable it, or set dnsferry.main.port"
    fi
}

# dnsmasq exits if it is given a port twice, and DHCP would end with it.
check_dnsmasq_files() {
    local file
    [ "$place" != instead ] || ! file=$(file_with 'port=') ||
        complain "$file has a port line, which the hand-over cannot replace; remove it"
}

# The owner never sees the plan's file, so a line is quoted in the place of its number, unless it has
# a URL and so perhaps a token.
quote_lines() {
    awk -v file="$plan/config" '
        BEGIN { while ((getline line < file) > 0) lines[++count] = line }
        start = index($0, file ":") {
            rest = substr($0, start + length(file ":"))
            line = lines[rest + 0]
            sub(/^[0-9]*: */, "", rest)
            $0 = substr($0, 1, start - 1) rest (line ~ /:\/\/|token|^$/ ? "" : "; the setting is: " line)
        }
        !/^level=info /'
}

# Runs `dnsferry check` with these flags.
run_check() {
    # dnsmasq has port 53 until the config has passed.
    [ "$place" != instead ] || set -- "$@" --skip-ports
    { $PROGRAM check "$@" --config "$plan/config" 2>&1; echo $? >"$plan/verdict"; } | quote_lines
    [ "$(cat "$plan/verdict")" = 0 ]
}

check_plan() {
    local report line
    check_port && check_dnsmasq_files || return
    report=$(run_check --offline) || complain "${report#dnsferry: }" || return
    echo "$report" | grep -iE '^Note: |warning' | while read -r line; do warn "$line"; done
}

# try_settings FOLDER [--offline] prints what a check finds in the file dnsferry of that folder.
# shellcheck disable=SC2034,SC2317
try_settings() (
    settings_folder=$1
    shift
    warn() { echo "Warning: $1"; }
    complain() { echo "$1" && return 1; }
    mkdir -p "$WORK" && plan=$(mktemp -d "$WORK/trial.XXXXXX") || return
    trap 'rm -rf "$plan"' EXIT
    blocks_folder=$plan
    read_enabled && read_arrangement && make_plan && check_port && check_dnsmasq_files || return
    # Until the service is enabled, the other settings may be made before there is a relay.
    if [ "$enabled,$1" = off,--offline ] && ! grep -qE '^(relay|upstream|include) = ' "$plan/own"; then
        echo 'upstream = 192.0.2.1' >>"$plan/config"
    fi
    sed 's/^/Warning: /' "$plan/faults" "$plan/notes"
    run_check "$@"
)
