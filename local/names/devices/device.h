/* Works out which device is behind a client's address, and what its groups mean for it now. */
#pragma once

#include "local/names/devices/members.h"
#include "local/names/devices/pause.h"
#include "local/names/hosts/hosts.h"

enum {
    MEMBERSHIPS_MAX = 32
};

/* One of a device's groups that counts now. */
struct group_membership {
    const char *name; /* As in `struct group`. */
    bool is_paused;
};

struct device {
    struct address address;
    struct device_facts facts;

    /* device_identify() fills in the rest. */
    bool goes_by_lease; /* Others share its MAC, and its own lease puts it in a group. */
    bool is_unfiltered;
    bool has_safe_search;
    group_set groups; /* These two are as in `struct asker`. */
    group_set blocking;
    /* What holds for it at some time of the week, whether or not that is now. */
    bool ever_has_safe_search;
    group_set groups_ever;
    int64_t until_ms; /* When a schedule or a pause next changes any of this, or NEVER. */
    size_t membership_count;
    struct group_membership memberships[MEMBERSHIPS_MAX]; /* For the rules that name a group. */
};

/* All that says who a device is. `members` and `hosts` may be NULL. */
struct household {
    const struct members *members;
    struct hosts *hosts;
    struct pause *pause;
    bool has_safe_search_for_all;
    bool lists_name_clients;
};

/* The caller has set the device's address, and the facts that the neighbour table gives. The result
 * points into the config of `members`. While the calendar is not set, no schedule is on. */
void device_identify(struct device *device, const struct household *household,
                     struct moment moment);

/* Makes a device without an address, which is in the group of that name and in no other. The group
 * counts whatever its schedule says. If `config` has no such group, the device is in none. The
 * result points to `group`, and not into the config. */
void device_imagine(struct device *device, const struct home_config *config,
                    const struct household *household, const char *group);

/* The rest is for a device that has been identified. */

/* Visits its groups, also those that do not count now, and some perhaps more than once. */
void device_visit_groups(const struct device *device, const struct members *members,
                         group_visitor *visit, void *context);

bool device_is_member(const struct device *device, const struct group_member *member);

/* NULL unless the device is in the group of that name, and the group counts now. */
const struct group_membership *device_membership(const struct device *device, const char *name);

/* The device's name, or an empty string if it has none. */
static inline const char *device_name(const struct device *device)
{
    return *device->facts.host_name ? device->facts.host_name : device->facts.lease_name;
}
