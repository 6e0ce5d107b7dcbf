/* Works out which device is behind a client's address, and which groups the device is in. */
#pragma once

#include "local/config/group_options.h"
#include "local/names/hosts/hosts.h"

struct device {
    struct address address;
    struct device_facts facts;
    /* The groups whose lists apply to it: none if it is in an unfiltered group. */
    group_set groups;
};

/* An index of the members of the config's groups. A member is an address prefix, a MAC or a name.
 * The index is read-only. */
struct members;

/* `config` need not outlive it. NULL, with `error` set, if memory is short or the groups have too
 * many members. */
struct members *members_new(const struct home_config *config, struct error *error);
void members_free(struct members *members);

/* Whether the groups of a client at this address can depend on its MAC. Over IPv6 they always can,
 * since the MAC leads to the IPv4 address that a prefix may cover. */
bool members_needs_mac(const struct members *members, const struct address *address);

/* Fills in a device's names and groups. The caller has set its address, and its MAC if that is
 * known. `members` and `hosts` may be NULL. */
void device_identify(struct device *device, const struct members *members, struct hosts *hosts,
                     int64_t calendar_s);

/* Whether a device, after device_identify(), is one of the members in `text`, which is one value of
 * --group. */
bool device_is_listed_in(const struct device *device, const char *text);

/* The device's name, or an empty string if it has none. */
static inline const char *device_name(const struct device *device)
{
    return *device->facts.host_name ? device->facts.host_name : device->facts.lease_name;
}
