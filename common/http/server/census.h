/* Decides which connections may stay open, in all and by address, across the threads of a server.
 *
 * A limit must not shut out the client that it is meant for, and only a request can show who that
 * is. So a new connection, a "newcomer", always gets a seat, and newcomers may exceed a limit by an
 * eighth. Past that, the oldest newcomer gives way. Once a newcomer is authenticated it is a
 * "member", and if there are then too many members, the one that has been idle longest gives way.
 *
 * For example, a provider freezes each of a home's connections, until the relay holds 64 dead
 * members for that address. The 65th connection shows its token, and the first one is closed. */
#pragma once

#include "common/base/address.h"
#include "common/base/containers/list.h"

#include <stdatomic.h>

struct census;

/* One connection's place. The fields are the census's. */
struct seat {
    struct list node;
    int fd;
    struct address peer;
    struct head_count *of_address; /* NULL if it counts only toward the total. */
    enum seat_rank {
        SEAT_NEWCOMER,
        SEAT_MEMBER,
        SEAT_GIVEN_UP
    } rank;
    atomic_uint idle_since_s; /* UINT_MAX while it has a request. */
};

/* Outside a LAN, an IPv6 address stands for its /64. NULL if there is no memory or no random hash
 * key. */
struct census *census_new(size_t max_total, size_t max_per_address);

/* The same for a LAN, whose devices share a /64. Each IPv6 address then counts by itself. */
struct census *census_new_for_lan(size_t max_total, size_t max_per_address);
void census_free(struct census *census);

/* The largest `max_total` at which no more than this many connections are ever open. */
size_t census_limit_within(size_t descriptors);

/* Seats a newcomer. To displace it, any thread may shut `fd` down, which its owner sees as the
 * peer's close. So census_leave() must come before `fd` is closed. A proxy serves many clients from
 * one address, and counts only toward the total. */
void census_enter(struct census *census, struct seat *seat, int fd, const struct address *peer,
                  bool is_proxy);

/* Makes a newcomer a member. False if it has to go, because every other member has a request. */
bool census_promote(struct census *census, struct seat *seat);

void census_leave(struct census *census, struct seat *seat);

/* Only an idle member is displaced. These two take no lock. */
void seat_note_busy(struct seat *seat);
void seat_note_idle(struct seat *seat, int64_t now_ms);

size_t census_total(struct census *census);
