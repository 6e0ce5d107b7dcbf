/* Tries the expressions in order, and keeps the results in two hash tables of a fixed size. Most
 * names match nothing, so the table for those is the larger one, and has only 32 bits a name. */
#include "local/lists/expressions/expression_set.h"

#include "common/base/containers/hash.h"
#include "common/base/log.h"
#include "common/base/macros.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    UNMATCHED_BUCKETS = 4096,
    MATCHED_BUCKETS = 256,
    BUCKET_SIZE = 8,
    MATCHES_KEPT = 4,
};

/* The first members that match a name, each as its position plus one, and then zeros. If there is
 * no zero, more members may match. */
struct result {
    uint64_t hash; /* Of the name. It is keyed, so nobody can choose two names that share it. */
    uint16_t matches[MATCHES_KEPT];
};

struct expression_set {
    struct hash_key secret;
    pthread_mutex_t lock; /* For the two tables. */
    size_t count;
    size_t capacity;
    /* Each bucket has its latest name first. */
    uint32_t unmatched[UNMATCHED_BUCKETS][BUCKET_SIZE];
    struct result matched[MATCHED_BUCKETS][BUCKET_SIZE];
    struct set_member members[];
};

struct expression_set *expression_set_new(size_t count)
{
    count = MIN(count, EXPRESSIONS_MAX);
    struct expression_set *set = calloc(1, sizeof *set + count * sizeof set->members[0]);
    if (!set || !hash_key_draw(&set->secret)) {
        free(set);
        return NULL;
    }
    set->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    set->capacity = count;
    return set;
}

void expression_set_free(struct expression_set *set)
{
    free(set);
}

bool expression_set_add(struct expression_set *set, struct set_member member)
{
    if (set->count == set->capacity)
        return false;
    set->members[set->count++] = member;
    return true;
}

static uint32_t tag_of(const struct result *result)
{
    return MAX((uint32_t)(result->hash >> 32), 1);
}

/* `result` has its hash, and no matches yet. */
static bool recall(struct expression_set *set, struct result *result)
{
    const uint32_t *tags = set->unmatched[result->hash % UNMATCHED_BUCKETS];
    const struct result *results = set->matched[result->hash % MATCHED_BUCKETS];
    bool is_known = false;
    pthread_mutex_lock(&set->lock);
    for (size_t i = 0; !is_known && i < BUCKET_SIZE; i++)
        is_known = tags[i] == tag_of(result);
    for (size_t i = 0; !is_known && i < BUCKET_SIZE; i++) {
        is_known = results[i].hash == result->hash;
        if (is_known)
            *result = results[i];
    }
    pthread_mutex_unlock(&set->lock);
    return is_known;
}

static void push(void *bucket, const void *item, size_t size)
{
    memmove((uint8_t *)bucket + size, bucket, (BUCKET_SIZE - 1) * size);
    memcpy(bucket, item, size);
}

static void remember(struct expression_set *set, const struct result *result)
{
    uint32_t tag = tag_of(result);
    pthread_mutex_lock(&set->lock);
    if (result->matches[0] == 0)
        push(set->unmatched[result->hash % UNMATCHED_BUCKETS], &tag, sizeof tag);
    else
        push(set->matched[result->hash % MATCHED_BUCKETS], result, sizeof *result);
    pthread_mutex_unlock(&set->lock);
}

struct search {
    const struct expression_set *set;
    struct bytes name;
    expression_visitor *visit;
    void *context;
};

/* Tries the members from the position `first` on, and notes the first matches in `result`. False if
 * memory was short, so that some may be missing. */
static bool try_members(const struct search *search, size_t first, struct result *result)
{
    struct matcher *matcher = matcher_new(search->name);
    bool is_whole = matcher != NULL;
    bool has_warned = false;
    for (size_t i = first, kept = 0; matcher && i < search->set->count; i++) {
        const struct set_member *member = &search->set->members[i];
        enum match match = matcher_try(matcher, member->expression);
        if (match == MATCH_YES)
            search->visit(search->context, member->owner);
        if (match == MATCH_YES && kept < MATCHES_KEPT)
            result->matches[kept++] = (uint16_t)(i + 1);
        if (match == MATCH_TOO_COSTLY && !has_warned)
            log_warn("expression_too_costly", "rule", member->rule, "effect",
                     "it did not match the name that was asked");
        has_warned |= match == MATCH_TOO_COSTLY;
        is_whole &= match != MATCH_OUT_OF_MEMORY;
    }
    matcher_free(matcher);
    return is_whole;
}

void expression_set_match(struct expression_set *set, struct bytes name, expression_visitor *visit,
                          void *context)
{
    struct search search = {set, name, visit, context};
    struct result result = {.hash = hash_bytes(&set->secret, 0, name.data, name.size)};
    if (!recall(set, &result)) {
        if (try_members(&search, 0, &result))
            remember(set, &result);
        return;
    }
    for (size_t i = 0; i < MATCHES_KEPT && result.matches[i] > 0; i++)
        visit(context, set->members[result.matches[i] - 1].owner);
    if (result.matches[MATCHES_KEPT - 1] > 0)
        try_members(&search, result.matches[MATCHES_KEPT - 1], &result);
}
