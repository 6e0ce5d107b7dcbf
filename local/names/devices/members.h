/* Indexes the config's groups by their members. A member is an address prefix, a MAC or a name. The
 * index is read-only. */
#pragma once

#include "local/config/group_options.h"
#include "local/names/devices/schedule.h"

/* What the options say of one group. */
struct group {
    const char *name; /* It ends at a blank or a =. */
    group_set bit;
    bool is_unfiltered;
    bool has_own_blocklists_only;
    bool has_safe_search;
    struct schedule *schedule; /* NULL if the group always counts. */
};

struct members;

/* `config` must outlive it. NULL, with `error` set, if memory is short, or the groups have too many
 * members or times. */
struct members *members_new(const struct home_config *config, struct error *error);
void members_free(struct members *members);

/* Whether the groups of a client at this address can depend on its MAC. Over IPv6 they always can,
 * since the MAC leads to the IPv4 address that a prefix may cover. */
bool members_needs_mac(const struct members *members, const struct address *address);

/* `number` is from group_find_number(). */
const struct group *members_group(const struct members *members, uint32_t number);

/* The groups lie in one array, in the order in which the config first names them. */
typedef void group_visitor(void *context, const struct group *group);

/* Each of these visits the groups that have such a member, some perhaps more than once. The last
 * returns whether there was one. An address without a family has none. */
void members_visit_address(const struct members *members, const struct address *address,
                           group_visitor *visit, void *context);
void members_visit_mac(const struct members *members, const uint8_t mac[MAC_SIZE],
                       group_visitor *visit, void *context);
bool members_visit_name(const struct members *members, const char *name, group_visitor *visit,
                        void *context);
