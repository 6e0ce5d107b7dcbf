/* Identifies a device as a query would, and describes what decides its answers. */
#include "local/admin/lookup_device.h"

#include <stdarg.h>
#include <time.h>

enum {
    GROUPS_SHOWN_MAX = 50
};

void say(struct evbuffer *text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    evbuffer_add_vprintf(text, format, arguments);
    va_end(arguments);
}

/* The first of a device's groups, in the config's order. */
struct group_list {
    size_t count;
    bool has_more;
    const struct group *items[GROUPS_SHOWN_MAX];
};

static void insert_group(void *context, const struct group *group)
{
    struct group_list *list = context;
    for (size_t i = 0; i < list->count; i++) {
        const struct group *other = list->items[i];
        if (other == group)
            return;
        list->items[i] = MIN(other, group);
        group = MAX(other, group);
    }
    if (list->count < GROUPS_SHOWN_MAX)
        list->items[list->count++] = group;
    else
        list->has_more = true;
}

static void say_schedule(const struct group *group, int64_t calendar_s, struct evbuffer *text)
{
    say(text, "schedule: %.*s ", group_name_length(group->name), group->name);
    if (calendar_s == 0) {
        say(text, "does not count, since the clock is not set\n");
        return;
    }
    struct schedule_state state = schedule_state_at(group->schedule, calendar_s);
    struct tm local = {0};
    char until[40] = "";
    localtime_r(&(time_t){(time_t)state.until_s}, &local);
    strftime(until, sizeof until, " until %a %H:%M %Z", &local);
    bool ends = schedule_state_at(group->schedule, state.until_s).is_on != state.is_on;
    say(text, "%s%s\n", state.is_on ? "counts" : "does not count", ends ? until : "");
}

static long long seconds_of(int64_t ms)
{
    return (long long)((ms + SECOND_MS - 1) / SECOND_MS);
}

static void say_groups(const struct household *household, const struct device *device,
                       struct moment moment, struct evbuffer *text)
{
    struct group_list list = {.count = 0};
    if (household->members)
        device_visit_groups(device, household->members, insert_group, &list);
    say(text, "groups:%s", list.count == 0 ? " none" : "");
    for (size_t i = 0; i < list.count; i++)
        say(text, " %.*s", group_name_length(list.items[i]->name), list.items[i]->name);
    say(text, "%s%s\n", list.has_more ? " and more" : "",
        device->is_unfiltered ? "; unfiltered, so no list applies" : "");
    struct group_pauses pauses = pause_list_groups(household->pause, moment.now_ms);
    for (size_t i = 0; i < list.count; i++) {
        const struct group *group = list.items[i];
        int length = group_name_length(group->name);
        int64_t pause_end_ms = group_pause_end_ms(&pauses, group->name);
        if (group->schedule)
            say_schedule(group, moment.calendar_s, text);
        if (group->has_own_blocklists_only)
            say(text, "own-blocklists-only: the common lists block nothing for %.*s\n", length,
                group->name);
        if (pause_end_ms > 0)
            say(text, "paused: the %s of %.*s block nothing for another %llds\n",
                group->schedule ? "lists" : "common lists and those", length, group->name,
                seconds_of(pause_end_ms - moment.now_ms));
    }
}

static void say_identity(const struct rules *rules, const struct device *device,
                         struct evbuffer *text)
{
    const uint8_t *mac = device->facts.mac;
    say(text, "device: %s", address_host_text(&device->address).text);
    if (device->facts.has_mac)
        say(text, ", %02x:%02x:%02x:%02x:%02x:%02x%s", mac[0], mac[1], mac[2], mac[3], mac[4],
            mac[5], device->facts.is_mac_shared ? " (shared with other devices)" : "");
    say(text, "%s%s\n", *device_name(device) ? ", " : "", device_name(device));
    if (prefix_set_contains(&rules->forwarders, &device->address))
        say(text, "trusted-forwarder: a query from here counts for the device that it names\n");
}

struct filter lookup_say_device(struct runtime *runtime, struct device *device,
                                struct moment moment, struct evbuffer *text)
{
    const struct policy *policy = runtime->policy;
    struct household household = policy_household(policy, &runtime->shared.pause);
    if (device) {
        device_identify(device, &household, moment);
        say_identity(policy->rules, device, text);
        say_groups(&household, device, moment, text);
    } else if (household.members || household.lists_name_clients) {
        say(text, "device: one that is in no group; see --client\n");
    }
    int64_t paused_ms = pause_left_ms(household.pause, moment.now_ms);
    if (paused_ms == 0)
        return policy_filter(policy, device);
    say(text, "paused: no list applies for another %llds\n", seconds_of(paused_ms));
    return filter_without_lists(policy_filter(policy, device));
}
