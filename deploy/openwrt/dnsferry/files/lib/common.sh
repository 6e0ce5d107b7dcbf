# shellcheck shell=ash disable=SC2034
# The paths, the messages and the questions about processes that the package's scripts share.

PROGRAM=/usr/sbin/dnsferry
CONFIG=/var/etc/dnsferry.conf
PID_FILE=/var/run/dnsferry.pid
# Holds the plans new, current and old, which plan.sh describes.
WORK=/var/run/dnsferry-init
# Where complain() also writes, if anywhere.
complaints=/dev/null

# The daemon has a user of its own, and must read what we make. rpcd runs us with 077.
umask 022

warn() {
    logger -s -t dnsferry -p daemon.warn "$1"
}

complain() {
    logger -s -t dnsferry -p daemon.err "$1"
    printf '%s\n' "$1" >>"$complaints"
    return 1
}

# await SECONDS COMMAND... OpenWrt's sleep may take only whole seconds.
await() {
    local tenths=$(($1 * 10))
    shift
    until "$@"; do
        [ $tenths -gt 0 ] || return 1
        if sleep 0.1 2>/dev/null; then
            tenths=$((tenths - 1))
        else
            sleep 1
            tenths=$((tenths - 10))
        fi
    done
}

# Prints on or off for UCI's spellings of those, and anything else as it is.
as_switch() {
    case $1 in
    1 | true | yes | enabled) echo on ;;
    0 | false | no | disabled) echo off ;;
    *) echo "$1" ;;
    esac
}

# switch_at PATH DEFAULT
switch_at() {
    as_switch "$(uci -q get "$1" || echo "$2")"
}

# print_each OPTION VALUES
print_each() (
    set -f
    for value in $2; do
        echo "$1 = $value"
    done
)

# Whether every user may read this file, or could if it were made with the usual rights.
# shellcheck disable=SC2012
is_public() {
    local path
    path=$(readlink -f "$1") || path=/$1
    [ ! -e "$path" ] || [ "$(ls -dl "$path" | cut -c 8)" = r ] || return
    while path=${path%/*} && [ -n "$path" ]; do
        [ ! -e "$path" ] || ls -dl "$path" | cut -c 10 | grep -q '[xt]' || return
    done
}

last_pid() {
    cat $PID_FILE 2>/dev/null
}

name_of() {
    cat "/proc/$1/comm" 2>/dev/null
}

has_ended() {
    [ "$(name_of "$1")" != dnsferry ]
}

# holders_of PORT [ADDRESS-PATTERN] prints the processes that have this UDP port. Without a pattern
# it looks at 127.0.0.1, in either byte order, and at sockets on every address.
holders_of() {
    { cat /proc/net/udp /proc/net/udp6; ls -l /proc/[0-9]*/fd; } 2>/dev/null |
        awk -v address="^(${2:-0+|0100007F|7F000001}):$(printf %04X "$1")\$" '
            $2 ~ address { held["socket:[" $10 "]"] = 1 }
            /^\/proc\// { split($0, path, "/") }
            $NF in held && !seen[path[3]]++ { print path[3] }'
}
