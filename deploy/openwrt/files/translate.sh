# shellcheck shell=ash disable=SC2154,SC2317
# Turns UCI's settings into dnsferry's config, and into the changes that dnsmasq's settings need.
# The init script sets PROGRAM and has complain(); read_settings() sets the variables used here.

WAN_RESOLVERS=/tmp/resolv.conf.d/resolv.conf.auto

setting() {
    uci -q get "dnsferry.main.$1"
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

first_instance() {
    local name
    for name in $(uci -q -X show dhcp | sed -n 's/^dhcp\.\([^.]*\)=dnsmasq$/\1/p'); do
        [ "$(switch_at "dhcp.$name.disabled" off)" = on ] || { echo "$name" && return; }
    done
}

# Sets enabled, port, instances, and place: behind dnsmasq, instead of its DNS, or beside it.
# shellcheck disable=SC2034
read_settings() {
    local take_over name
    uci -q show dnsferry.main >/dev/null ||
        complain "/etc/config/dnsferry cannot be parsed, or has no section main" || return
    enabled=$(switch_at dnsferry.main.enabled off)
    [ "$enabled" != off ] || return 0
    take_over=$(switch_at dnsferry.main.take_over_dnsmasq on)
    port=$(setting port || echo 5053)
    case $port in
    0* | *[!0-9]*) complain "port: \"$port\" is not a port number" || return ;;
    esac
    case $enabled,$take_over,$port in
    on,on,53) place=instead ;;
    on,on,*) place=behind ;;
    on,off,*) place=beside instances='' && return ;;
    *) complain "enabled and take_over_dnsmasq take 1 or 0" || return ;;
    esac
    instances=$(setting dnsmasq_instance || first_instance)
    for name in $instances; do
        [ "$(uci -q get "dhcp.$name")" = dnsmasq ] ||
            complain "dnsmasq_instance: /etc/config/dhcp has no dnsmasq named \"$name\"" || return
    done
}

print_option() {
    local name value=$2
    name=$(echo "$1" | tr _ -)
    case $1 in
    enabled | port | take_over_dnsmasq | dnsmasq_instance) return ;;
    esac
    case " $switches admin client-subnet " in
    *" $name "*) value=$(as_switch "$value") ;;
    esac
    printf '%s = %s\n' "$name" "$value"
}

# print_each OPTION VALUES
print_each() (
    set -f
    for value in $2; do
        echo "$1 = $value"
    done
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

# What dnsmasq did for the LAN's own names, and its rebind guard. At boot its files come later.
print_local_names() {
    local name leases domain='' guard=off
    mkdir -p /tmp/hosts
    print_each hosts '/etc/hosts /tmp/hosts'
    for name in $instances; do
        leases=$(uci -q get "dhcp.$name.leasefile" || echo /tmp/dhcp.leases)
        [ -e "$leases" ] || touch "$leases"
        echo "leases = $leases"
        print_each hosts "$(uci -q get "dhcp.$name.addnhosts")"
        print_each rebind-allow "$(uci -q get "dhcp.$name.rebind_domain" | tr / ' ')"
        domain=${domain:-$(uci -q get "dhcp.$name.domain")}
        [ "$(switch_at "dhcp.$name.rebind_protection" on)" = off ] || guard=on
    done
    [ -n "$(setting domain)" ] || print_each domain "${domain%%,*}"
    [ -n "$(setting rebind_protection)" ] || echo "rebind-protection = $guard"
}

print_config() (
    # The program knows best which of its options can be off.
    switches=$("$PROGRAM" --help-all | sed -n 's/^ *--\([a-z-]*\) [a-z|]*off.*/\1/p' | tr '\n' ' ')
    echo 'user = dnsferry'
    print_listeners
    [ "$place" != instead ] || print_local_names
    option_cb() { print_option "$@"; }
    list_cb() { print_option "$@"; }
    config_load dnsferry
)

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

# The zones for which dnsferry, with this config, gives private addresses on purpose.
private_zones() {
    local zone='([A-Za-z0-9_.-]*[A-Za-z0-9])\.?'
    sed -nE -e "s/^(route|rebind-allow|domain) = $zone *(=.*)?\$/\2/p" \
        -e "s/^record = (\*\.)?${zone}[[:blank:]].*/\2/p" "$1" | sort -u
}

# print_forwarding SECTION CONFIG. dnsmasq spreads queries over all servers that have no zone.
print_forwarding() {
    local server zone
    for server in $(uci -q get "$1.server"); do
        case $server in
        '/#/'* | [!/]*) echo "del_list $1.server=$server" ;;
        esac
    done
    echo "add_list $1.server=127.0.0.1#$port"
    echo "set $1.noresolv=1"
    # With noresolv alone, some releases send the router's own look-ups to the WAN's resolvers.
    uci -q get "$1.localuse" >/dev/null || echo "set $1.localuse=1"
    for zone in $(private_zones "$2"); do
        echo "add_list $1.rebind_domain=$zone"
        # dnsmasq denies the reverse names of private addresses, unless their zone has a server.
        case $zone in
        *.in-addr.arpa | *.ip6.arpa) echo "add_list $1.server=/$zone/127.0.0.1#$port" ;;
        esac
    done
    sed -nE 's|^route = ([0-9A-Fa-f.:]+/[0-9]+) *=.*|\1|p' "$2" | while read -r prefix; do
        echo "add_list $1.rev_server=$prefix,127.0.0.1#$port"
    done
}

# Prints a uci command a line, for the config in this file.
print_hand_over() (
    set -f
    for name in $instances; do
        if [ "$place" = behind ]; then
            print_forwarding "dhcp.$name" "$1"
            continue
        fi
        echo "set dhcp.$name.port=0"
        # Without its DNS, dnsmasq names no DNS server in a lease. 0.0.0.0 is its own address.
        uci -q get "dhcp.$name.dhcp_option" | grep -qE '(^| )(6|option:dns-server),' ||
            echo "add_list dhcp.$name.dhcp_option=6,0.0.0.0"
    done
)

# The owner's files that this instance of dnsmasq reads beside what its init script makes from UCI.
extra_files_of() {
    local file=/etc/dnsmasq.$1.conf
    [ -r "$file" ] || file=/etc/dnsmasq.conf
    printf '%s\n' "$file" /tmp/dnsmasq.d/* "/tmp/dnsmasq.$1.d"/*
}

# Names the settings of dnsmasq that the hand-over cannot reach or carry over.
warn_of_leftovers() {
    local name file
    [ "$place" != behind ] || [ -z "$(setting group)" ] ||
        warn "behind dnsmasq all devices look like one, so groups cannot tell them apart; set port to 53"
    for name in $instances; do
        if [ "$place" = instead ]; then
            { uci -q get "dhcp.$name.server" && echo; uci -q get "dhcp.$name.address"; } | grep -q / &&
                warn "dnsmasq's servers and addresses for single zones no longer apply; use route and hosts"
            continue
        fi
        for file in $(extra_files_of "$name") "$(uci -q get "dhcp.$name.serversfile")"; do
            grep -qsE '^ *server *= *(/#/|[^/ ])' "$file" &&
                warn "$file has a server line, which takes queries past dnsferry; remove it"
        done
    done
    return 0
}
