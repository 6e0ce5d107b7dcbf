/* Parses, prints and compares IP addresses, with their ports, and prefixes. */
#pragma once

#include "common/base/error.h"
#include "common/base/wire.h"

#include <net/if.h>
#include <netinet/in.h>
#include <sys/socket.h>

struct address {
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    };
    /* For a link-local IPv6 address that was read from text: the name of its interface. Otherwise
     * zeros. The name is kept, not the index, since the interface may appear later or be made anew
     * under another index. An address from the kernel has the index in `v6` instead. */
    char interface[IF_NAMESIZE];
};

enum {
    MAC_SIZE = 6,
    ADDRESS_LIST_MAX = 16,
    PREFIX_LIST_MAX = 64
};

struct address_list {
    size_t count;
    struct address items[ADDRESS_LIST_MAX];
};

struct address_text {
    char text[72];
};

struct prefix {
    sa_family_t family; /* AF_UNSPEC for none. */
    uint8_t bits;
    uint8_t bytes[16]; /* Zero past `bits`. */
};

struct prefix_list {
    size_t count;
    struct prefix items[PREFIX_LIST_MAX];
};

/* Splits "host", "host:53", "[::1]:53" or "::1". `port` is left alone if the text has none. */
bool address_split(const char *text, char *host, size_t capacity, uint16_t *port,
                   struct error *error);

/* Reads an address literal in any of those forms, or "fe80::1%eth0", whose interface need not
 * exist. A `default_port` of 0 makes the port required. */
bool address_parse(const char *text, uint16_t default_port, struct address *address,
                   struct error *error);

/* From the 4 or 16 bytes of an A or AAAA record. False for any other size. */
bool address_from_bytes(struct bytes bytes, uint16_t port, struct address *address);

/* The address as bind() and connect() need it, with the index that its interface has now. False,
 * with errno set, if that is unknown: ENODEV means that there is no such interface. */
bool address_with_index(const struct address *address, struct address *indexed);

struct bytes address_bytes(const struct address *address);
socklen_t address_size(const struct address *address);
uint16_t address_port(const struct address *address);
bool address_same_host(const struct address *one, const struct address *other); /* At any port. */
bool address_equal(const struct address *one, const struct address *other);
bool address_is_wildcard(const struct address *address);
bool address_is_loopback(const struct address *address);

/* Whether it is a link-local IPv6 address, which means nothing without its interface. */
bool address_needs_scope(const struct address *address);

/* Loopback, link-local, RFC 1918, RFC 6598 or unique local, also when mapped into IPv6. */
bool address_is_private(const struct address *address);

/* Whether it is private, or in a range that can stand for this machine: 0.0.0.0/8, also when mapped
 * into IPv6, and ::/96. */
bool address_is_inward(const struct address *address);

/* The first has the port and the interface; the second has neither. */
struct address_text address_text(const struct address *address);
struct address_text address_host_text(const struct address *address);

bool address_list_has(const struct address_list *list, const struct address *address);

/* False if the list is full. An address that is in it already is not added twice. */
bool address_list_add(struct address_list *list, const struct address *address);

/* Reads "192.0.2.0/24", or a lone address. Host bits are cleared. */
bool prefix_parse(const char *text, struct prefix *prefix, struct error *error);
struct prefix prefix_of(const struct address *address, unsigned bits);
bool prefix_contains(const struct prefix *prefix, const struct address *address);
bool prefix_list_contains(const struct prefix_list *list, const struct address *address);
