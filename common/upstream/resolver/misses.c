/* Keeps the misses in a small table, in which a new name takes the place of the oldest. */
#include "common/upstream/resolver/misses.h"

#include "common/base/clock.h"

#include <zlib.h>

enum {
    RECENT_MS = MINUTE_MS,
    FAILED_NAMES_MIN = 5,
    OTHERS_SERVED_MS = 10 * SECOND_MS,
};

/* A collision only makes two names count as one, so the hash needs no key. */
static uint32_t hash_of(const void *bytes, size_t size)
{
    return (uint32_t)crc32(0, bytes, (uInt)size);
}

static struct miss *slot_for(struct misses *misses, uint32_t name_hash)
{
    struct miss *oldest = misses->latest;
    for (struct miss *miss = misses->latest; miss < misses->latest + MISSES_KEPT; miss++) {
        if (miss->name_hash == name_hash)
            return miss;
        if (miss->ended_at_ms < oldest->ended_at_ms)
            oldest = miss;
    }
    return oldest;
}

void misses_note(struct misses *misses, const struct dns_name *name, const char *client,
                 const struct dns_ede *cause, int64_t now_ms)
{
    uint32_t name_hash = hash_of(name->wire, name->size);
    struct miss *miss = slot_for(misses, name_hash);
    miss->ended_at_ms = now_ms;
    miss->name_hash = name_hash;
    miss->client_hash = hash_of(client, strlen(client));
    miss->has_failed = cause != NULL;
    if (cause) {
        miss->cause = *cause;
        return;
    }
    if (misses->served[0].client_hash != miss->client_hash)
        misses->served[1] = misses->served[0];
    misses->served[0].client_hash = miss->client_hash;
    misses->served[0].at_ms = now_ms;
}

static bool is_recent(const struct miss *miss, int64_t now_ms)
{
    return miss->ended_at_ms != 0 && now_ms - miss->ended_at_ms < RECENT_MS;
}

/* A validator's error text starts with the record that failed, which differs from one miss to the
 * next. So only what follows the last colon is compared. */
static const char *without_subject(const struct dns_ede *cause)
{
    const char *colon = strrchr(cause->text, ':');
    return colon ? colon : cause->text;
}

static const struct dns_ede *commonest_cause(const struct miss *const *failures, unsigned count)
{
    const struct miss *best = failures[0];
    unsigned most = 0;
    for (unsigned i = 0; i < count; i++) {
        const struct dns_ede *cause = &failures[i]->cause;
        unsigned alike = 0;
        for (unsigned other = 0; other < count; other++)
            alike += failures[other]->cause.code == cause->code &&
                     strcmp(without_subject(&failures[other]->cause), without_subject(cause)) == 0;
        if (alike > most || (alike == most && failures[i]->ended_at_ms > best->ended_at_ms)) {
            best = failures[i];
            most = alike;
        }
    }
    return &best->cause;
}

/* One device that floods us with broken names can fill the table while DNS works for everyone else.
 * So the failures do not count if they are all one client's, and another client has had an answer
 * lately. */
static bool is_one_client_s_trouble(const struct misses *misses, const struct miss *const *failures,
                                    unsigned count, int64_t now_ms)
{
    uint32_t client_hash = failures[0]->client_hash;
    for (unsigned i = 1; i < count; i++) {
        if (failures[i]->client_hash != client_hash)
            return false;
    }
    int64_t other_at_ms = misses->served[misses->served[0].client_hash == client_hash].at_ms;
    return other_at_ms != 0 && now_ms - other_at_ms < OTHERS_SERVED_MS;
}

struct miss_summary misses_sum_up(const struct misses *misses, int64_t now_ms)
{
    const struct miss *failures[MISSES_KEPT];
    struct miss_summary summary = {0};
    for (const struct miss *miss = misses->latest; miss < misses->latest + MISSES_KEPT; miss++) {
        summary.count += is_recent(miss, now_ms);
        if (is_recent(miss, now_ms) && miss->has_failed)
            failures[summary.failed++] = miss;
    }
    summary.are_failing = summary.failed >= FAILED_NAMES_MIN &&
                          2 * summary.failed > summary.count &&
                          !is_one_client_s_trouble(misses, failures, summary.failed, now_ms);
    if (summary.are_failing)
        summary.cause = commonest_cause(failures, summary.failed);
    return summary;
}
