/* Counts open connections, in all and by address, across the threads of a server. */
#pragma once

#include "common/base/address.h"

struct census;

/* NULL if there is no memory or no random hash key. */
struct census *census_new(size_t max_total, size_t max_per_address);

/* The same for a LAN, whose devices share a /64. Each IPv6 address then counts by itself. */
struct census *census_new_for_lan(size_t max_total, size_t max_per_address);
void census_free(struct census *census);

enum admission {
    ADMITTED,
    TOO_MANY_IN_ALL,
    TOO_MANY_FROM_ADDRESS,
};

/* Outside a LAN, an IPv6 address stands for its /64. A NULL `peer` counts only toward the total. */
enum admission census_enter(struct census *census, const struct address *peer);
void census_leave(struct census *census, const struct address *peer);

size_t census_total(const struct census *census);
