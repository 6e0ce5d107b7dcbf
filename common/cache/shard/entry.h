/* Lays out one cached answer in memory. An entry is one block of its shard's arena: a 32-byte
 * header, the DNS message, and then the client subnet and the EDE if it has them. */
#pragma once

#include "common/cache/cache.h"

enum {
    ENTRY_UNCHECKED = 1 << 0,  /* Fetched with CD. */
    ENTRY_HAS_SUBNET = 1 << 1, /* A struct dns_subnet follows the message. */
    ENTRY_HAS_EDE = 1 << 2,    /* An encoded EDE comes last. */
    ENTRY_PROTECTED = 1 << 3,  /* It has been hit, so it is evicted late (segments.h). */
    ENTRY_REFRESHED = 1 << 4,  /* A refresh was started, or would gain nothing. */
    ENTRY_PROVISIONAL = 1 << 5,
    /* It came from a refresh, and is not yet counted in `saved_waits`. */
    ENTRY_CAME_AHEAD = 1 << 6,
};

enum {
    ENTRY_ALIGNMENT = 8,
    ENTRY_SECONDS_MAX = (1 << 24) - 1, /* 194 days, which is far more than `max-ttl` allows. */
};

/* Where an entry starts in its arena, or 0 for none. It is half the size of a 64-bit pointer. */
typedef uint32_t entry_link;

/* 32 bytes. The key is not stored apart, since it is the message's question. */
struct entry {
    uint16_t size;          /* Of the message, so never 0. */
    int16_t stored_at_high; /* 48 bits of milliseconds last four thousand years either way. */
    uint32_t stored_at_low;
    entry_link next;  /* In its bucket. */
    entry_link older; /* In its segment. */
    entry_link newer;
    uint32_t hash;
    unsigned lifetime_s : 24;
    uint8_t hits;
    unsigned hit_at_age_s : 24;
    uint8_t flags;
    uint8_t wire[];
};

/* An entry that is about to be stored. It is measured first, so that room can be made for it. */
struct entry_draft {
    const struct dns_key *key;
    const struct dns_answer *answer;
    struct cache_life life;
    uint32_t hash;
    size_t block_size;
    size_t trailer_size;
    uint8_t trailer[sizeof(struct dns_subnet) + DNS_EDE_ENCODED_MAX];
};

/* The caller fills in the hash. `key` and `answer` must outlive the draft. */
void entry_draft_init(struct entry_draft *draft, const struct dns_key *key,
                      const struct dns_answer *answer, struct cache_life life);

/* `entry` has the draft's `block_size`. */
void entry_write(struct entry *entry, const struct entry_draft *draft);

size_t entry_block_size(const struct entry *entry);

/* What a block counts against the memory budget, including its share of the hash table. */
static inline size_t entry_weight(size_t block_size)
{
    return block_size + 2 * sizeof(entry_link);
}

/* Whether the entry answers the key's question, leaving DO and CD aside. */
bool entry_matches(const struct entry *entry, const struct dns_key *key);

/* Reads the entry's key, except for `dnssec_ok`, which is the same for a whole cache. */
void entry_read_key(const struct entry *entry, struct dns_key *key);

/* Points `answer` at the entry's own message. */
void entry_read_answer(struct entry *entry, struct dns_answer *answer);

static inline int64_t entry_stored_at_ms(const struct entry *entry)
{
    return entry->stored_at_high * (INT64_C(1) << 32) + entry->stored_at_low;
}

static inline struct cache_life entry_life(const struct entry *entry)
{
    return (struct cache_life){entry_stored_at_ms(entry), entry->lifetime_s};
}

static inline int64_t entry_expires_at_ms(const struct entry *entry)
{
    return cache_life_ends_ms(entry_life(entry));
}
