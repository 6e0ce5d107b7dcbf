/* Limits how many connections a server keeps open, in total and from each address. One "census"
 * counts them for all of the server's threads, and each connection has a "seat" in it.
 *
 * Strangers and dead connections must not shut out a real client, but only a request can show who
 * is one. So a new connection, a "newcomer", always gets a seat, and newcomers may exceed a limit
 * by an eighth. Past that, the oldest newcomer is closed. Once a newcomer is authenticated it is a
 * "member". If there are then too many members, the one that has been idle longest is closed.
 *
 * For example, a provider freezes each of a home's connections, until the relay holds 64 dead
 * members for that address. The 65th connection shows its token, and the first one is closed. */
#pragma once

#include "common/base/address.h"
#include "common/base/containers/list.h"
#include "common/base/loop/mailbox.h"

#include <stdatomic.h>

struct census;

/* How any thread can displace a connection. It calls shutdown() on `fd`, which looks to the owner
 * as if the peer had closed. A QUIC connection has no descriptor of its own, so its `mailbox` is
 * woken instead. */
struct seat_holder {
    int fd;
    struct mailbox *mailbox;
};

/* One connection's entry in the census. Only census.c touches the fields. */
struct seat {
    struct list node;
    struct seat_holder holder;
    struct address peer;
    struct head_count *of_address; /* NULL if it counts only toward the total. */
    enum seat_rank {
        SEAT_NEWCOMER,
        SEAT_MEMBER,
        SEAT_GIVEN_UP
    } rank;
    atomic_uint idle_since_s; /* UINT_MAX while it has a request. */
};

/* For a server on the internet, where all IPv6 addresses of one /64 count as one address. NULL if
 * there is no memory or no random hash key. */
struct census *census_new(size_t max_total, size_t max_per_address);

/* The same for a LAN, whose devices share a /64. Each IPv6 address then counts by itself. */
struct census *census_new_for_lan(size_t max_total, size_t max_per_address);
void census_free(struct census *census);

/* The largest `max_total` at which no more than this many connections are ever open. */
size_t census_limit_within(size_t descriptors);

/* Seats a newcomer. Call census_leave() before what `holder` names is closed. A proxy serves many
 * clients from one address, and so counts only toward the total. */
void census_enter(struct census *census, struct seat *seat, struct seat_holder holder,
                  const struct address *peer, bool is_proxy);

bool census_has_displaced(struct census *census, const struct seat *seat);

/* Makes a newcomer a member. False if the connection must be closed instead: it has been displaced
 * already, or a limit is reached and no member is idle. */
bool census_promote(struct census *census, struct seat *seat);

void census_leave(struct census *census, struct seat *seat);

/* Only an idle member is displaced. These two take no lock. */
void seat_note_busy(struct seat *seat);
void seat_note_idle(struct seat *seat, int64_t now_ms);

size_t census_total(struct census *census);
