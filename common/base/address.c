/* Parses, prints and compares IP addresses and prefixes. */
#include "common/base/address.h"

#include "common/base/text.h"

#include <arpa/inet.h>
#include <errno.h>
#include <stdio.h>

enum {
    HOST_TEXT_CAPACITY = INET6_ADDRSTRLEN + IF_NAMESIZE
};

static const struct prefix private_prefixes[] = {
    {AF_INET, 16, {192, 168}}, {AF_INET, 8, {10}},           {AF_INET, 12, {172, 16}},
    {AF_INET, 8, {127}},       {AF_INET, 10, {100, 64}},     {AF_INET, 16, {169, 254}},
    {AF_INET6, 7, {0xfc}},     {AF_INET6, 10, {0xfe, 0x80}}, {AF_INET6, 128, {[15] = 1}},
};

bool address_split(const char *text, char *host, size_t capacity, uint16_t *port,
                   struct error *error)
{
    const char *start = text;
    size_t length = strlen(text);
    const char *colon = strchr(text, ':');
    if (*text == '[') {
        const char *close = strchr(text, ']');
        if (!close || (close[1] != '\0' && close[1] != ':'))
            return FAIL(error, "\"%s\" is not of the form [ADDRESS]:PORT", text);
        start++;
        length = (size_t)(close - start);
        colon = close[1] ? close + 1 : NULL;
    } else if (colon && strchr(colon + 1, ':')) {
        colon = NULL;
    } else if (colon) {
        length = (size_t)(colon - text);
    }
    if (length == 0 || !text_copy_part(host, capacity, start, length))
        return FAIL(error, "the host in \"%s\" is missing or too long", text);

    uint64_t number = 0;
    if (colon && (!text_to_number(colon + 1, UINT16_MAX, &number) || number == 0))
        return FAIL(error, "the port in \"%s\" is not a number from 1 to 65535", text);
    if (colon)
        *port = (uint16_t)number;
    return true;
}

static bool parse_host(char *host, uint16_t port, struct address *address, struct error *error)
{
    uint8_t bytes[16];
    if (inet_pton(AF_INET, host, bytes) == 1)
        return address_from_bytes((struct bytes){bytes, 4}, port, address);

    char *interface = strchr(host, '%');
    if (interface)
        *interface++ = '\0';
    if (inet_pton(AF_INET6, host, bytes) != 1)
        return FAIL(error, "\"%s\" is not an IP address", host);
    address_from_bytes((struct bytes){bytes, 16}, port, address);
    if (!interface)
        return true;
    if (!*interface || strlen(interface) >= IF_NAMESIZE || strpbrk(interface, "/ \t\r\n"))
        return FAIL(error, "\"%s\" cannot be the name of an interface", interface);
    /* The kernel ignores the scope of any other address, so it must not tell two of them apart. */
    if (address_needs_scope(address))
        text_copy(address->interface, sizeof address->interface, interface);
    return true;
}

bool address_parse(const char *text, uint16_t default_port, struct address *address,
                   struct error *error)
{
    char host[HOST_TEXT_CAPACITY];
    uint16_t port = default_port;
    if (!address_split(text, host, sizeof host, &port, error) ||
        !parse_host(host, port, address, error))
        return false;
    return port != 0 || FAIL(error, "\"%s\" needs a port, as in 127.0.0.1:8053", text);
}

bool address_from_bytes(struct bytes bytes, uint16_t port, struct address *address)
{
    memset(address, 0, sizeof *address);
    if (bytes.size == sizeof address->v4.sin_addr) {
        address->v4.sin_family = AF_INET;
        address->v4.sin_port = htons(port);
        memcpy(&address->v4.sin_addr, bytes.data, bytes.size);
    } else if (bytes.size == sizeof address->v6.sin6_addr) {
        address->v6.sin6_family = AF_INET6;
        address->v6.sin6_port = htons(port);
        memcpy(&address->v6.sin6_addr, bytes.data, bytes.size);
    }
    return address->any.sa_family != AF_UNSPEC;
}

bool address_with_index(const struct address *address, struct address *indexed)
{
    *indexed = *address;
    if (!*address->interface)
        return true;
    uint64_t index = if_nametoindex(address->interface);
    /* RFC 4007 section 11.2 allows the index in place of the name. */
    if (index == 0 && (errno != ENODEV || !text_to_number(address->interface, INT32_MAX, &index)))
        return false;
    indexed->v6.sin6_scope_id = (uint32_t)index;
    return true;
}

struct bytes address_bytes(const struct address *address)
{
    if (address->any.sa_family == AF_INET)
        return (struct bytes){(const uint8_t *)&address->v4.sin_addr, 4};
    return (struct bytes){address->v6.sin6_addr.s6_addr, 16};
}

socklen_t address_size(const struct address *address)
{
    return address->any.sa_family == AF_INET ? sizeof address->v4 : sizeof address->v6;
}

uint16_t address_port(const struct address *address)
{
    return ntohs(address->any.sa_family == AF_INET ? address->v4.sin_port : address->v6.sin6_port);
}

static bool have_same_scope(const struct address *one, const struct address *other)
{
    return !address_needs_scope(one) || (one->v6.sin6_scope_id == other->v6.sin6_scope_id &&
                                         strcmp(one->interface, other->interface) == 0);
}

bool address_same_host(const struct address *one, const struct address *other)
{
    struct bytes bytes = address_bytes(one);
    return one->any.sa_family == other->any.sa_family &&
           memcmp(bytes.data, address_bytes(other).data, bytes.size) == 0 &&
           have_same_scope(one, other);
}

bool address_equal(const struct address *one, const struct address *other)
{
    return address_same_host(one, other) && address_port(one) == address_port(other);
}

bool address_is_wildcard(const struct address *address)
{
    if (address->any.sa_family == AF_INET)
        return address->v4.sin_addr.s_addr == INADDR_ANY;
    return IN6_IS_ADDR_UNSPECIFIED(&address->v6.sin6_addr);
}

bool address_is_loopback(const struct address *address)
{
    if (address->any.sa_family == AF_INET)
        return address_bytes(address).data[0] == 127;
    return IN6_IS_ADDR_LOOPBACK(&address->v6.sin6_addr);
}

bool address_needs_scope(const struct address *address)
{
    return address->any.sa_family == AF_INET6 && IN6_IS_ADDR_LINKLOCAL(&address->v6.sin6_addr);
}

bool address_is_private(const struct address *address)
{
    struct address unmapped;
    if (address->any.sa_family == AF_INET6 && IN6_IS_ADDR_V4MAPPED(&address->v6.sin6_addr)) {
        address_from_bytes((struct bytes){address_bytes(address).data + 12, 4}, 0, &unmapped);
        address = &unmapped;
    }
    for (size_t i = 0; i < COUNT_OF(private_prefixes); i++) {
        if (prefix_contains(&private_prefixes[i], address))
            return true;
    }
    return false;
}

bool address_is_inward(const struct address *address)
{
    static const struct prefix this_machine[] = {
        {AF_INET, 8, {0}},
        {AF_INET6, 96, {0}},
        {AF_INET6, 104, {[10] = 0xff, [11] = 0xff}},
    };
    for (size_t i = 0; i < COUNT_OF(this_machine); i++) {
        if (prefix_contains(&this_machine[i], address))
            return true;
    }
    return address_is_private(address);
}

struct address_text address_host_text(const struct address *address)
{
    struct address_text host;
    if (!inet_ntop(address->any.sa_family, address_bytes(address).data, host.text, sizeof host))
        return (struct address_text){"unknown"};
    return host;
}

struct address_text address_text(const struct address *address)
{
    struct address_text result;
    snprintf(result.text, sizeof result.text,
             address->any.sa_family == AF_INET6 ? "[%.46s%s%.15s]:%u" : "%.46s%s%.15s:%u",
             address_host_text(address).text, *address->interface ? "%" : "", address->interface,
             address_port(address));
    return result;
}

bool address_list_has(const struct address_list *list, const struct address *address)
{
    for (size_t i = 0; i < list->count; i++) {
        if (address_equal(&list->items[i], address))
            return true;
    }
    return false;
}

bool address_list_add(struct address_list *list, const struct address *address)
{
    if (address_list_has(list, address))
        return true;
    if (list->count == ADDRESS_LIST_MAX)
        return false;
    list->items[list->count++] = *address;
    return true;
}

static uint8_t leading_bits(uint8_t byte, unsigned bits)
{
    return (uint8_t)(byte & (0xff00U >> bits));
}

struct prefix prefix_of(const struct address *address, unsigned bits)
{
    struct bytes bytes = address_bytes(address);
    struct prefix prefix = {address->any.sa_family, (uint8_t)MIN(bits, bytes.size * 8), {0}};
    size_t whole = prefix.bits / 8;
    memcpy(prefix.bytes, bytes.data, whole);
    if (prefix.bits % 8)
        prefix.bytes[whole] = leading_bits(bytes.data[whole], prefix.bits % 8);
    return prefix;
}

bool prefix_parse(const char *text, struct prefix *prefix, struct error *error)
{
    char host[HOST_TEXT_CAPACITY];
    size_t length = strcspn(text, "/");
    struct address address;
    if (!text_copy_part(host, sizeof host, text, length) || !parse_host(host, 0, &address, error))
        return FAIL(error, "\"%s\" is not a prefix such as 192.168.1.0/24", text);

    unsigned widest = (unsigned)address_bytes(&address).size * 8;
    uint64_t bits = widest;
    if (text[length] && !text_to_number(text + length + 1, widest, &bits))
        return FAIL(error, "the length in \"%s\" is not a number from 0 to %u", text, widest);
    *prefix = prefix_of(&address, (unsigned)bits);
    return true;
}

bool prefix_contains(const struct prefix *prefix, const struct address *address)
{
    if (prefix->family != address->any.sa_family)
        return false;
    const uint8_t *bytes = address_bytes(address).data;
    for (unsigned i = 0; i * 8 < prefix->bits; i++) {
        if (leading_bits(bytes[i], MIN(8, prefix->bits - i * 8)) != prefix->bytes[i])
            return false;
    }
    return true;
}

bool prefix_list_contains(const struct prefix_list *list, const struct address *address)
{
    for (size_t i = 0; i < list->count; i++) {
        if (prefix_contains(&list->items[i], address))
            return true;
    }
    return false;
}
