/* Indexes patterns by short pieces of their text, and matches names against them.
 *
 * Each pattern is filed in a hash table under one "gram": a few bytes in a row that every matching
 * name must contain. For example, ||ad*.shop.example^ might be filed under ".shop.ex". A search
 * slides a window over the name, and tries only the patterns that are filed under the bytes in the
 * window. */
#include "local/lists/patterns.h"

#include "common/base/log.h"

#include <limits.h>
#include <stdlib.h>

enum {
    SLOT_PATTERNS_MAX = 32,
    SLOTS_A_PATTERN = 16,
    SLOT_BITS_MIN = 10,
    SLOT_BITS_MAX = 19,
    SUBJECT_MAX = DNS_NAME_MAX + 2,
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
    size_t count;
    size_t crowded_out;
    struct entry entries[];
};

static size_t zone_size_of(const char *glob)
{
    const char *star = strrchr(glob, '*');
    const char *zone = strchr(star ? star : glob, '.');
    return zone && strchr(zone, '^') ? strlen(zone) : 1;
}

struct pattern *pattern_new(const struct rule *rule, const char *path)
{
    size_t glob_size = strlen(rule->glob) + 1;
    size_t spared_size = strlen(rule->spared) + 1;
    size_t text_size = strlen(rule->text) + 1;
    struct pattern *pattern = malloc(sizeof *pattern + glob_size + spared_size + text_size);
    if (!pattern)
        return NULL;
    *pattern = (struct pattern){.effect = rule->effect,
                                .is_badfilter = rule->is_badfilter,
                                .zone_size = zone_size_of(rule->glob),
                                .path = path};
    memcpy(pattern->glob, rule->glob, glob_size);
    pattern->spared = memcpy(pattern->glob + glob_size, rule->spared, spared_size);
    pattern->text = memcpy(pattern->glob + glob_size + spared_size, rule->text, text_size);
    return pattern;
}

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

static void file_pattern(struct pattern_index *index, struct entry entry)
{
    const struct pattern *pattern = entry.pattern;
    struct choice choice = choose_gram(index, pattern->glob);
    if (choice.cost == UINT_MAX) {
        if (index->crowded_out++ == 0)
            log_warn("pattern_skipped", "file", pattern->path, "rule", pattern->text, "reason",
                     "too many patterns have the same text between their stars");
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

static int compare_meanings(const struct pattern *one, const struct pattern *other)
{
    int order = strcmp(one->glob, other->glob);
    if (order == 0)
        order = strcmp(one->spared, other->spared);
    return order != 0 ? order : (int)one->effect - (int)other->effect;
}

static int compare_uses(const void *one, const void *other)
{
    return compare_meanings(((const struct pattern_use *)one)->pattern,
                            ((const struct pattern_use *)other)->pattern);
}

/* Uses with the same glob, $denyallow zones and effect are merged into one entry. */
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
            file_pattern(index, entry);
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
    if (!index->loads || !index->heads) {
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
    free(index->loads);
    free(index->heads);
    free(index);
}

size_t pattern_index_crowded_out(const struct pattern_index *index)
{
    return index->crowded_out;
}

/* Writes the text that globs are matched against: "|.NAME^". A byte of a label that could pass for
 * a dot or an anchor becomes a ?. */
static size_t write_subject(const struct dns_name *name, char subject[SUBJECT_MAX])
{
    size_t size = 0;
    subject[size++] = '|';
    for (const uint8_t *label = name->wire; *label; label += 1 + *label) {
        subject[size++] = '.';
        for (size_t i = 1; i <= *label; i++) {
            uint8_t byte = label[i];
            bool is_special = byte == '.' || byte == '|' || byte == '^' || byte == '\0';
            subject[size++] = (char)(is_special ? '?' : byte);
        }
    }
    subject[size++] = '^';
    subject[size] = '\0';
    return size;
}

/* Looks for the pieces between the glob's stars, in order. The first place where a piece fits
 * leaves the most room for the later pieces, so there is no need to backtrack. */
static bool matches(const struct pattern *pattern, const char *subject, size_t size)
{
    const char *at = subject;
    for (const char *piece = pattern->glob; *piece;) {
        size_t length = strcspn(piece, "*");
        at = memmem(at, (size_t)(subject + size - at), piece, length);
        if (!at)
            return false;
        at += length;
        piece += length + (piece[length] == '*');
    }
    for (const char *zone = pattern->spared; *zone;) {
        size_t length = strcspn(zone, "^") + 1;
        if (length <= size && memcmp(subject + size - length, zone, length) == 0)
            return false;
        zone += length;
    }
    return true;
}

struct search {
    const struct pattern_index *index;
    group_set groups;
    pattern_visitor *visit;
    void *context;
    size_t size;
    char subject[SUBJECT_MAX];
};

static void try_slot(const struct search *search, size_t slot, uint64_t gram)
{
    const struct pattern_index *index = search->index;
    uint32_t position = index->heads[slot];
    for (unsigned left = index->loads[slot]; left > 0; left--) {
        const struct entry *entry = &index->entries[position];
        if (entry->gram == gram && entry->groups & search->groups &&
            !(entry->switched_off_for & search->groups) &&
            matches(entry->pattern, search->subject, search->size))
            search->visit(search->context, entry->pattern);
        position = entry->next;
    }
}

void pattern_index_match(const struct pattern_index *index, group_set groups,
                         const struct dns_name *name, pattern_visitor *visit, void *context)
{
    struct search search;
    search.index = index;
    search.groups = groups;
    search.visit = visit;
    search.context = context;
    search.size = write_subject(name, search.subject);
    for (size_t width = 0; width < COUNT_OF(widths); width++) {
        if (!index->has_width[width])
            continue;
        uint64_t gram = 0;
        size_t end = widths[width].bytes > 0 ? search.size : 1;
        for (size_t at = 0; at < end; at++) {
            gram = (gram << 8 | (uint8_t)search.subject[at]) & widths[width].mask;
            size_t slot = slot_of(index, gram);
            if (index->loads[slot] > 0)
                try_slot(&search, slot, gram);
        }
    }
}
