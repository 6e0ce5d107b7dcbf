/* Keeps the latest queries for `dnsferry tail` and the status page, in a ring of fixed size. The
 * ring exists only while one of those holds it. Safe to use from any thread. */
#pragma once

#include "common/service/tally.h"

#include <pthread.h>

enum {
    RECENT_BYTES = 1024 * 1024, /* About 12,000 queries. */
    RECENT_TEXT_MAX = UINT8_MAX,
};

struct recent {
    atomic_bool is_kept;
    pthread_mutex_t lock;
    unsigned holders;
    uint8_t *ring;
    uint64_t oldest; /* Positions count all bytes that were ever written. */
    uint64_t end;
};

#define RECENT_INITIALIZER ((struct recent){.lock = PTHREAD_MUTEX_INITIALIZER})

/* Queries are kept from the first hold to the last release, and then forgotten. False, and no hold,
 * if there is no memory. */
bool recent_hold(struct recent *recent);
void recent_release(struct recent *recent);

static inline bool recent_is_kept(const struct recent *recent)
{
    return atomic_load_explicit(&recent->is_kept, memory_order_relaxed);
}

struct recent_facts {
    int64_t at_ms; /* When it was answered, by clock_now_ms(). */
    uint16_t waited_ms;
    uint16_t type;
    uint8_t outcome; /* An enum query_outcome. */
    uint8_t cause;   /* An enum query_cause. */
    uint8_t rcode;
    uint8_t address_size; /* The client's, for address_from_bytes(). */
    uint8_t address[16];
};

/* Adds a query, and overwrites the oldest ones if the ring is full. Each note is cut short at
 * RECENT_TEXT_MAX. */
void recent_add(struct recent *recent, const struct recent_facts *facts,
                const struct dns_name *name, struct query_notes notes, const char *subject);

/* A query as it is read back. Its texts hold only printable ASCII. The name may hold any byte, so
 * show it with dns_name_text(). */
struct recent_query {
    struct recent_facts facts;
    struct dns_name name;
    char device[RECENT_TEXT_MAX + 1];
    char reason[RECENT_TEXT_MAX + 1];
    char list[RECENT_TEXT_MAX + 1];
    char subject[RECENT_TEXT_MAX + 1]; /* As in a query_account. */
};

/* The position of the next query that is added. */
uint64_t recent_end(struct recent *recent);

/* Reads the query at `*position`, and advances `*position` to the next query. If that query has
 * been overwritten, it reads the oldest one, so a position of 0 starts at the oldest. False if
 * there are no more queries. */
bool recent_read(struct recent *recent, uint64_t *position, struct recent_query *query);

/* Whether the query at this position has been overwritten, so that its reader has missed some. */
bool recent_has_lost(struct recent *recent, uint64_t position);
