/* Sets and tests the filter's bits. All the bits of one name are in the same 64-bit word, so that a
 * test reads memory only once. */
#include "local/lists/name_filter.h"

#include <stdlib.h>

enum {
    NAMES_A_WORD = 4,
    BITS_A_NAME = 5,
    WORDS_MIN = 64,
};

struct spot {
    uint64_t *word;
    uint64_t bits;
};

static struct spot spot_of(const struct name_filter *filter, size_t tag, struct bytes name)
{
    uint64_t hash = hash_bytes(&filter->secret, tag, name.data, name.size);
    struct spot spot = {&filter->words[(hash >> 32) * filter->word_count >> 32], 0};
    for (unsigned i = 0; i < BITS_A_NAME; i++, hash >>= 6)
        spot.bits |= UINT64_C(1) << (hash & 63);
    return spot;
}

bool name_filter_init(struct name_filter *filter, size_t names, struct error *error)
{
    filter->word_count = names / NAMES_A_WORD + WORDS_MIN;
    filter->words = error_if_null(error, calloc(filter->word_count, sizeof *filter->words));
    return filter->words &&
           (hash_key_draw(&filter->secret) || FAIL(error, "there is no source of random keys"));
}

void name_filter_release(struct name_filter *filter)
{
    free(filter->words);
}

void name_filter_add(struct name_filter *filter, size_t tag, struct bytes name)
{
    struct spot spot = spot_of(filter, tag, name);
    *spot.word |= spot.bits;
    filter->has_size[name.size] = true;
}

bool name_filter_may_hold(const struct name_filter *filter, size_t tag, struct bytes name)
{
    if (!filter->has_size[name.size])
        return false;
    struct spot spot = spot_of(filter, tag, name);
    return (*spot.word & spot.bits) == spot.bits;
}
