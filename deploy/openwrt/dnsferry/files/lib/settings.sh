# shellcheck shell=ash disable=SC2154,SC2317,SC3060
# Turns the settings in /etc/config/dnsferry into dnsferry's config.

WAN_RESOLVERS=/tmp/resolv.conf.d/resolv.conf.auto
# A check may name another folder, to try settings that are not yet saved.
settings_folder=/etc/config

setting() {
    uci -q -c "$settings_folder" get "dnsferry.main.$1"
}

all_instances() {
    uci -q -X show dhcp | sed -n 's/^dhcp\.\([^.]*\)=dnsmasq$/\1/p'
}

first_instance() {
    local name
    for name in $(all_instances); do
        [ "$(switch_at "dhcp.$name.disabled" off)" = on ] || { echo "$name" && return; }
    done
}

# Sets enabled.
# shellcheck disable=SC2034
read_enabled() {
    uci -q -c "$settings_folder" show dnsferry.main >/dev/null ||
        complain "/etc/config/dnsferry cannot be parsed, or has no section main" || return
    enabled=$(as_switch "$(setting enabled || echo off)")
    case $enabled in
    on | off) ;;
    *) complain "enabled and take_over_dnsmasq take 1 or 0" ;;
    esac
}

# Sets port, instances, and place: behind dnsmasq, instead of its DNS, or beside it.
read_arrangement() {
    local name
    port=$(setting port || echo 5053)
    case $port in
    0* | *[!0-9]*) complain "port: \"$port\" is not a port number" || return ;;
    esac
    case $(as_switch "$(setting take_over_dnsmasq || echo on)"),$port in
    on,53) place=instead ;;
    on,*) place=behind ;;
    off,*) place=beside instances='' && return ;;
    *) complain "enabled and take_over_dnsmasq take 1 or 0" || return ;;
    esac
    instances=$(setting dnsmasq_instance || first_instance)
    for name in $instances; do
        [ "$(uci -q get "dhcp.$name")" = dnsmasq ] ||
            complain "dnsmasq_instance: /etc/config/dhcp has no dnsmasq named \"$name\"" || return
    done
}

print_option() {
    local name=${1//_/-} value=$2
    case $1 in
    enabled | port | take_over_dnsmasq | dnsmasq_instance) return ;;
    esac
    case " $switches admin client-subnet " in
    *" $name "*) value=$(as_switch "$value") ;;
    esac
    printf '%s = %s\n' "$name" "$value"
}

# The lines that the owner has asked for.
print_own_config() (
    # The program knows best which of its options can be off.
    switches=$("$PROGRAM" --help-all | sed -n 's/^ *--\([a-z-]*\) [a-z|]*off.*/\1/p' | tr '\n' ' ')
    option_cb() { print_option "$@"; }
    list_cb() { print_option "$@"; }
    UCI_CONFIG_DIR=$settings_folder config_load dnsferry
)

print_listeners() {
    local listen
    # Encrypted listeners come on top of the plain ones.
    listen=$(setting listen | sed 's|[A-Za-z]*://[^ ]* *||g')
    if [ "$place" = instead ] && [ -z "$listen" ]; then
        echo 'listen = 0.0.0.0'
        [ ! -e /proc/net/udp6 ] || echo 'listen = ::'
    elif ! echo " $listen " | sed 's/\([0-9]\.[0-9]*\) /\1:53 /g' |
        grep -qE " (127\.0\.0\.1|0\.0\.0\.0)[:#]$port "; then
        echo "listen = 127.0.0.1:$port"
    fi
}

# The lines that every config on OpenWrt needs.
print_base_config() {
    echo 'user = dnsferry'
    # procd gives all that comes on stderr the level of an error.
    [ -n "$(setting log)" ] || echo 'log = syslog'
    print_listeners
}

# The router's own look-ups lead back to dnsferry, so they cannot find the hosts in this config.
needs_bootstrap() {
    [ -e "$1" ] && ! grep -q '^bootstrap = ' "$1" &&
        grep -E '^(relay|upstream|fallback|route|proxy) = ' "$1" | tr , '\n' | grep -v '#address=' |
        grep -qE '://[0-9.-]*[A-Za-z]'
}

print_bootstrap() {
    [ ! -e $WAN_RESOLVERS ] || awk '$1 == "nameserver" && $2 !~ /^(127\.|::1$)/ && !seen[$2]++ &&
        count++ < 4 { print "bootstrap = " $2 }' $WAN_RESOLVERS
}

# The value for TZ. Only OpenWrt's own C library knows /etc/TZ, and that file may change after the
# reload that a new time zone causes.
print_time_zone() (
    read_zone() {
        config_get zone "$1" timezone
        config_get name "$1" zonename
    }
    zone='' name=''
    config_load system
    config_foreach read_zone system
    file=/usr/share/zoneinfo/${name// /_}
    [ ! -f "$file" ] || zone=:$file
    echo "${zone:-UTC0}"
)
