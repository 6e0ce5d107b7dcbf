/* Numbers the members, and keeps a chain of groups for each. */
#include "local/names/devices/members.h"

#include "common/base/containers/array.h"
#include "local/config/value_types.h"

#include <ctype.h>
#include <stdlib.h>
#include <strings.h>
#include <time.h>

enum {
    MEMBERS_MAX = 200000,
    PREFIX_BITS_MAX = 128,
};

/* Says that a member is in a group. A link is such a place's position plus one, or 0 for none. */
struct place {
    uint32_t group;
    uint32_t next;
};

struct members {
    bool needs_mac;
    bool has_length[2][PREFIX_BITS_MAX + 1]; /* Which prefix lengths occur, for IPv4 and IPv6. */
    struct numbering keys;
    uint32_t *latest; /* For each key, a link to its last place. */
    size_t latest_capacity;
    struct place *places;
    size_t place_count;
    size_t place_capacity;
    size_t group_count;
    struct group groups[];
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

static bool add_member(struct members *members, const struct group_member *member, uint32_t group,
                       struct error *error)
{
    size_t count = members->keys.count;
    uint32_t *latest =
        array_reserve(members->latest, &members->latest_capacity, count + 1, sizeof *latest, error);
    if (!latest)
        return false;
    members->latest = latest;
    latest[count] = 0;
    struct place *places = array_reserve(members->places, &members->place_capacity,
                                         members->place_count + 1, sizeof *places, error);
    if (!places)
        return false;
    members->places = places;
    struct member_key key = key_of(member);
    uint32_t number;
    if (!numbering_add(&members->keys, bytes_of(&key), &number, error))
        return false;
    if (latest[number] == 0 || places[latest[number] - 1].group != group) {
        places[members->place_count++] = (struct place){group, latest[number]};
        latest[number] = (uint32_t)members->place_count;
    }
    if (member->kind == MEMBER_PREFIX)
        members->has_length[member->prefix.family == AF_INET6][member->prefix.bits] = true;
    else
        members->needs_mac = true;
    return number < MEMBERS_MAX ||
           FAIL(error, "group: the groups can have at most %d different members", MEMBERS_MAX);
}

/* The config has been checked, so the group exists. */
static struct group *group_of(struct members *members, const struct home_config *config,
                              const char *text)
{
    uint32_t number = 0;
    group_find_number(config, text, &number);
    return &members->groups[number];
}

static bool add_groups(struct members *members, const struct home_config *config,
                       struct error *error)
{
    WORDS_EACH (text, &config->groups) {
        struct group *group = group_of(members, config, text);
        if (!group->name)
            *group = (struct group){.name = text, .bit = group_find(config, text)};
        struct group_member member;
        for (const char *rest = named_value(text); rest;) {
            if (!group_member_parse(&rest, &member, error) ||
                !add_member(members, &member, (uint32_t)(group - members->groups), error))
                return false;
        }
    }
    return true;
}

static bool add_span(struct group *group, const char *text, struct error *error)
{
    if (!group->schedule &&
        !(group->schedule = error_if_null(error, calloc(1, sizeof *group->schedule))))
        return false;
    struct schedule *schedule = group->schedule;
    if (schedule->count == SCHEDULE_SPANS_MAX)
        return FAIL(error, "schedule: the group %.*s has more than %d lines",
                    group_name_length(text), text, SCHEDULE_SPANS_MAX);
    return span_parse(named_value(text), &schedule->spans[schedule->count++], error);
}

static bool add_traits(struct members *members, const struct home_config *config,
                       struct error *error)
{
    WORDS_EACH (name, &config->unfiltered_groups)
        group_of(members, config, name)->is_unfiltered = true;
    WORDS_EACH (name, &config->self_listed_groups)
        group_of(members, config, name)->has_own_blocklists_only = true;
    WORDS_EACH (name, &config->safe_search_groups) {
        if (!group_is_named(name, ALL_DEVICES))
            group_of(members, config, name)->has_safe_search = true;
    }
    WORDS_EACH (text, &config->schedules) {
        if (!add_span(group_of(members, config, text), text, error))
            return false;
    }
    return true;
}

struct members *members_new(const struct home_config *config, struct error *error)
{
    size_t count = config->group_names.count;
    struct members *members =
        error_if_null(error, calloc(1, sizeof *members + count * sizeof members->groups[0]));
    if (!members)
        return NULL;
    members->group_count = count;
    if (config->schedules.count > 0)
        tzset(); /* So that a reload takes up a new time zone. */
    if (add_groups(members, config, error) && add_traits(members, config, error))
        return members;
    members_free(members);
    return NULL;
}

void members_free(struct members *members)
{
    if (!members)
        return;
    for (size_t i = 0; i < members->group_count; i++)
        free(members->groups[i].schedule);
    numbering_release(&members->keys);
    free(members->latest);
    free(members->places);
    free(members);
}

bool members_needs_mac(const struct members *members, const struct address *address)
{
    return members->needs_mac || address->any.sa_family == AF_INET6;
}

const struct group *members_group(const struct members *members, uint32_t number)
{
    return &members->groups[number];
}

static bool visit_key(const struct members *members, struct member_key key, group_visitor *visit,
                      void *context)
{
    uint32_t number;
    if (!numbering_find(&members->keys, bytes_of(&key), &number))
        return false;
    for (uint32_t link = members->latest[number]; link > 0; link = members->places[link - 1].next)
        visit(context, &members->groups[members->places[link - 1].group]);
    return true;
}

void members_visit_address(const struct members *members, const struct address *address,
                           group_visitor *visit, void *context)
{
    for (unsigned bits = 0; address->any.sa_family && bits <= PREFIX_BITS_MAX; bits++) {
        if (members->has_length[address->any.sa_family == AF_INET6][bits])
            visit_key(members, key_of_prefix(prefix_of(address, bits)), visit, context);
    }
}

void members_visit_mac(const struct members *members, const uint8_t mac[MAC_SIZE],
                       group_visitor *visit, void *context)
{
    visit_key(members, key_of_mac(mac), visit, context);
}

bool members_visit_name(const struct members *members, const char *name, group_visitor *visit,
                        void *context)
{
    return visit_key(members, key_of_name(name), visit, context);
}
