/* Dumps the neighbour table over rtnetlink. */
#include "local/names/devices/neighbours.h"

#include <errno.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    NEIGHBOURS_MAX = 2048, /* The kernel's default limit, for both families together. */
    DUMP_PART_MAX = 8192,
    DISCARD_PORT = 9,
};

struct neighbour {
    uint32_t interface;
    uint16_t state;
    bool has_mac;
    uint8_t size;
    uint8_t address[16];
    uint8_t mac[MAC_SIZE];
};

struct neighbours {
    size_t count;
    struct neighbour items[NEIGHBOURS_MAX];
};

/* Netlink's numbers are in the machine's byte order, so its structs are copied whole. */
static bool read_struct(struct reader *reader, void *out, size_t size)
{
    const uint8_t *bytes = read_span(reader, size);
    return bytes && memcpy(out, bytes, size);
}

/* What is left of a message or attribute of `length` after its head. Its padding is skipped. */
static struct reader read_body(struct reader *reader, size_t length, size_t head_size)
{
    reader->failed |= length < head_size;
    const uint8_t *body = reader->failed ? NULL : read_span(reader, length - head_size);
    reader->at = MIN(reader->size, NLMSG_ALIGN(reader->at));
    return reader_of(body, body ? length - head_size : 0);
}

static void add_neighbour(struct neighbours *neighbours, struct reader message)
{
    struct ndmsg head;
    struct rtattr attribute;
    if (!read_struct(&message, &head, sizeof head) || head.ndm_state & NUD_NOARP ||
        (head.ndm_family != AF_INET && head.ndm_family != AF_INET6))
        return;
    struct neighbour neighbour = {.interface = (uint32_t)head.ndm_ifindex, .state = head.ndm_state};
    while (read_struct(&message, &attribute, sizeof attribute)) {
        struct reader value = read_body(&message, attribute.rta_len, sizeof attribute);
        if (attribute.rta_type == NDA_LLADDR && value.size == MAC_SIZE)
            neighbour.has_mac = read_struct(&value, neighbour.mac, MAC_SIZE);
        if (attribute.rta_type == NDA_DST && (value.size == 4 || value.size == 16) &&
            read_struct(&value, neighbour.address, value.size))
            neighbour.size = (uint8_t)value.size;
    }
    if (neighbours->count < NEIGHBOURS_MAX)
        neighbours->items[neighbours->count++] = neighbour;
}

static bool read_dump(int fd, struct neighbours *neighbours)
{
    uint8_t part[DUMP_PART_MAX];
    for (ssize_t size; (size = recv(fd, part, sizeof part, 0)) > 0;) {
        struct reader reader = reader_of(part, (size_t)size);
        for (struct nlmsghdr head; read_struct(&reader, &head, sizeof head);) {
            errno = EPROTO;
            if (head.nlmsg_type != RTM_NEWNEIGH)
                return head.nlmsg_type == NLMSG_DONE;
            add_neighbour(neighbours, read_body(&reader, head.nlmsg_len, sizeof head));
        }
    }
    return false;
}

struct neighbours *neighbours_read(void)
{
    static const struct {
        struct nlmsghdr head;
        struct ndmsg filter;
    } request = {.head = {sizeof request, RTM_GETNEIGH, NLM_F_REQUEST | NLM_F_DUMP, 0, 0}};
    struct neighbours *neighbours = malloc(sizeof *neighbours);
    if (!neighbours)
        return NULL;
    neighbours->count = 0;
    int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);
    bool is_read =
        fd >= 0 && send(fd, &request, sizeof request, 0) > 0 && read_dump(fd, neighbours);
    int cause = errno;
    if (fd >= 0)
        close(fd);
    if (is_read)
        return neighbours;
    free(neighbours);
    errno = cause;
    return NULL;
}

/* An address that a device has given up stays in the table as stale. So an entry that is not stale
 * is preferred, and only two of those show that the MAC is shared. */
void neighbours_describe(const struct neighbours *neighbours, const struct address *address,
                         const uint8_t mac[MAC_SIZE], struct device_facts *facts)
{
    struct device_facts found = {.has_mac = true};
    memcpy(found.mac, mac, MAC_SIZE);
    size_t live = 0;
    for (size_t i = 0; neighbours && i < neighbours->count; i++) {
        const struct neighbour *other = &neighbours->items[i];
        if (other->size != 4 || !other->has_mac || memcmp(other->mac, mac, MAC_SIZE) != 0)
            continue;
        live += other->state != NUD_STALE;
        if (found.mac_address_count < MAC_ADDRESSES_MAX)
            memcpy(found.mac_addresses[found.mac_address_count++], other->address, 4);
        if (!found.ipv4.any.sa_family || other->state != NUD_STALE)
            address_from_bytes((struct bytes){other->address, 4}, 0, &found.ipv4);
    }
    found.is_mac_shared = live > 1;
    if (found.is_mac_shared || address->any.sa_family == AF_INET)
        found.ipv4 = (struct address){0};
    *facts = found;
}

enum neighbour_state neighbours_find(const struct neighbours *neighbours,
                                     const struct address *address, struct device_facts *facts)
{
    struct bytes bytes = address_bytes(address);
    uint32_t scope = address_needs_scope(address) ? address->v6.sin6_scope_id : 0;
    enum neighbour_state state = NEIGHBOUR_ABSENT;
    for (size_t i = 0; neighbours && i < neighbours->count; i++) {
        const struct neighbour *neighbour = &neighbours->items[i];
        if (neighbour->size != bytes.size ||
            memcmp(neighbour->address, bytes.data, bytes.size) != 0 ||
            (scope && scope != neighbour->interface))
            continue;
        if (neighbour->has_mac) {
            neighbours_describe(neighbours, address, neighbour->mac, facts);
            return NEIGHBOUR_FOUND;
        }
        if (neighbour->state & NUD_INCOMPLETE)
            state = NEIGHBOUR_SOUGHT;
    }
    return state;
}

/* If this fails the address stays absent, like one that is behind a router. */
void neighbours_seek(const struct address *address)
{
    struct address discard;
    address_from_bytes(address_bytes(address), DISCARD_PORT, &discard);
    if (address_needs_scope(address))
        discard.v6.sin6_scope_id = address->v6.sin6_scope_id;
    int fd = socket(discard.any.sa_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return;
    (void)sendto(fd, "", 0, 0, &discard.any, address_size(&discard));
    close(fd);
}
