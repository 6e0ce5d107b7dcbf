/* Sorts the prefixes, and leaves out each one that lies within another. The rest do not overlap, so
 * an address can only be in the last prefix that starts at or before it. */
#include "local/rules/prefix_set.h"

#include <stdlib.h>

static int compare_starts(const struct prefix *one, const struct prefix *other)
{
    return one->family != other->family ? one->family - other->family
                                        : memcmp(one->bytes, other->bytes, sizeof one->bytes);
}

static int compare_prefixes(const void *first, const void *second)
{
    const struct prefix *one = first;
    const struct prefix *other = second;
    int order = compare_starts(one, other);
    return order != 0 ? order : one->bits - other->bits;
}

static bool holds_start_of(const struct prefix *outer, const struct prefix *inner)
{
    struct address start;
    struct bytes bytes = {inner->bytes, inner->family == AF_INET ? 4 : 16};
    return address_from_bytes(bytes, 0, &start) && prefix_contains(outer, &start);
}

bool prefix_set_init(struct prefix_set *set, const struct word_list *texts, struct error *error)
{
    if (texts->count == 0)
        return true;
    if (!(set->items = error_if_null(error, calloc(texts->count, sizeof *set->items))))
        return false;
    size_t count = 0;
    WORDS_EACH (text, texts) {
        if (!prefix_parse(text, &set->items[count++], error))
            return false;
    }
    qsort(set->items, count, sizeof *set->items, compare_prefixes);
    for (size_t i = 0; i < count; i++) {
        if (set->count == 0 || !holds_start_of(&set->items[set->count - 1], &set->items[i]))
            set->items[set->count++] = set->items[i];
    }
    return true;
}

void prefix_set_release(struct prefix_set *set)
{
    free(set->items);
}

bool prefix_set_contains(const struct prefix_set *set, const struct address *address)
{
    struct prefix own = prefix_of(address, 128);
    size_t low = 0;
    for (size_t high = set->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (compare_starts(&set->items[middle], &own) <= 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low > 0 && prefix_contains(&set->items[low - 1], address);
}
