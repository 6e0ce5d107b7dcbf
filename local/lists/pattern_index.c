/* Indexes patterns by short pieces of their text, and matches names against them.
 *
 * Each pattern is filed in a hash table under one "gram": a few bytes in a row that every matching
 * name must contain. For example, ||ad*.shop.example^ might be filed under ".shop.ex". A search
 * slides a window over the name, and tries only the patterns that are filed under the bytes in the
 * window. Regular expressions have no such gram, and go into a set of their own. */
#include "local/lists/pattern_index.h"

#include "common/base/log.h"
#include "local/lists/expressions/expression_set.h"

#include <limits.h>
#include <stdlib.h>

enum {
    SLOT_PATTERNS_MAX = 32,
    SLOTS_A_PATTERN = 16,
    SLOT_BITS_MIN = 10,
    SLOT_BITS_MAX = 19,
};

/* The sizes of grams. A short gram occurs in more names, and so causes more needless tries. A
 * pattern is therefore filed where the slot's load plus the `handicap` is lowest. The gram of no
 * bytes is the last resort: its patterns are tried on every name. */
static const struct {
    uint64_t mask;
    unsigned bytes;
    unsigned handicap;
} widths[] = {{UINT64_MAX, 8, 0}, {UINT32_MAX, 4, 2}, {UINT16_MAX, 2, 8}, {0, 0, 16}};

struct entry {
    uint64_t gram;
    const struct pattern *pattern;
    uint32_t next;
    group_set groups;
    group_set switched_off_for;
};

struct pattern_index {
    unsigned slot_bits;
    bool has_width[COUNT_OF(widths)];
    uint8_t *loads; /* The length of each slot's chain. */
    uint32_t *heads;
    struct expression_set *expressions; /* NULL if there are none. */
    size_t count;
    size_t crowded_out;
    struct entry entries[];
};

static size_t slot_of(const struct pattern_index *index, uint64_t gram)
{
    return (size_t)(gram * UINT64_C(0x9e3779b97f4a7c15) >> (64 - index->slot_bits));
}

struct choice {
    unsigned cost;
    size_t width;
    uint64_t gram;
};

static struct choice choose_gram(const struct pattern_index *index, const char *glob)
{
    struct choice best = {.cost = UINT_MAX};
    uint64_t window = 0;
    size_t run = 0;
    for (const char *at = glob; *at; at++) {
        window = window << 8 | (uint8_t)*at;
        run = *at == '*' ? 0 : run + 1;
        for (size_t width = 0; width < COUNT_OF(widths); width++) {
            uint64_t gram = window & widths[width].mask;
            unsigned load = index->loads[slot_of(index, gram)];
            unsigned cost = load + widths[width].handicap;
            if (run >= widths[width].bytes && load < SLOT_PATTERNS_MAX && cost < best.cost)
                best = (struct choice){cost, width, gram};
        }
    }
    return best;
}

static void leave_out(struct pattern_index *index, const struct pattern *pattern,
                      const char *reason)
{
    if (index->crowded_out++ == 0)
        log_warn("pattern_skipped", "file", pattern->path, "rule", pattern->text, "reason", reason);
}

static void file_expression(struct pattern_index *index, struct entry entry)
{
    struct entry *place = &index->entries[index->count++];
    *place = entry;
    if (!expression_set_add(index->expressions, (struct set_member){entry.pattern->expression,
                                                                    entry.pattern->text, place}))
        leave_out(index, entry.pattern, "the lists together have too many regular expressions");
}

static void file_glob(struct pattern_index *index, struct entry entry)
{
    struct choice choice = choose_gram(index, entry.pattern->glob);
    if (choice.cost == UINT_MAX) {
        leave_out(index, entry.pattern, "too many patterns have the same text between their stars");
        return;
    }
    size_t slot = slot_of(index, choice.gram);
    entry.gram = choice.gram;
    entry.next = index->heads[slot];
    index->entries[index->count] = entry;
    index->heads[slot] = (uint32_t)index->count++;
    index->loads[slot]++;
    index->has_width[choice.width] = true;
}

static int compare_uses(const void *one, const void *other)
{
    return pattern_compare(((const struct pattern_use *)one)->pattern,
                           ((const struct pattern_use *)other)->pattern);
}

/* Uses of equal patterns are merged into one entry. */
static void file_uses(struct pattern_index *index, struct pattern_use *uses, size_t count)
{
    qsort(uses, count, sizeof *uses, compare_uses);
    struct entry entry = {0};
    for (size_t i = 0; i < count; i++) {
        if (uses[i].pattern->is_badfilter) {
            entry.switched_off_for |= uses[i].groups;
        } else {
            entry.groups |= uses[i].groups;
            if (!entry.pattern || uses[i].groups & GROUP_EVERYONE)
                entry.pattern = uses[i].pattern;
        }
        if (i + 1 < count && compare_uses(&uses[i], &uses[i + 1]) == 0)
            continue;
        if (entry.pattern && !(entry.switched_off_for & GROUP_EVERYONE))
            (entry.pattern->expression ? file_expression : file_glob)(index, entry);
        entry = (struct entry){0};
    }
}

struct pattern_index *pattern_index_new(struct pattern_use *uses, size_t count)
{
    struct pattern_index *index = calloc(1, sizeof *index + count * sizeof index->entries[0]);
    if (!index)
        return NULL;
    index->slot_bits = SLOT_BITS_MIN;
    while (index->slot_bits < SLOT_BITS_MAX && 1U << index->slot_bits < count * SLOTS_A_PATTERN)
        index->slot_bits++;
    index->loads = calloc(1U << index->slot_bits, sizeof *index->loads);
    index->heads = calloc(1U << index->slot_bits, sizeof *index->heads);
    size_t expressions = 0;
    for (size_t i = 0; i < count; i++)
        expressions += uses[i].pattern->expression != NULL;
    if (!index->loads || !index->heads ||
        (expressions > 0 && !(index->expressions = expression_set_new(expressions)))) {
        pattern_index_free(index);
        return NULL;
    }
    file_uses(index, uses, count);
    return index;
}

void pattern_index_free(struct pattern_index *index)
{
    if (!index)
        return;
    expression_set_free(index->expressions);
    free(index->loads);
    free(index->heads);
    free(index);
}

size_t pattern_index_crowded_out(const struct pattern_index *index)
{
    return index->crowded_out;
}

struct search {
    const struct pattern_index *index;
    const struct asker *asker;
    uint16_t type;
    pattern_visitor *visit;
    void *context;
    struct subject subject;
};

/* A rule that names its groups is paused with those, and not with its list. */
static void try_entry(void *context, const void *owner)
{
    const struct search *search = context;
    const struct asker *asker = search->asker;
    const struct entry *entry = owner;
    const struct pattern *pattern = entry->pattern;
    bool blocks = rule_effect_blocks(pattern->effect);
    if (entry->groups & (blocks && !pattern->is_for_groups ? asker->blocking : asker->groups) &&
        !(entry->switched_off_for & asker->groups) && pattern_fits(pattern, &search->subject) &&
        conditions_hold(&pattern->conditions, asker->device, search->type, blocks))
        search->visit(search->context, pattern);
}

static void try_slot(struct search *search, size_t slot, uint64_t gram)
{
    const struct pattern_index *index = search->index;
    uint32_t position = index->heads[slot];
    for (unsigned left = index->loads[slot]; left > 0; left--) {
        const struct entry *entry = &index->entries[position];
        if (entry->gram == gram)
            try_entry(search, entry);
        position = entry->next;
    }
}

static void try_globs(struct search *search)
{
    const struct pattern_index *index = search->index;
    for (size_t width = 0; width < COUNT_OF(widths); width++) {
        if (!index->has_width[width])
            continue;
        uint64_t gram = 0;
        size_t end = widths[width].bytes > 0 ? search->subject.size : 1;
        for (size_t at = 0; at < end; at++) {
            gram = (gram << 8 | (uint8_t)search->subject.text[at]) & widths[width].mask;
            size_t slot = slot_of(index, gram);
            if (index->loads[slot] > 0)
                try_slot(search, slot, gram);
        }
    }
}

void pattern_index_match(const struct pattern_index *index, const struct asker *asker,
                         const struct dns_name *name, uint16_t type, pattern_visitor *visit,
                         void *context)
{
    struct search search; /* Not zeroed: most of it is the subject. */
    search.index = index;
    search.asker = asker;
    search.type = type;
    search.visit = visit;
    search.context = context;
    subject_write(&search.subject, name);
    try_globs(&search);
    if (index->expressions && name->size > 1)
        expression_set_match(index->expressions, subject_name(&search.subject), try_entry, &search);
}
