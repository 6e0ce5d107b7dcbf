/* Records how the clients' latest cache misses have ended, and judges whether most of them fail.
 * This reveals an outage in which an upstream answers its probes but little else. No I/O.
 *
 * Each name counts once, so that a device which keeps asking for one broken name does not look like
 * an outage. */
#pragma once

#include "common/dns/answer.h"

enum {
    MISSES_KEPT = 32
};

struct miss {
    int64_t ended_at_ms; /* 0 for an empty slot. */
    uint32_t name_hash;
    uint32_t client_hash;
    bool has_failed;
    struct dns_ede cause;
};

/* Starts as zeros. */
struct misses {
    struct miss latest[MISSES_KEPT];
    struct {
        uint32_t client_hash;
        int64_t at_ms;
    } served[2]; /* The last two clients that got an answer. */
};

/* `cause` is NULL for a miss that was answered. */
void misses_note(struct misses *misses, const struct dns_name *name, const char *client,
                 const struct dns_ede *cause, int64_t now_ms);

struct miss_summary {
    bool are_failing;
    unsigned count;
    unsigned failed;
    const struct dns_ede *cause; /* If `are_failing`: the latest example of the commonest cause. */
};

struct miss_summary misses_sum_up(const struct misses *misses, int64_t now_ms);
