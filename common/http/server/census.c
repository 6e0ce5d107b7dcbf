/* Keeps the newcomers and the members in two lists under one lock. The counts for each address are
 * in a fixed table, indexed by a keyed hash of the address. */
#include "common/http/server/census.h"

#include "common/base/clock.h"
#include "common/base/containers/hash.h"
#include "common/base/log.h"

#include <limits.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/socket.h>

enum {
    /* Two addresses share a count by chance alone, and it matters only if one is at its limit. */
    COUNTS = 16384,
    IPV6_NETWORK_BYTES = 8,
    SEATS_PER_EXTRA = 8,
};

struct head_count {
    unsigned of_rank[SEAT_GIVEN_UP];
};

struct census {
    size_t max_total;
    size_t max_per_address;
    size_t counted_bytes; /* Of an address. */
    struct hash_key secret;
    pthread_mutex_t lock;
    struct list seats[SEAT_GIVEN_UP]; /* By rank, oldest first. */
    struct head_count total;
    struct head_count by_address[COUNTS];
};

struct census *census_new(size_t max_total, size_t max_per_address)
{
    struct census *census = calloc(1, sizeof *census);
    if (!census || !hash_key_draw(&census->secret) ||
        pthread_mutex_init(&census->lock, NULL) != 0) {
        free(census);
        return NULL;
    }
    census->max_total = max_total;
    census->max_per_address = max_per_address;
    census->counted_bytes = IPV6_NETWORK_BYTES;
    list_init(&census->seats[SEAT_NEWCOMER]);
    list_init(&census->seats[SEAT_MEMBER]);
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
    if (census)
        pthread_mutex_destroy(&census->lock);
    free(census);
}

size_t census_limit_within(size_t descriptors)
{
    return MAX(descriptors * SEATS_PER_EXTRA / (SEATS_PER_EXTRA + 1), 1);
}

static struct head_count *count_of(struct census *census, const struct address *peer)
{
    struct bytes bytes = address_bytes(peer);
    uint64_t hash =
        hash_bytes(&census->secret, 0, bytes.data, MIN(bytes.size, census->counted_bytes));
    return &census->by_address[hash % COUNTS];
}

static void set_rank(struct census *census, struct seat *seat, enum seat_rank rank)
{
    if (seat->rank != SEAT_GIVEN_UP) {
        list_remove(&seat->node);
        census->total.of_rank[seat->rank]--;
        if (seat->of_address)
            seat->of_address->of_rank[seat->rank]--;
    }
    seat->rank = rank;
    if (rank != SEAT_GIVEN_UP) {
        list_append(&census->seats[rank], &seat->node);
        census->total.of_rank[rank]++;
        if (seat->of_address)
            seat->of_address->of_rank[rank]++;
    }
}

/* The oldest newcomer, or the member that has been idle longest. `address` is NULL for any. */
static struct seat *most_dispensable(struct census *census, enum seat_rank rank,
                                     const struct head_count *address)
{
    struct seat *choice = NULL;
    unsigned choice_idle_since_s = UINT_MAX;
    LIST_EACH (node, &census->seats[rank]) {
        struct seat *seat = CONTAINER_OF(node, struct seat, node);
        if (address && seat->of_address != address)
            continue;
        if (rank == SEAT_NEWCOMER)
            return seat;
        unsigned idle_since_s = seat->idle_since_s;
        if (idle_since_s < choice_idle_since_s) {
            choice = seat;
            choice_idle_since_s = idle_since_s;
        }
    }
    return choice;
}

/* Shuts down the most dispensable connection of `rank`. False if there is none, and the log then
 * names `wanting` as the connection that was limited. */
static bool displace(struct census *census, enum seat_rank rank, const struct head_count *address,
                     const struct seat *wanting)
{
    struct seat *seat = most_dispensable(census, rank, address);
    log_info("connection_limited", "client", address_host_text(&(seat ? seat : wanting)->peer).text,
             "limit", address ? "connections per address" : "connections");
    if (!seat)
        return false;
    set_rank(census, seat, SEAT_GIVEN_UP);
    if (HAVE_QUIC && seat->holder.mailbox)
        mailbox_post(seat->holder.mailbox, NULL, NULL);
    else /* This fails only if the connection has ended already. */
        shutdown(seat->holder.fd, SHUT_RDWR);
    return true;
}

static bool has_room_for_newcomer(const struct head_count *count, size_t limit)
{
    size_t newcomers = count->of_rank[SEAT_NEWCOMER];
    return newcomers + count->of_rank[SEAT_MEMBER] < limit || newcomers * SEATS_PER_EXTRA < limit;
}

void census_enter(struct census *census, struct seat *seat, struct seat_holder holder,
                  const struct address *peer, bool is_proxy)
{
    *seat = (struct seat){.holder = holder,
                          .peer = *peer,
                          .of_address = is_proxy ? NULL : count_of(census, peer),
                          .rank = SEAT_GIVEN_UP,
                          .idle_since_s = UINT_MAX};
    pthread_mutex_lock(&census->lock);
    if (seat->of_address && !has_room_for_newcomer(seat->of_address, census->max_per_address))
        displace(census, SEAT_NEWCOMER, seat->of_address, seat);
    if (!has_room_for_newcomer(&census->total, census->max_total))
        displace(census, SEAT_NEWCOMER, NULL, seat);
    set_rank(census, seat, SEAT_NEWCOMER);
    pthread_mutex_unlock(&census->lock);
}

bool census_has_displaced(struct census *census, const struct seat *seat)
{
    pthread_mutex_lock(&census->lock);
    bool is_displaced = seat->rank == SEAT_GIVEN_UP;
    pthread_mutex_unlock(&census->lock);
    return is_displaced;
}

bool census_promote(struct census *census, struct seat *seat)
{
    const struct head_count *address = seat->of_address;
    pthread_mutex_lock(&census->lock);
    bool has_room = seat->rank == SEAT_NEWCOMER;
    if (has_room && address && address->of_rank[SEAT_MEMBER] >= census->max_per_address)
        has_room = displace(census, SEAT_MEMBER, address, seat);
    if (has_room && census->total.of_rank[SEAT_MEMBER] >= census->max_total)
        has_room = displace(census, SEAT_MEMBER, NULL, seat);
    if (has_room)
        set_rank(census, seat, SEAT_MEMBER);
    pthread_mutex_unlock(&census->lock);
    return has_room;
}

void census_leave(struct census *census, struct seat *seat)
{
    pthread_mutex_lock(&census->lock);
    set_rank(census, seat, SEAT_GIVEN_UP);
    pthread_mutex_unlock(&census->lock);
}

void seat_note_busy(struct seat *seat)
{
    atomic_store_explicit(&seat->idle_since_s, UINT_MAX, memory_order_relaxed);
}

void seat_note_idle(struct seat *seat, int64_t now_ms)
{
    atomic_store_explicit(&seat->idle_since_s, (unsigned)(now_ms / SECOND_MS),
                          memory_order_relaxed);
}

size_t census_total(struct census *census)
{
    pthread_mutex_lock(&census->lock);
    size_t total = census->total.of_rank[SEAT_NEWCOMER] + census->total.of_rank[SEAT_MEMBER];
    pthread_mutex_unlock(&census->lock);
    return total;
}
