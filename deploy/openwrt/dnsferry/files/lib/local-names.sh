# shellcheck shell=ash disable=SC2154
# Prints the lines of dnsferry's config that tell it the LAN's devices and their names.

print_lease_file() {
    if is_public "$1"; then
        echo "leases = $1"
    else
        note "not every user may read $1, so dnsferry does not know the names of its devices"
    fi
}

# The daemon waits for a lease file that does not exist yet.
print_leases() {
    local name file
    for name in $instances; do
        file=$(uci -q get "dhcp.$name.leasefile" || echo /tmp/dhcp.leases)
        # In dnsmasq's place the LAN's names depend on it, so the check has to say if it is of no use.
        if [ "$place" = instead ]; then echo "leases = $file"; else print_lease_file "$file"; fi
    done
    ! file=$(uci -q get dhcp.odhcpd.leasefile) || print_lease_file "$file"
}

# odhcpd writes the names that devices choose into /tmp/hosts, where any name would be believed.
# The daemon knows those files by their usual names.
has_unusual_odhcpd_file() {
    { uci -q get dhcp.odhcpd.leasefile; uci -q get dhcp.odhcpd.hostsfile; } |
        grep -E '^(/var|/tmp)/hosts/' | grep -qv /hosts/odhcpd
}

print_hosts() {
    local name path
    mkdir -p /tmp/hosts
    echo 'hosts = /etc/hosts'
    has_unusual_odhcpd_file || echo 'hosts = /tmp/hosts'
    for name in $instances; do
        if has_unusual_odhcpd_file; then
            # At boot, dnsmasq's init script makes it later.
            [ -e "/tmp/hosts/dhcp.$name" ] || touch "/tmp/hosts/dhcp.$name"
            echo "hosts = /tmp/hosts/dhcp.$name"
        fi
        for path in $(uci -q get "dhcp.$name.addnhosts"); do
            [ ! -e "$path" ] || echo "hosts = $path"
        done
    done
}

# Behind dnsmasq, the daemon gets the domain only if dnsmasq keeps it from the outside too.
print_domain() {
    local name domain
    [ -z "$(setting domain)" ] || return 0
    for name in $instances; do
        domain=$(uci -q get "dhcp.$name.domain") || continue
        domain=${domain%%,*}
        [ "$place" = instead ] || [ "$(uci -q get "dhcp.$name.local")" = "/$domain/" ] || continue
        echo "domain = $domain"
        return
    done
}

print_rebind_guard() {
    local name guard=off
    for name in $instances; do
        print_each rebind-allow "$(uci -q get "dhcp.$name.rebind_domain" | tr / ' ')"
        [ "$(switch_at "dhcp.$name.rebind_protection" on)" = off ] || guard=on
    done
    [ -n "$(setting rebind_protection)" ] || echo "rebind-protection = $guard"
}

# Behind dnsmasq, the leases only name the devices, for groups and for the log.
print_local_names() {
    [ "$place" != beside ] || return 0
    print_leases
    print_domain
    [ "$place" = instead ] || return 0
    print_hosts
    print_rebind_guard
}
