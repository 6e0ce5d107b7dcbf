# shellcheck shell=ash disable=SC2154,SC2317
# Carries those of dnsmasq's settings over to dnsferry's config that the hand-over would put out of
# force. Each function works on the plan in the folder $plan.

# A line that the program refuses is found by halving, and each step runs `dnsferry check` once.
VETTING_CHECKS_MAX=100
LOST_LINES_SHOWN=10
# Where the list of the zones that dnsmasq blocks is kept. It is too large to copy with a plan.
blocks_folder=$WORK

# Reads lines of dnsmasq's, and makes the plan's files carried and lost, and blocks if there are any.
translate() {
    : >"$plan/lost"
    awk -f "$LIBRARY/carry-over.awk" -v own_server="127.0.0.1#$port" -v blocks="$plan/blocks" \
        -v lost="$plan/lost" -v own_routes="$(zones_in route "$plan/own" | tr '\n' ' ')" \
        -v domain="$(zones_in domain "$plan/settings")" >"$plan/carried"
}

# Prints the program's objection to the lines that have passed so far together with its input, and
# fails if there is none. The status for a mistake in a config is 2.
objection() {
    local report
    cat "$plan/passed" - >"$plan/trial"
    report=$($PROGRAM check --offline --skip-ports --config "$plan/trial" 2>&1)
    [ $? = 2 ] && echo "$report" | tail -n 1 | sed "s|^dnsferry: ||; s|^$plan/trial:[0-9]*: ||"
}

# vet FIRST LAST keeps those of these carried lines that the program takes.
vet() {
    local reason='too many other lines were refused' middle=$((($1 + $2) / 2)) lines
    lines=$(sed -n "$1,$2p" "$plan/carried")
    checks=$((checks + 1))
    if [ "$checks" -le $VETTING_CHECKS_MAX ] && ! reason=$(printf '%s\n' "$lines" | objection); then
        printf '%s\n' "$lines" | tee -a "$plan/passed" >>"$plan/vetted"
    elif [ "$1" = "$2" ] || [ "$checks" -gt $VETTING_CHECKS_MAX ]; then
        sed -n "$1,$2p" "$plan/carried" | while read -r lines; do
            printf '%s (%s)\n' "$lines" "$reason"
        done >>"$plan/lost"
    else
        vet "$1" $middle
        vet $((middle + 1)) "$2"
    fi
}

# A line of dnsmasq's must not keep dnsferry from starting, as it would if it gave a zone a second
# route. Lists take long to read and conflict with nothing, so they are left out of these checks.
vet_carried() {
    local checks=0
    [ -s "$plan/carried" ] || return 0
    make_private "$plan/passed" "$plan/trial"
    grep -vE '^[a-z-]*list = ' "$plan/settings" >"$plan/passed"
    : >"$plan/vetted"
    # If the owner's own settings are refused, the plan's check will say so.
    objection </dev/null >/dev/null || vet 1 "$(wc -l <"$plan/carried")"
    mv "$plan/vetted" "$plan/carried"
    rm "$plan/passed" "$plan/trial"
}

# The name changes with the content, so that a running daemon keeps the file that it started with.
print_blocklist() {
    local file
    [ -s "$plan/blocks" ] || return 0
    file=$blocks_folder/blocked-by-dnsmasq-$(md5sum <"$plan/blocks" | cut -c 1-8)
    mv "$plan/blocks" "$file" && echo "blocklist = $file"
}

note_lost_lines() {
    local count
    awk '!seen[$0]++' "$plan/lost" >"$plan/lost.new" && mv "$plan/lost.new" "$plan/lost"
    count=$(wc -l <"$plan/lost")
    head -n $LOST_LINES_SHOWN "$plan/lost" | cut -c 1-300 |
        sed "s/^/this setting of dnsmasq has no effect while dnsferry has port 53: /" >>"$plan/notes"
    [ "$count" -le $LOST_LINES_SHOWN ] ||
        note "$((count - LOST_LINES_SHOWN)) more have none either; $WORK/current/lost lists them"
}

# Whether several instances have different servers or records. dnsferry has one set for all devices.
instances_differ() {
    local name
    [ "$instances" != "${instances#* }" ] || return
    [ "$(for name in $instances; do
        uci_lines_of "$name" | grep -vE '^(server=[^/]|local=.*/$|$)' | sort | md5sum
    done | sort -u | wc -l)" -gt 1 ]
}

# In dnsmasq's place, dnsferry does all of its DNS.
carry_everything() {
    local name
    {
        for name in $instances; do
            uci_lines_of "$name"
        done
        # A file's last line may have no end.
        in_files awk 1
    } | translate
    vet_carried
    print_blocklist >>"$plan/carried"
    note_lost_lines
    ! instances_differ ||
        note 'the servers and records of each instance of dnsmasq now hold for all devices'
}

# Prints why dnsmasq must not name the device in its queries, if there is a reason.
obstacle_to_naming() {
    local name file
    grep -q stripsubnet /etc/init.d/dnsmasq || { echo 'that needs OpenWrt 24.10' && return; }
    for name in $instances; do
        [ "$(switch_at "dhcp.$name.dnssec" off)" != on ] ||
            { echo "dnsmasq's own DNSSEC needs its cache; turn it off" && return; }
    done
    if file=$(file_with_server); then
        echo "$file names a server, which would learn who asks; move it to UCI, or to a route"
    elif file=$(file_with '(cache-size|add-subnet|dnssec|conf-script)(=|$)'); then
        echo "$file has cache-size, add-subnet, dnssec or conf-script, which may conflict with that"
    elif instances_differ; then
        echo "the instances of dnsmasq have different servers, which dnsferry cannot keep apart"
    else
        [ -s "$plan/lost" ] && echo "dnsferry cannot stand in for $(head -n 1 "$plan/lost")"
    fi
}

# Behind dnsmasq, dnsferry sees the devices only if dnsmasq names them. dnsmasq would name them to
# all of its servers, so its servers for single zones become routes of ours. Sets names_devices.
# shellcheck disable=SC2034
carry_servers() {
    local name obstacle
    for name in $instances; do
        uci_lines_of "$name"
    done | translate
    rm -f "$plan/blocks"
    vet_carried
    names_devices=yes
    if obstacle=$(obstacle_to_naming); then
        names_devices=''
        : >"$plan/carried"
        note "groups and the log cannot tell devices apart behind dnsmasq: $obstacle"
    else
        echo 'trusted-forwarder = 127.0.0.1' >>"$plan/carried"
    fi
}
