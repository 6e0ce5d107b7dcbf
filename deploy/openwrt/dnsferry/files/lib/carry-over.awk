# Turns the lines of a dnsmasq config into lines of dnsferry's.
#
#   own_server  dnsferry's address, as dnsmasq writes it. A route there would be a loop.
#   domain      The home's domain.
#   own_routes  The zones that dnsferry's own settings route, with blanks between them.
#   blocks      Gets the lines that block or allow a zone, which dnsferry reads as a list.
#   lost        Gets the lines about DNS that dnsferry cannot express.

function lose() {
    print > lost
}

function emit(line) {
    if (!(line in emitted))
        print line
    emitted[line]
}

function block(line) {
    print line >> blocks
    has_blocks = 1
}

function is_address(text) {
    return text ~ /^[0-9]+\.[0-9]+\.[0-9]+\.[0-9]+$/ || text ~ /^[0-9A-Fa-f.]*:[0-9A-Fa-f:.]*$/
}

function record(name, type, data, ttl) {
    emit("record = " name " " (ttl == "" ? "" : ttl " ") type " " data)
}

function address_record(name, address, ttl) {
    record(name, address ~ /:/ ? "AAAA" : "A", address, ttl)
}

# Splits /ZONE/ZONE/TARGET into zones[] and target, and returns the number of zones.
function split_zones(text,    count, i) {
    count = split(substr(text, 2), zones, "/")
    target = zones[count]
    for (i = 1; i < count; i++) {
        zones[i] = tolower(zones[i])
        gsub(/^\.|\.$/, "", zones[i])
    }
    return count - 1
}

# dnsferry takes all servers of a zone on one line.
function route(zone, server,    host) {
    host = server
    sub(/#[0-9]+$/, "", host)
    if (server == own_server || server "#53" == own_server || (zone, server) in routed)
        return
    if (!is_address(host) || zone !~ /^[0-9a-z_.:\/-]+$/)
        return lose()
    routed[zone, server]
    if (!(zone in servers))
        routes[++route_count] = zone
    servers[zone] = servers[zone] "," server
}

function stays_home(zone) {
    return zone == domain && zone ~ /^[^.]*$|(^|\.)(internal|home\.arpa)$/
}

# A server for all names is replaced by dnsferry's relay or upstream.
function take_server(    count, i) {
    count = value ~ /^\// ? split_zones(value) : 0
    for (i = 1; i <= count; i++) {
        if (zones[i] == "#" && target == "")
            lose()
        if (zones[i] == "#" || (zones[i] == "" && target == ""))
            continue
        if (target == "#")
            exceptions[zones[i]]
        else if (target != "")
            route(zones[i], target)
        else if (!stays_home(zones[i]))
            block("local=/" zones[i] "/")
    }
}

function take_address(    count, i) {
    count = split_zones(value)
    for (i = 1; i <= count; i++) {
        if (target ~ /^(#|0\.0\.0\.0)?$/) {
            block("local=/" zones[i] "/")
            last_blocked = zones[i]
            delete without_ipv6[last_blocked]
        } else if (target == "::") {
            # Alone, it turns IPv6 off for a site. A list has it next to a line with 0.0.0.0.
            if (zones[i] != last_blocked)
                without_ipv6[zones[i]]
        } else if (!is_address(target) || zones[i] !~ /^(\*\.)?[0-9a-z_.-]+$/) {
            lose()
        } else {
            address_record(zones[i], target)
            if (zones[i] !~ /^\*/)
                address_record("*." zones[i], target)
            addressed[zones[i]]
            has_addresses = 1
        }
    }
}

function take_nftset(    count, sets, set_count, i, j) {
    count = split_zones(value)
    set_count = split(target, sets, ",")
    for (j = 1; j <= set_count; j++) {
        # dnsferry asks the kernel for a set's IP version.
        sub(/^[46]#/, "", sets[j])
        for (i = 1; i <= count; i++)
            emit("nftset = " zones[i] "=" sets[j])
    }
}

# Takes a TTL off the end of fields[].
function take_ttl() {
    return field_count > 2 && fields[field_count] ~ /^[0-9]+$/ ? fields[field_count--] : ""
}

function take_cname(    ttl, i) {
    ttl = take_ttl()
    for (i = 1; i < field_count; i++)
        record(fields[i], "CNAME", fields[field_count], ttl)
}

function take_host_record(    ttl, i, j) {
    ttl = take_ttl()
    for (i = 1; i <= field_count && !is_address(fields[i]); i++) {
        for (j = i + 1; j <= field_count; j++) {
            if (is_address(fields[j]))
                address_record(fields[i], fields[j], ttl)
        }
    }
}

function take_text(    text) {
    text = substr(value, index(value, ",") + 1)
    if (text ~ /^[^",\\]+$/)
        text = "\"" text "\""
    if (field_count < 2 || text !~ /^"[^"\\#]*"(,"[^"\\#]*")*$/)
        return lose()
    gsub(/","/, "\" \"", text)
    record(fields[1], "TXT", text)
}

function is_within(zone, wider) {
    while (!(zone in wider)) {
        if (!sub(/^[^.]*\./, "", zone))
            return 0
    }
    return 1
}

# No list applies below a wildcard record, so a block there needs records of its own.
function block_within_addresses(    line, parts) {
    close(blocks)
    while ((getline line < blocks) > 0) {
        split(line, parts, "/")
        if (!(parts[2] in addressed) && is_within(parts[2], addressed)) {
            address_record(parts[2], "0.0.0.0")
            address_record("*." parts[2], "0.0.0.0")
        }
    }
    close(blocks)
}

# An adblocker's file has a great many such lines, so they take a short way.
/^(local|server|address)=\/[0-9a-z_-]+\.[0-9a-z_.-]+\/$/ && !index($0, "/" domain "/") {
    block($0)
    next
}

/^[ \t]*#/ { next }

{
    # Quotes are allowed anywhere, but they mean something only in a text.
    if (!/^[ \t]*txt-record/)
        gsub(/"/, "")
    sub(/[ \t]#[^"]*$/, "")
    gsub(/^[ \t]+|[ \t\r]+$/, "")
    option = value = $0
    sub(/[ \t]*=.*/, "", option)
    sub(/^[^=]*=?[ \t]*/, "", value)
    field_count = split(value, fields, /[ \t]*,[ \t]*/)
}

option ~ /^(server|local)$/ { take_server(); next }
option == "rev-server" { route(tolower(fields[1]), fields[2]); next }
option == "address" { take_address(); next }
option == "nftset" { take_nftset(); next }
option == "cname" { take_cname(); next }
option == "host-record" { take_host_record(); next }
option == "txt-record" { take_text(); next }
option == "ptr-record" && field_count == 2 { record(fields[1], "PTR", fields[2]); next }
option ~ /^filter-(A|AAAA)$/ { emit("drop-type = " substr(option, 8)); next }
option == "filter-rr" { emit("drop-type = " value); next }

option == "mx-host" && fields[2] != "" {
    record(fields[1], "MX", (field_count > 2 ? fields[3] + 0 : 1) " " fields[2])
    next
}

option == "srv-host" && fields[2] != "" {
    record(fields[1], "SRV", (fields[4] + 0) " " (fields[5] + 0) " " (fields[3] + 0) " " fields[2])
    next
}

option == "rebind-domain-ok" {
    zone_count = split(value, zones, "/")
    for (number = 1; number <= zone_count; number++) {
        if (zones[number] != "")
            emit("rebind-allow = " zones[number])
    }
    next
}

option ~ /-record$|^(srv|mx|dynamic)-host$|^auth-|^(ipset|alias|dns-rr|addn-hosts|hostsdir)$/ ||
    option ~ /^(bogus-nxdomain|ignore-address|synth-domain|interface-name|conf-script)$/ { lose() }

END {
    if (has_addresses && has_blocks)
        block_within_addresses()
    for (zone in without_ipv6)
        emit("drop-type = " (zone == "#" ? "" : zone "=") "AAAA")
    for (number = 1; number <= route_count; number++)
        print "route = " routes[number] "=" substr(servers[routes[number]], 2)
    for (zone in exceptions) {
        if (is_within(zone, servers) || is_within(zone, addressed))
            print "server=/" zone "/#" > lost
        if (has_blocks)
            block("server=/" zone "/#")
    }
    # In dnsmasq, a zone with a server is an exception to a wider block.
    zone_count = split(own_routes, zones, " ")
    for (number = 1; number <= zone_count; number++)
        servers[zones[number]]
    for (zone in servers) {
        if (has_blocks && zone !~ /\//)
            block("server=/" zone "/#")
    }
}
