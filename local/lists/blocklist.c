/* Judges names. One filter and one index of patterns cover all the lists, so that a name that is on
 * none costs the same however many there are. */
#include "local/lists/blocklist.h"

#include "common/base/stopping.h"
#include "common/base/text.h"
#include "local/lists/name_filter.h"

#include <stdlib.h>

struct blocklist {
    struct pattern_index *patterns; /* NULL if there are none. */
    struct name_filter filter;
    struct blocklist_stats stats;
    size_t count;
    struct rule_list *lists[];
};

static bool load_lists(struct blocklist *blocklist, const struct word_list *paths,
                       bool is_allowlist, const struct blocklist *previous, struct error *error)
{
    WORDS_EACH (path, paths) {
        struct rule_list *old = NULL;
        for (size_t i = 0; previous && i < previous->count; i++) {
            struct rule_list *list = previous->lists[i];
            if (list->is_allowlist == is_allowlist && strcmp(list->path, path) == 0)
                old = list;
        }
        struct rule_list *list = rule_list_load(path, is_allowlist, old, error);
        if (!list)
            return false;
        blocklist->lists[blocklist->count++] = list;
        blocklist->stats.unusable_lines += list->content.unusable_lines;
    }
    return true;
}

/* The name's bits in the first `count` lists together. */
static uint32_t bits_in_lists(const struct blocklist *blocklist, size_t count,
                              const struct dns_name *name)
{
    uint32_t bits = 0;
    for (size_t i = 0; i < count; i++)
        bits |= name_set_find(blocklist->lists[i]->content.names, name);
    return bits;
}

static bool has_rule_that(bool blocks, uint32_t bits)
{
    for (enum rule_effect effect = 0; effect < RULE_EFFECTS; effect++, bits >>= SCOPES) {
        if (bits % (1U << SCOPES) != 0 && rule_effect_blocks(effect) == blocks)
            return true;
    }
    return false;
}

struct indexing {
    struct blocklist *blocklist;
    size_t position;
    struct error *error;
};

static bool index_name(void *context, const struct dns_name *name, uint32_t bits)
{
    const struct indexing *indexing = context;
    struct blocklist *blocklist = indexing->blocklist;
    struct bytes wire = {name->wire, name->size};
    uint32_t earlier = indexing->position > 0 && name_filter_may_hold(&blocklist->filter, wire)
                           ? bits_in_lists(blocklist, indexing->position, name)
                           : 0;
    name_filter_add(&blocklist->filter, wire);
    blocklist->stats.blocked += has_rule_that(true, bits) && !has_rule_that(true, earlier);
    blocklist->stats.allowed += has_rule_that(false, bits) && !has_rule_that(false, earlier);
    return stopping_allows_work(indexing->error);
}

static bool index_names(struct blocklist *blocklist, struct error *error)
{
    size_t names = 0;
    for (size_t i = 0; i < blocklist->count; i++)
        names += name_set_count(blocklist->lists[i]->content.names);
    bool is_whole = name_filter_init(&blocklist->filter, names, error);
    for (size_t i = 0; is_whole && i < blocklist->count; i++)
        is_whole = name_set_visit(blocklist->lists[i]->content.names, index_name,
                                  &(struct indexing){blocklist, i, error});
    return is_whole;
}

static bool index_patterns(struct blocklist *blocklist, struct error *error)
{
    size_t count = 0;
    for (size_t i = 0; i < blocklist->count; i++)
        count += blocklist->lists[i]->content.pattern_count;
    if (count == 0)
        return true;
    const struct pattern **all = calloc(count, sizeof(const struct pattern *));
    if (!all)
        return FAIL(error, OUT_OF_MEMORY);
    for (size_t i = 0, filled = 0; i < blocklist->count; i++) {
        const struct pattern *pattern = blocklist->lists[i]->content.patterns;
        for (; pattern; pattern = pattern->next) {
            all[filled++] = pattern;
            bool blocks = rule_effect_blocks(pattern->effect);
            blocklist->stats.blocked += !pattern->is_badfilter && blocks;
            blocklist->stats.allowed += !pattern->is_badfilter && !blocks;
        }
    }
    blocklist->patterns = error_if_null(error, pattern_index_new(all, count));
    free(all);
    if (blocklist->patterns)
        blocklist->stats.unusable_lines += pattern_index_crowded_out(blocklist->patterns);
    return blocklist->patterns != NULL;
}

struct blocklist *blocklist_new(const struct router_config *config,
                                const struct blocklist *previous, struct error *error)
{
    size_t count = config->blocklists.count + config->allowlists.count;
    struct blocklist *blocklist =
        error_if_null(error, calloc(1, sizeof *blocklist + count * sizeof(struct rule_list *)));
    if (blocklist && load_lists(blocklist, &config->blocklists, false, previous, error) &&
        load_lists(blocklist, &config->allowlists, true, previous, error) &&
        index_names(blocklist, error) && index_patterns(blocklist, error))
        return blocklist;
    blocklist_free(blocklist);
    return NULL;
}

void blocklist_free(struct blocklist *blocklist)
{
    if (!blocklist)
        return;
    pattern_index_free(blocklist->patterns);
    name_filter_release(&blocklist->filter);
    for (size_t i = 0; i < blocklist->count; i++)
        rule_list_release(blocklist->lists[i]);
    free(blocklist);
}

const struct rule_list *blocklist_list(const struct blocklist *blocklist, size_t position)
{
    return blocklist && position < blocklist->count ? blocklist->lists[position] : NULL;
}

struct blocklist_stats blocklist_stats(const struct blocklist *blocklist)
{
    return blocklist->stats;
}

/* The longest rule of one effect that covers the name. */
struct finding {
    const struct pattern *pattern; /* NULL if the rule is for a suffix of the name. */
    uint8_t size;                  /* Of that suffix, or the pattern's zone; 0 for no rule. */
    uint8_t scope;
};

static void find_suffix(const struct blocklist *blocklist, const struct dns_name *name, size_t at,
                        struct finding findings[RULE_EFFECTS])
{
    struct dns_name suffix = dns_name_suffix(name, at);
    uint32_t bits = bits_in_lists(blocklist, blocklist->count, &suffix);
    bits &= ~rule_bits_switched_off(bits);
    enum rule_scope narrow = at == 0 ? SCOPE_NAME : SCOPE_BELOW;
    for (enum rule_effect effect = 0; effect < RULE_EFFECTS; effect++) {
        enum rule_scope scope =
            bits & rule_bit(effect, SCOPE_NAME_AND_BELOW) ? SCOPE_NAME_AND_BELOW : narrow;
        if (bits & rule_bit(effect, scope) && findings[effect].size == 0)
            findings[effect] = (struct finding){NULL, suffix.size, (uint8_t)scope};
    }
}

/* A pattern that blocks is as long as its zone, so that allowing the zone overrules it. One that
 * allows was written for just the names that it matches, so nothing is longer. */
static void find_pattern(void *context, const struct pattern *pattern)
{
    struct finding *finding = (struct finding *)context + pattern->effect;
    size_t size = rule_effect_blocks(pattern->effect) ? pattern->zone_size : DNS_NAME_MAX;
    if (size > finding->size)
        *finding = (struct finding){pattern, (uint8_t)size, 0};
}

/* The effect whose finding decides. It has no rule if the name is not listed. */
static enum rule_effect decide(const struct finding findings[RULE_EFFECTS])
{
    if (findings[RULE_IMPORTANT_EXCEPTION].size > 0)
        return RULE_IMPORTANT_EXCEPTION;
    bool is_excepted = findings[RULE_EXCEPTION].size > 0;
    if (is_excepted && findings[RULE_IMPORTANT_BLOCK].size == 0)
        return RULE_EXCEPTION;
    enum rule_effect longest = RULE_ALLOW;
    if (findings[RULE_IMPORTANT_BLOCK].size > findings[longest].size)
        longest = RULE_IMPORTANT_BLOCK;
    if (!is_excepted && findings[RULE_BLOCK].size > findings[longest].size)
        longest = RULE_BLOCK;
    if (!is_excepted && findings[RULE_SERVER_BLOCK].size > findings[longest].size)
        longest = RULE_SERVER_BLOCK;
    return longest;
}

/* The text of a rule for a name is not stored, so this writes one that means the same. */
static void write_rule(const struct dns_name *name, enum rule_effect effect, enum rule_scope scope,
                       struct list_entry *entry)
{
    static const char *const anchors[SCOPES] = {"|", "||*.", "||"};
    static const char *const remarks[SCOPES] = {" (this name only)", " (the names below it)", ""};
    struct dns_name_text text = dns_name_text(name);
    bool is_important = effect == RULE_IMPORTANT_BLOCK || effect == RULE_IMPORTANT_EXCEPTION;
    if (is_important || effect == RULE_EXCEPTION)
        text_format(entry->rule, sizeof entry->rule, "%s%s%.*s^%s",
                    rule_effect_blocks(effect) ? "" : "@@", anchors[scope],
                    (int)strlen(text.text) - 1, text.text, is_important ? "$important" : "");
    else
        text_format(entry->rule, sizeof entry->rule, "%s%s", text.text, remarks[scope]);
}

static void describe(const struct blocklist *blocklist, const struct dns_name *name,
                     enum rule_effect effect, struct finding finding, struct list_entry *entry)
{
    if (finding.pattern) {
        text_copy(entry->rule, sizeof entry->rule, finding.pattern->text);
        entry->path = finding.pattern->path;
        return;
    }
    struct dns_name suffix = dns_name_suffix(name, (size_t)name->size - finding.size);
    write_rule(&suffix, effect, finding.scope, entry);
    struct rule_list *const *list = blocklist->lists;
    while (!(name_set_find((*list)->content.names, &suffix) & rule_bit(effect, finding.scope)))
        list++;
    entry->path = (*list)->path;
}

enum listing blocklist_judge(const struct blocklist *blocklist, const struct dns_name *name,
                             struct list_entry *entry)
{
    struct finding findings[RULE_EFFECTS] = {{0}};
    for (size_t at = 0; name->wire[at] != 0; at += 1U + name->wire[at]) {
        if (name_filter_may_hold(&blocklist->filter,
                                 (struct bytes){name->wire + at, name->size - at}))
            find_suffix(blocklist, name, at, findings);
    }
    if (blocklist->patterns)
        pattern_index_match(blocklist->patterns, name, find_pattern, findings);
    enum rule_effect effect = decide(findings);
    if (findings[effect].size == 0)
        return NAME_UNLISTED;
    if (entry)
        describe(blocklist, name, effect, findings[effect], entry);
    return rule_effect_blocks(effect) ? NAME_BLOCKED : NAME_ALLOWED;
}

bool blocklist_blocks_alias(const struct blocklist *blocklist, const struct dns_key *key,
                            const struct dns_answer *answer, struct list_entry *entry)
{
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records) && records.section == DNS_ANSWER) {
        struct dns_name target;
        if (records.type == DNS_TYPE_CNAME && dns_record_target(&records, &target) &&
            blocklist_judge(blocklist, &target, entry) == NAME_BLOCKED)
            return blocklist_judge(blocklist, &key->name, NULL) != NAME_ALLOWED;
    }
    return false;
}
