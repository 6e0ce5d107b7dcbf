/* Finds a device's groups, by looking up its addresses, its MAC and its names among the members. */
#include "local/names/devices/device.h"

#include "common/base/containers/array.h"

#include <ctype.h>
#include <stdlib.h>
#include <strings.h>

enum {
    MEMBERS_MAX = 200000,
    PREFIX_BITS_MAX = 128,
};

/* The groups that one member is in, and whether any of them is unfiltered. */
struct standing {
    group_set groups;
    bool is_unfiltered;
};

struct members {
    bool needs_mac;
    bool has_length[2][PREFIX_BITS_MAX + 1]; /* Which prefix lengths occur, for IPv4 and IPv6. */
    struct numbering keys;
    struct standing *standings; /* For each key. */
    size_t capacity;
};

/* A member as bytes, which are the same however it was written. */
struct member_key {
    size_t size;
    uint8_t bytes[1 + DNS_LABEL_MAX];
};

static struct bytes bytes_of(const struct member_key *key)
{
    return (struct bytes){key->bytes, key->size};
}

static struct member_key key_of_prefix(struct prefix prefix)
{
    struct member_key key = {3 + (prefix.bits + 7U) / 8,
                             {MEMBER_PREFIX, prefix.family == AF_INET6, prefix.bits}};
    memcpy(key.bytes + 3, prefix.bytes, sizeof prefix.bytes);
    return key;
}

static struct member_key key_of_mac(const uint8_t mac[MAC_SIZE])
{
    struct member_key key = {1 + MAC_SIZE, {MEMBER_MAC}};
    memcpy(key.bytes + 1, mac, MAC_SIZE);
    return key;
}

static struct member_key key_of_name(const char *name)
{
    struct member_key key = {1, {MEMBER_NAME}};
    while (*name && key.size < sizeof key.bytes)
        key.bytes[key.size++] = (uint8_t)tolower((unsigned char)*name++);
    return key;
}

static struct member_key key_of(const struct group_member *member)
{
    if (member->kind == MEMBER_PREFIX)
        return key_of_prefix(member->prefix);
    return member->kind == MEMBER_MAC ? key_of_mac(member->mac) : key_of_name(member->name);
}

static void merge(struct standing *standing, struct standing more)
{
    standing->groups |= more.groups;
    standing->is_unfiltered |= more.is_unfiltered;
}

static bool add_member(struct members *members, const struct group_member *member,
                       struct standing standing, struct error *error)
{
    size_t count = members->keys.count;
    struct standing *standings =
        array_reserve(members->standings, &members->capacity, count + 1, sizeof standing, error);
    if (!standings)
        return false;
    members->standings = standings;
    standings[count] = (struct standing){0};
    struct member_key key = key_of(member);
    uint32_t number;
    if (!numbering_add(&members->keys, bytes_of(&key), &number, error))
        return false;
    merge(&standings[number], standing);
    if (member->kind == MEMBER_PREFIX)
        members->has_length[member->prefix.family == AF_INET6][member->prefix.bits] = true;
    else
        members->needs_mac = true;
    return number < MEMBERS_MAX ||
           FAIL(error, "group: the groups can have at most %d different members", MEMBERS_MAX);
}

static bool add_groups(struct members *members, const struct home_config *config,
                       bool *is_unfiltered, struct error *error)
{
    uint32_t number = 0;
    WORDS_EACH (name, &config->unfiltered_groups) {
        if (group_find_number(config, name, &number))
            is_unfiltered[number] = true;
    }
    WORDS_EACH (text, &config->groups) {
        struct standing standing = {group_find(config, text),
                                    group_find_number(config, text, &number) &&
                                        is_unfiltered[number]};
        struct group_member member;
        for (const char *rest = group_value(text); rest;) {
            if (!group_member_parse(&rest, &member, error) ||
                !add_member(members, &member, standing, error))
                return false;
        }
    }
    return true;
}

struct members *members_new(const struct home_config *config, struct error *error)
{
    struct members *members = calloc(1, sizeof *members);
    bool *is_unfiltered = calloc(config->group_names.count, sizeof *is_unfiltered);
    bool is_whole = error_if_null(error, members) && error_if_null(error, is_unfiltered) &&
                    add_groups(members, config, is_unfiltered, error);
    free(is_unfiltered);
    if (is_whole)
        return members;
    members_free(members);
    return NULL;
}

void members_free(struct members *members)
{
    if (!members)
        return;
    numbering_release(&members->keys);
    free(members->standings);
    free(members);
}

bool members_needs_mac(const struct members *members, const struct address *address)
{
    return members->needs_mac || address->any.sa_family == AF_INET6;
}

static void look_up(const struct members *members, struct member_key key, struct standing *standing)
{
    uint32_t number;
    if (numbering_find(&members->keys, bytes_of(&key), &number))
        merge(standing, members->standings[number]);
}

static void look_up_prefixes(const struct members *members, const struct address *address,
                             struct standing *standing)
{
    for (unsigned bits = 0; address->any.sa_family && bits <= PREFIX_BITS_MAX; bits++) {
        if (members->has_length[address->any.sa_family == AF_INET6][bits])
            look_up(members, key_of_prefix(prefix_of(address, bits)), standing);
    }
}

void device_identify(struct device *device, const struct members *members, struct hosts *hosts,
                     int64_t calendar_s)
{
    if (hosts)
        hosts_identify(hosts, &device->address, calendar_s, &device->facts);
    struct standing standing = {GROUP_EVERYONE, false};
    if (members) {
        look_up_prefixes(members, &device->address, &standing);
        look_up_prefixes(members, &device->facts.ipv4, &standing);
        if (device->facts.has_mac)
            look_up(members, key_of_mac(device->facts.mac), &standing);
        look_up(members, key_of_name(device->facts.lease_name), &standing);
        look_up(members, key_of_name(device->facts.host_name), &standing);
    }
    device->groups = standing.is_unfiltered ? 0 : standing.groups;
}

static bool is_member(const struct device *device, const struct group_member *member)
{
    const struct device_facts *facts = &device->facts;
    switch (member->kind) {
    case MEMBER_PREFIX:
        return prefix_contains(&member->prefix, &device->address) ||
               prefix_contains(&member->prefix, &facts->ipv4);
    case MEMBER_MAC:
        return facts->has_mac && memcmp(facts->mac, member->mac, MAC_SIZE) == 0;
    case MEMBER_NAME:
        break;
    }
    return strcasecmp(member->name, facts->lease_name) == 0 ||
           strcasecmp(member->name, facts->host_name) == 0;
}

bool device_is_listed_in(const struct device *device, const char *text)
{
    struct group_member member;
    struct error ignored;
    for (const char *rest = group_value(text);
         rest && group_member_parse(&rest, &member, &ignored);) {
        if (is_member(device, &member))
            return true;
    }
    return false;
}
