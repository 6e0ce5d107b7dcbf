# shellcheck shell=ash disable=SC2154
# Works out the hand-over, which is the changes to dnsmasq's settings, as one uci command a line.

# zones_in OPTION-PATTERN CONFIG prints the zones or names that those options are about.
zones_in() {
    sed -nE "s/^($1) = (\*\.)?([A-Za-z0-9_.-]*[A-Za-z0-9])\.?([[:blank:]].*|=.*)?\$/\3/p" "$2" |
        awk '{ print tolower($0) }' | sort -u
}

# replace_list PATH PLACEHOLDER reads the new items. Unlike del_list, it also hides what the owner adds
# later, until our reload has looked at it. uci deletes only what exists, hence the placeholder.
replace_list() {
    echo "add_list $1=$2"
    echo "delete $1"
    awk -v path="$1" '!seen[$0]++ { print "add_list " path "=" $0 }'
}

# Prints an entry of the owner's. While dnsmasq names devices, we stand in for the entry's server.
print_entry_for_zones() {
    case $names_devices,$1 in
    ,* | */ | */'#') echo "$1" ;;
    *) echo "${1%/*}/$us" ;;
    esac
}

# dnsmasq would spread queries over all servers that have no zone, so those are left out.
print_kept_servers() {
    local server
    for server in $(uci -q get "$1.server"); do
        case $server in
        '/#/'* | [!/]*) ;;
        *) print_entry_for_zones "$server" ;;
        esac
    done
}

# Prints ZONE for each name that we serve, and *.ZONE too if we serve the names below it.
print_served_zones() {
    zones_in record "$plan/own"
    {
        zones_in 'route|domain' "$plan/own"
        grep '^record = \*' "$plan/own" | zones_in record -
        zones_in rebind-allow "$plan/own" | grep -E '\.(in-addr|ip6)\.arpa$'
        # What these hold can change without us.
        ! grep -qE '^(hosts = |leases = |route = @)' "$plan/own" ||
            printf '%s\n' local test in-addr.arpa ip6.arpa
    } | sed 'p; s/^/*./'
}

# dnsmasq keeps some zones to itself, such as local, test, its own domain and the reverse zones of
# private addresses, unless a longer zone has a server. It takes *.ZONE to be longer than ZONE.
print_our_servers() {
    local kept zone
    kept=$(print_kept_servers "$1" | grep -vE "/(#|$us)?\$")
    print_served_zones | while read -r zone; do
        case $zone,$kept in
        \**,*"/${zone#??}/"*) ;;
        *,*"/$zone/"*) note "dnsmasq has a server of its own for $zone, so dnsferry is not asked" ;;
        *) echo "/$zone/$us" ;;
        esac
    done
}

print_reverse_servers() {
    local server
    for server in $(uci -q get "$1.rev_server"); do
        [ -z "$names_devices" ] || [ "$server" = "${server%%,*}" ] || server=${server%%,*},$us
        echo "$server"
    done
    sed -nE "s|^route = ([0-9A-Fa-f.:]+/[0-9]+) *=.*|\1,$us|p" "$plan/own"
}

# print_forwarding SECTION
print_forwarding() {
    local us=127.0.0.1#$port kept
    { echo "$us"; print_kept_servers "$1"; print_our_servers "$1"; } | replace_list "$1.server" "$us"
    print_reverse_servers "$1" | replace_list "$1.rev_server" "127.0.0.0/8,$us"
    echo "set $1.noresolv=1"
    # With noresolv alone, some releases send the router's own look-ups to the WAN's resolvers.
    uci -q get "$1.localuse" >/dev/null || echo "set $1.localuse=1"
    # For these, dnsferry gives private addresses on purpose.
    zones_in 'route|record|domain|rebind-allow' "$plan/own" | sed "s/^/add_list $1.rebind_domain=/"
    [ -n "$names_devices" ] || return 0
    kept=$(uci -q get "$1.local")
    case $kept in
    */ | */'#') ;;
    /*) echo "set $1.local=$(print_entry_for_zones "$kept")" ;;
    esac
    # Otherwise dnsmasq clears the AD bit, by which a device sees that an answer was validated.
    [ "$(setting dnssec)" != validate ] || echo "set $1.proxydnssec=1"
    # A device must neither get another's answer from the cache, nor pass for another. These come
    # last, so that a start of dnsmasq in mid-change finds no other server beside them.
    printf "set $1.%s\n" cachesize=0 stripmac=1 stripsubnet=1 addmac=1 addsubnet=32,128
}

print_hand_over() (
    set -f
    for name in $instances; do
        if [ "$place" = behind ]; then
            print_forwarding "dhcp.$name"
            continue
        fi
        echo "set dhcp.$name.port=0"
        # Without its DNS, dnsmasq names no DNS server in a lease. 0.0.0.0 is its own address.
        uci -q get "dhcp.$name.dhcp_option" | grep -qE '(^| )(6|option:dns-server),' ||
            echo "add_list dhcp.$name.dhcp_option=6,0.0.0.0"
    done
)
