# shellcheck shell=ash disable=SC2154
# Stores a hand-over in UCI, and sees to it that dnsmasq runs with it.

# Has a file for each instance of dnsmasq that has not yet been seen to run with its latest settings.
# The file lists the processes that are known to have older ones.
PENDING=$WORK/pending
# dnsmasq's init script makes this file from UCI, with an instance's name after a dot.
DNSMASQ_CONFIG=/var/etc/dnsmasq.conf

# OpenWrt keeps a service's lock on descriptor 1000. If dnsmasq's script inherited ours, it would not
# take its own, and a run of it that has already read UCI could overwrite what this one does.
# shellcheck disable=SC3023
dnsmasq_service() {
    /etc/init.d/dnsmasq "$@" 1000>&-
}

# `running` cannot tell this from an instance that has died and that procd is about to respawn.
is_switched_off() {
    [ "$(uci -q get "dhcp.$1")" = dnsmasq ] && [ "$(switch_at "dhcp.$1.disabled" off)" != on ] ||
        return 0
    dnsmasq_service status "$1" | grep -qE '^(inactive|unknown instance)'
}

# The processes of this instance, with its jail.
processes_of() {
    local pid
    for pid in $(pidof dnsmasq); do
        if tr '\0' '\n' <"/proc/$pid/cmdline" | grep -qxF "$DNSMASQ_CONFIG.$1"; then
            echo "$pid"
        fi
    done 2>/dev/null
}

has_outdated_process() {
    [ -s "$PENDING/$1" ] && processes_of "$1" | grep -qxFf "$PENDING/$1"
}

# Keeps the lines of a dnsmasq config that tell the arrangements apart.
arrangement_lines() {
    grep -E '^(port=0|server=(/.*/)?127\.0\.0\.1#[0-9]+)$' | sort -u
}

# The hand-over counts as well as UCI, in case UCI has failed to store it.
has_wanted_config() {
    local wanted
    wanted=$({
        print_each port "$(uci -q -P /var/state get "dhcp.$1.port")"
        print_each server "$(uci -q -P /var/state get "dhcp.$1.server")"
        sed -nE "s/^(set|add_list) dhcp\.$1\.//p" "$WORK/applied"
    } | sed 's/ = /=/' | arrangement_lines)
    [ -e "$DNSMASQ_CONFIG.$1" ] && [ "$(arrangement_lines <"$DNSMASQ_CONFIG.$1")" = "$wanted" ]
}

# Prints the port that these files of dnsmasq's set, and fails if they set none.
first_port_in() {
    grep -hsE '^[[:space:]]*port[[:space:]]*=' "$@" | head -n 1 |
        sed 's/[^0-9]*\([0-9]*\).*/\1/' | grep .
}

# Whether this instance has opened its DNS port or, if it does no DNS, its DHCP port.
dnsmasq_is_up() {
    local config=$DNSMASQ_CONFIG.$1 pids number
    pids=$(processes_of "$1")
    [ -n "$pids" ] && ! has_outdated_process "$1" || return
    # This is polled, and an adblocker's files are long, so they are read only if need be.
    # shellcheck disable=SC2046
    number=$(first_port_in "$config" || first_port_in /dev/null $(files_of "$1"))
    if [ "$number" = 0 ]; then
        grep -qE '^dhcp-range=(.*,)?[0-9]+\.[0-9]+\.' "$config" || return 0
        number=67
    fi
    holders_of "${number:-53}" '.*' | grep -qxE "$(printf %s "$pids" | tr '\n' '|')"
}

# `start` makes the config anew, and has procd replace a process that is outdated or dead. `reload`
# does that too, but then sends a SIGHUP, which can kill the jail that procd has just forked.
renew_dnsmasq() {
    local pids before
    pids=$(processes_of "$1")
    before=$(cat "$DNSMASQ_CONFIG.$1" 2>/dev/null)
    dnsmasq_service start "$1"
    if [ -n "$pids" ] && [ "$(cat "$DNSMASQ_CONFIG.$1" 2>/dev/null)" != "$before" ]; then
        echo "$pids" >>"$PENDING/$1"
    fi
    fault="did not take its new settings, which $DNSMASQ_CONFIG.$1 lacks"
    has_wanted_config "$1" || return
    # Long enough for a respawn, which procd delays by 5 s.
    ! await 7 dnsmasq_is_up "$1" || return 0
    # A jail that is still being set up loses procd's SIGTERM, and only a stop sends another.
    if has_outdated_process "$1"; then
        dnsmasq_service restart "$1"
        ! await 7 dnsmasq_is_up "$1" || return 0
        fault="still runs with its old settings"
        ! has_outdated_process "$1" || return
    fi
    fault="does not come up, so the LAN may have no DNS or no DHCP"
    # One that lives may be reading long lists.
    await 60 dnsmasq_has_settled "$1" && dnsmasq_is_up "$1"
}

dnsmasq_has_settled() {
    [ -z "$(processes_of "$1")" ] || dnsmasq_is_up "$1"
}

# The instances of dnsmasq that the hand-overs in these files change.
instances_in() {
    sed -n 's/^[a-z_]* dhcp\.\([^.]*\)\..*/\1/p' "$@" | sort -u
}

# Replaces the last hand-over in UCI with the one in this file. UCI's state folder is in RAM and lies
# over what dnsmasq's init script reads, so no commit takes it to the flash, and a reboot undoes it.
store_hand_over() {
    local applied=$WORK/applied name command change
    mkdir -p "$PENDING" /var/state && touch "$applied"
    ! cmp -s "$1" "$applied" || ! cmp -s /var/state/dhcp "$WORK/state" || return 0
    for name in $(instances_in "$1" "$applied"); do
        touch "$PENDING/$name"
    done
    # In reverse, so that dnsmasq stops naming devices before it gets its other servers back.
    awk -F '[ =]' '!seen[$2]++ { paths[++count] = $2 } END { while (count) print paths[count--] }' \
        "$applied" | while read -r change; do
        uci -q -P /var/state revert "$change"
    done
    cat "$1" >"$applied"
    while read -r command change; do
        uci -P /var/state "$command" "$change"
    done <"$applied"
    cat /var/state/dhcp >"$WORK/state" 2>/dev/null
}

# Stores the hand-over in this file, and sees to it that dnsmasq runs with it. It leaves alone an
# instance that already does. Sets faults to what is wrong with each that fails.
try_hand_over() {
    local name fault
    faults=''
    store_hand_over "$1"
    for name in $({ instances_in "$1"; ls "$PENDING"; } | sort -u); do
        if [ ! -e "$PENDING/$name" ] && has_wanted_config "$name" && dnsmasq_is_up "$name"; then
            continue
        fi
        if is_switched_off "$name"; then
            # At boot it starts after us.
            [ ! -e "$PENDING/$name" ] || [ "$action" = boot ] ||
                warn "dnsmasq ($name) is stopped, and gets its new settings when it is started"
        elif ! renew_dnsmasq "$name"; then
            touch "$PENDING/$name"
            faults="${faults}dnsmasq ($name) $fault; "
            continue
        fi
        rm -f "$PENDING/$name"
    done
    [ -z "$faults" ]
}
