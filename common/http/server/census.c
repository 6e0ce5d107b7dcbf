/* Atomic counters, indexed by a keyed hash of the address. */
#include "common/http/server/census.h"

#include "common/base/containers/hash.h"

#include <stdatomic.h>
#include <stdlib.h>

/* Two addresses share a counter by chance alone, and it matters only if one is at its limit. */
enum {
    COUNTERS = 16384,
    IPV6_NETWORK_BYTES = 8
};

struct census {
    size_t max_total;
    size_t max_per_address;
    size_t counted_bytes; /* Of an address. */
    struct hash_key secret;
    atomic_uint total;
    atomic_uint by_address[COUNTERS];
};

struct census *census_new(size_t max_total, size_t max_per_address)
{
    struct census *census = calloc(1, sizeof *census);
    if (!census || !hash_key_draw(&census->secret)) {
        free(census);
        return NULL;
    }
    census->max_total = max_total;
    census->max_per_address = max_per_address;
    census->counted_bytes = IPV6_NETWORK_BYTES;
    return census;
}

struct census *census_new_for_lan(size_t max_total, size_t max_per_address)
{
    struct census *census = census_new(max_total, max_per_address);
    if (census)
        census->counted_bytes = sizeof(struct in6_addr);
    return census;
}

void census_free(struct census *census)
{
    free(census);
}

static atomic_uint *counter_of(struct census *census, const struct address *peer)
{
    struct bytes bytes = address_bytes(peer);
    uint64_t hash =
        hash_bytes(&census->secret, 0, bytes.data, MIN(bytes.size, census->counted_bytes));
    return &census->by_address[hash % COUNTERS];
}

enum admission census_enter(struct census *census, const struct address *peer)
{
    bool is_full = atomic_fetch_add(&census->total, 1) >= census->max_total;
    bool is_over_address_limit =
        peer && atomic_fetch_add(counter_of(census, peer), 1) >= census->max_per_address;
    if (!is_full && !is_over_address_limit)
        return ADMITTED;
    census_leave(census, peer);
    return is_over_address_limit ? TOO_MANY_FROM_ADDRESS : TOO_MANY_IN_ALL;
}

void census_leave(struct census *census, const struct address *peer)
{
    atomic_fetch_sub(&census->total, 1);
    if (peer)
        atomic_fetch_sub(counter_of(census, peer), 1);
}

size_t census_total(const struct census *census)
{
    return census->total;
}
