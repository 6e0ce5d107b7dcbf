/* Finds a device's groups by its addresses, its MAC and its names, and adds up what they say. */
#include "local/names/devices/device.h"

#include <strings.h>

enum {
    /* While the calendar is not set, answers that depend on a schedule last no longer. */
    UNSET_CALENDAR_MS = 30 * SECOND_MS
};

void device_visit_groups(const struct device *device, const struct members *members,
                         group_visitor *visit, void *context)
{
    const struct device_facts *facts = &device->facts;
    members_visit_address(members, &device->address, visit, context);
    members_visit_address(members, &facts->ipv4, visit, context);
    if (facts->has_mac && !device->goes_by_lease)
        members_visit_mac(members, facts->mac, visit, context);
    members_visit_name(members, facts->lease_name, visit, context);
    members_visit_name(members, facts->host_name, visit, context);
}

struct summing {
    struct device *device;
    struct moment moment;
    struct group_pauses pauses;
    bool is_always_unfiltered;
    bool lifts_common_blocks;
};

static bool counts_now(struct summing *sum, const struct group *group)
{
    if (!group->schedule)
        return true;
    struct moment moment = sum->moment;
    struct schedule_state state = {false, UNSET_CALENDAR_MS / SECOND_MS};
    if (moment.calendar_s > 0)
        state = schedule_state_at(group->schedule, moment.calendar_s);
    int64_t until_ms = moment.now_ms + (state.until_s - moment.calendar_s) * SECOND_MS;
    sum->device->until_ms = MIN(sum->device->until_ms, until_ms);
    return state.is_on;
}

static void note_membership(struct device *device, struct group_membership membership)
{
    size_t at = 0;
    while (at < device->membership_count && device->memberships[at].name != membership.name)
        at++;
    if (at == device->membership_count && at < MEMBERSHIPS_MAX)
        device->memberships[device->membership_count++] = membership;
}

/* A group's pause lifts its own lists, and never those of the device's other groups. It lifts the
 * common lists too, unless the group has a schedule: half an hour's grace from a bedtime must not
 * open what is closed all day. */
static void add_group(void *context, const struct group *group)
{
    struct summing *sum = context;
    struct device *device = sum->device;
    device->groups_ever |= group->bit;
    device->ever_has_safe_search |= group->has_safe_search;
    sum->is_always_unfiltered |= group->is_unfiltered && !group->schedule;
    if (!counts_now(sum, group))
        return;
    int64_t pause_end_ms = group_pause_end_ms(&sum->pauses, group->name);
    bool is_paused = pause_end_ms > 0;
    if (is_paused)
        device->until_ms = MIN(device->until_ms, pause_end_ms);
    device->groups |= group->bit;
    device->blocking |= is_paused ? 0 : group->bit;
    device->is_unfiltered |= group->is_unfiltered;
    device->has_safe_search |= group->has_safe_search;
    sum->lifts_common_blocks |= (is_paused && !group->schedule) || group->has_own_blocklists_only;
    note_membership(device, (struct group_membership){group->name, is_paused});
}

static void ignore_group(void *context, const struct group *group)
{
    (void)context, (void)group;
}

/* Adds up the device's own groups, or else `only`, if that is not NULL. */
static void sum_groups(struct device *device, const struct household *household,
                       const struct group *only, struct moment moment)
{
    struct summing sum = {device, moment, pause_list_groups(household->pause, moment.now_ms),
                          .lifts_common_blocks = false};
    device->goes_by_lease =
        device->facts.is_mac_shared &&
        members_visit_name(household->members, device->facts.lease_name, ignore_group, NULL);
    if (only)
        add_group(&sum, only);
    else
        device_visit_groups(device, household->members, add_group, &sum);
    if (sum.lifts_common_blocks)
        device->blocking &= ~(group_set)GROUP_EVERYONE;
    if (device->is_unfiltered) {
        device->groups = device->blocking = 0;
        device->has_safe_search = false;
    }
    if (sum.is_always_unfiltered) {
        device->groups_ever = 0;
        device->ever_has_safe_search = false;
    }
}

void device_identify(struct device *device, const struct household *household, struct moment moment)
{
    *device = (struct device){
        .address = device->address,
        .facts = device->facts,
        .has_safe_search = household->has_safe_search_for_all,
        .groups = GROUP_EVERYONE,
        .blocking = GROUP_EVERYONE,
        .ever_has_safe_search = household->has_safe_search_for_all,
        .groups_ever = GROUP_EVERYONE,
        .until_ms = NEVER,
    };
    if (household->hosts)
        hosts_identify(household->hosts, &device->address, moment.calendar_s, &device->facts);
    if (household->members)
        sum_groups(device, household, NULL, moment);
}

void device_imagine(struct device *device, const struct home_config *config,
                    const struct household *household, const char *group)
{
    struct household bare = {.has_safe_search_for_all = household->has_safe_search_for_all};
    *device = (struct device){0};
    device_identify(device, &bare, clock_moment());
    uint32_t number;
    if (!group_find_number(config, group, &number))
        return;
    struct schedule always = {1, {{(1 << WEEK_DAYS) - 1, 0, DAY_MINUTES}}};
    struct group only = *members_group(household->members, number);
    only.name = group;
    only.schedule = only.schedule ? &always : NULL;
    sum_groups(device, household, &only, (struct moment){clock_now_ms(), clock_build_s()});
}

bool device_is_member(const struct device *device, const struct group_member *member)
{
    const struct device_facts *facts = &device->facts;
    switch (member->kind) {
    case MEMBER_PREFIX:
        return prefix_contains(&member->prefix, &device->address) ||
               prefix_contains(&member->prefix, &facts->ipv4);
    case MEMBER_MAC:
        return facts->has_mac && !device->goes_by_lease &&
               memcmp(facts->mac, member->mac, MAC_SIZE) == 0;
    case MEMBER_NAME:
        break;
    }
    return strcasecmp(member->name, facts->lease_name) == 0 ||
           strcasecmp(member->name, facts->host_name) == 0;
}

const struct group_membership *device_membership(const struct device *device, const char *name)
{
    for (size_t i = 0; i < device->membership_count; i++) {
        if (group_is_named(device->memberships[i].name, name))
            return &device->memberships[i];
    }
    return NULL;
}
