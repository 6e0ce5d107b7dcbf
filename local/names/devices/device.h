/* What is known of the device behind a client's address. */
#pragma once

#include "local/config/group_options.h"
#include "local/names/hosts/hosts.h"

struct device {
    struct address address;
    struct device_facts facts;
    group_set groups; /* Those whose lists hold for it: none if it is unfiltered. */
};

/* The members of the config's groups. It is read-only. */
struct members;

/* `config` need not outlive it. NULL, with `error` set, if memory is short. */
struct members *members_new(const struct home_config *config, struct error *error);
void members_free(struct members *members);

/* Whether the groups of a client at this address can depend on its MAC. Over IPv6 they always can,
 * since the MAC leads to the IPv4 address that a prefix may cover. */
bool members_needs_mac(const struct members *members, const struct address *address);

/* Fills in the rest of a device that has its address, and its MAC if that is known. `members`
 * and `hosts` may be NULL. */
void device_identify(struct device *device, const struct members *members, struct hosts *hosts,
                     int64_t calendar_s);

/* Whether an identified device is among the members that a value of --group lists. */
bool device_is_listed_in(const struct device *device, const char *text);

/* Empty if it has none. */
static inline const char *device_name(const struct device *device)
{
    return *device->facts.host_name ? device->facts.host_name : device->facts.lease_name;
}
