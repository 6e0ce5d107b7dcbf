/* Matches a device against the groups' members. */
#include "local/devices/device.h"

#include <stdlib.h>
#include <strings.h>

struct members {
    group_set unfiltered;
    bool needs_mac;
    size_t count;
    struct {
        struct group_member member;
        group_set group;
    } rows[];
};

struct members *members_new(const struct router_config *config, struct error *error)
{
    size_t count = config->groups.count;
    for (size_t i = 0; i < config->groups.size; i++)
        count += config->groups.text[i] == ',';
    struct members *members =
        error_if_null(error, calloc(1, sizeof *members + count * sizeof members->rows[0]));
    if (!members)
        return NULL;
    WORDS_EACH (text, &config->groups) {
        struct group_member member;
        group_set group = group_find(config, text);
        for (const char *rest = group_value(text);
             rest && group_member_parse(&rest, &member, error);) {
            members->rows[members->count].member = member;
            members->rows[members->count++].group = group;
            members->needs_mac |= member.kind != MEMBER_PREFIX;
        }
    }
    WORDS_EACH (name, &config->unfiltered_groups)
        members->unfiltered |= group_find(config, name);
    return members;
}

bool members_needs_mac(const struct members *members, const struct address *address)
{
    return members->needs_mac || address->any.sa_family == AF_INET6;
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

void device_identify(struct device *device, const struct members *members, struct hosts *hosts,
                     int64_t calendar_s)
{
    if (hosts)
        hosts_identify(hosts, &device->address, calendar_s, &device->facts);
    device->groups = GROUP_EVERYONE;
    for (size_t i = 0; members && i < members->count; i++) {
        if (is_member(device, &members->rows[i].member))
            device->groups |= members->rows[i].group;
    }
}

group_set device_filtered_as(const struct device *device, const struct members *members)
{
    return members && device->groups & members->unfiltered ? 0 : device->groups;
}
