/* Picks the LAN's addresses from the machine's interfaces and the kernel's routing table. */
#include "local/commands/lan.h"

#include "common/base/loop/sockets.h"
#include "common/base/text.h"

#include <errno.h>
#include <ifaddrs.h>
#include <stdio.h>

/* The columns of /proc/net/route. */
enum {
    COLUMN_INTERFACE = 0,
    COLUMN_MASK = 7,
    COLUMNS,
};

/* `label` is an address's label, such as eth0:1, which starts with the name of its interface. */
static bool has_default_route(const char *label)
{
    char interface[IF_NAMESIZE];
    text_copy_part(interface, sizeof interface, label, strcspn(label, ":"));
    FILE *table = fopen("/proc/net/route", "re");
    if (!table)
        return false;
    bool is_found = false;
    char line[256];
    while (!is_found && fgets(line, sizeof line, table)) {
        char *rest = line;
        const char *columns[COLUMNS];
        for (size_t i = 0; i < COLUMNS; i++)
            columns[i] = text_next_word(&rest);
        is_found = columns[COLUMN_MASK] && strcmp(columns[COLUMN_MASK], "00000000") == 0 &&
                   strcmp(columns[COLUMN_INTERFACE], interface) == 0;
    }
    fclose(table);
    return is_found;
}

/* Whether the interface is for containers or virtual machines. Docker names a network's bridge br-
 * and twelve hex digits, while a router's own bridge is br-lan or br0. */
static bool is_for_guests(const char *interface)
{
    static const char *const prefixes[] = {"docker", "podman", "cni",   "veth",
                                           "virbr",  "lxcbr",  "lxdbr", "incusbr"};
    for (size_t i = 0; i < COUNT_OF(prefixes); i++) {
        if (text_after(interface, prefixes[i]))
            return true;
    }
    const char *id = text_after(interface, "br-");
    return id && strspn(id, "0123456789abcdef") == 12;
}

/* Whether `found` is a private address that is worth proposing. For IPv6 that is only a short
 * unique local address like fd00::1, which someone has set by hand. An address that the machine
 * generated itself may be gone tomorrow. */
static bool take_address(const struct sockaddr *found, struct address *address)
{
    static const uint8_t zeros[6];
    *address = (struct address){.any.sa_family = AF_UNSPEC};
    if (found->sa_family == AF_INET) {
        memcpy(&address->v4, found, sizeof address->v4);
        address->v4.sin_port = htons(53);
        const uint8_t *bytes = address_bytes(address).data;
        /* This leaves out the link-local range, and that of carrier-grade NAT (RFC 6598). */
        return address_is_private(address) && (bytes[0] == 10 || bytes[0] >= 172);
    }
    if (found->sa_family != AF_INET6)
        return false;
    memcpy(&address->v6, found, sizeof address->v6);
    address->v6.sin6_port = htons(53);
    const uint8_t *bytes = address_bytes(address).data;
    return bytes[0] == 0xfd && memcmp(bytes + 8, zeros, sizeof zeros) == 0;
}

static void add_interfaces(const struct ifaddrs *all, bool faces_out, struct address_list *list)
{
    for (const struct ifaddrs *each = all; each; each = each->ifa_next) {
        struct address address;
        if (each->ifa_addr && (each->ifa_flags & IFF_UP) &&
            !(each->ifa_flags & (IFF_LOOPBACK | IFF_POINTOPOINT)) &&
            !is_for_guests(each->ifa_name) && take_address(each->ifa_addr, &address) &&
            has_default_route(each->ifa_name) == faces_out)
            address_list_add(list, &address);
    }
}

bool lan_propose(struct address_list *addresses, struct error *error)
{
    static const char *const loopbacks[] = {"127.0.0.1", "::1"};
    for (size_t i = 0; i < COUNT_OF(loopbacks); i++) {
        struct address address;
        if (address_parse(loopbacks[i], 53, &address, error) &&
            address_is_of_this_machine(&address))
            address_list_add(addresses, &address);
    }
    struct ifaddrs *all;
    if (getifaddrs(&all) != 0)
        return FAIL(error, "cannot list this machine's addresses: %s; give them with --listen",
                    strerror(errno));
    size_t count = addresses->count;
    add_interfaces(all, false, addresses);
    if (addresses->count == count)
        add_interfaces(all, true, addresses);
    freeifaddrs(all);
    return true;
}
