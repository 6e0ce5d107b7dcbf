/* A cached answer: one allocation that holds its links, its times and its message. */
#pragma once

#include "common/base/list.h"
#include "common/cache/entry_pool.h"
#include "common/dns/answer.h"

enum {
    ENTRY_UNCHECKED = 1 << 0,  /* Fetched with CD. */
    ENTRY_HAS_SUBNET = 1 << 1, /* A struct dns_subnet follows the message. */
    ENTRY_HAS_EDE = 1 << 2,    /* An encoded EDE comes last. */
    ENTRY_PROTECTED = 1 << 3,  /* It has been hit, and is in the protected segment. */
    ENTRY_REFRESHED = 1 << 4,  /* A refresh was started, or would gain nothing. */
    ENTRY_PROVISIONAL = 1 << 5,
    ENTRY_CAME_AHEAD = 1 << 6, /* A refresh brought it, and has not been seen to save a wait. */
};

/* 48 bytes, so that a one-address answer fits a 112-byte block of the allocator. The key is not
 * stored apart, since it is the message's question. */
struct entry {
    struct entry *next; /* In its bucket. */
    struct list recency;
    int64_t stored_at_ms;
    uint32_t hash;
    uint32_t lifetime_s;
    uint32_t hit_at_age_s;
    uint16_t size;
    uint8_t hits;
    uint8_t flags;
    uint8_t wire[];
};

/* The caller fills in the hash and the times. Free it with free(). NULL if there is no memory. */
struct entry *entry_new(struct entry_pool *pool, const struct dns_key *key,
                        const struct dns_answer *answer);

/* What the entry costs in memory, with the allocator's overhead and its share of the table. */
size_t entry_weight(const struct entry *entry);

/* Whether it answers the key's question, leaving DO and CD aside. */
bool entry_matches(const struct entry *entry, const struct dns_key *key);

/* Everything but `dnssec_ok`, which is the same for a whole cache. */
void entry_read_key(const struct entry *entry, struct dns_key *key);

/* Points `answer` at the entry's own message. */
void entry_read_answer(struct entry *entry, struct dns_answer *answer);

static inline int64_t entry_expires_at_ms(const struct entry *entry)
{
    return entry->stored_at_ms + (int64_t)entry->lifetime_s * 1000;
}
