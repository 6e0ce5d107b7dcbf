/* Judges names. One filter and one index of patterns cover all the lists, so that a name that is on
 * none costs the same however many there are. */
#include "local/lists/blocklist.h"

#include "common/base/loop/workers.h"
#include "common/base/stopping.h"
#include "common/base/text.h"
#include "local/lists/name_filter.h"

#include <stdlib.h>
#include <unistd.h>

/* A list, once however often it is named, and the groups that it is for. */
struct list_use {
    struct rule_list *list;
    group_set groups;
};

struct blocklist {
    struct pattern_index *patterns; /* NULL if there are none. */
    struct name_filter filter;
    struct blocklist_stats stats;
    size_t count;
    group_set groups_with_blocks;
    atomic_uint other_holders;
    struct list_use uses[];
};

static size_t position_of(const struct blocklist *blocklist, const struct list_source *source)
{
    size_t at = 0;
    while (at < blocklist->count && !rule_list_is_from(blocklist->uses[at].list, source))
        at++;
    return at;
}

static bool add_list(struct blocklist *blocklist, const struct list_source *source,
                     group_set groups, const struct blocklist *previous, struct error *error)
{
    size_t at = position_of(blocklist, source);
    if (at == blocklist->count) {
        size_t old_at = previous ? position_of(previous, source) : 0;
        struct rule_list *old =
            previous && old_at < previous->count ? previous->uses[old_at].list : NULL;
        if (!(blocklist->uses[at].list = rule_list_load(source, old, error)))
            return false;
        blocklist->count++;
        blocklist->stats.unusable_lines += blocklist->uses[at].list->content.unusable_lines;
    }
    blocklist->uses[at].groups |= groups;
    blocklist->groups_with_blocks |= source->is_allowlist ? 0 : groups;
    return true;
}

static bool add_lists(struct blocklist *blocklist, const struct config *config, bool is_allowlist,
                      const struct blocklist *previous, struct error *error)
{
    const struct router_config *router = &config->router;
    struct list_source source = {.is_allowlist = is_allowlist, .state_dir = config->state_dir};
    WORDS_EACH (text, is_allowlist ? &router->allowlists : &router->blocklists) {
        source.text = text;
        if (!add_list(blocklist, &source, GROUP_EVERYONE, previous, error))
            return false;
    }
    WORDS_EACH (text, is_allowlist ? &router->group_allowlists : &router->group_blocklists) {
        source.text = group_value(text);
        if (!add_list(blocklist, &source, group_find(router, text), previous, error))
            return false;
    }
    return true;
}

static bool add_allowed_file(struct blocklist *blocklist, const struct config *config,
                             const struct blocklist *previous, struct error *error)
{
    char path[PATH_CAPACITY + sizeof ALLOWED_FILE_NAME];
    text_format(path, sizeof path, "%s/" ALLOWED_FILE_NAME, config->state_dir);
    return !*config->state_dir || access(path, R_OK) != 0 ||
           add_list(blocklist, &(struct list_source){path, true, config->state_dir}, GROUP_EVERYONE,
                    previous, error);
}

/* The name's bits in those of the first `count` lists that are for one of these groups. */
static uint32_t bits_in_lists(const struct blocklist *blocklist, size_t count, group_set groups,
                              const struct dns_name *name)
{
    uint32_t bits = 0;
    for (size_t i = 0; i < count; i++) {
        if (blocklist->uses[i].groups & groups)
            bits |= name_set_find(blocklist->uses[i].list->content.names, name);
    }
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
                           ? bits_in_lists(blocklist, indexing->position, ~(group_set)0, name)
                           : 0;
    name_filter_add(&blocklist->filter, wire);
    blocklist->stats.blocked += has_rule_that(true, bits) && !has_rule_that(true, earlier);
    blocklist->stats.allowed += has_rule_that(false, bits) && !has_rule_that(false, earlier);
    thread_give_way();
    return stopping_allows_work(indexing->error);
}

static bool index_names(struct blocklist *blocklist, struct error *error)
{
    size_t names = 0;
    for (size_t i = 0; i < blocklist->count; i++)
        names += name_set_count(blocklist->uses[i].list->content.names);
    bool is_whole = name_filter_init(&blocklist->filter, names, error);
    for (size_t i = 0; is_whole && i < blocklist->count; i++)
        is_whole = name_set_visit(blocklist->uses[i].list->content.names, index_name,
                                  &(struct indexing){blocklist, i, error});
    return is_whole;
}

static bool index_patterns(struct blocklist *blocklist, struct error *error)
{
    size_t count = 0;
    for (size_t i = 0; i < blocklist->count; i++)
        count += blocklist->uses[i].list->content.pattern_count;
    if (count == 0)
        return true;
    struct pattern_use *all = calloc(count, sizeof *all);
    if (!all)
        return FAIL(error, OUT_OF_MEMORY);
    for (size_t i = 0, filled = 0; i < blocklist->count; i++) {
        const struct pattern *pattern = blocklist->uses[i].list->content.patterns;
        for (; pattern; pattern = pattern->next) {
            all[filled++] = (struct pattern_use){pattern, blocklist->uses[i].groups};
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

size_t blocklist_count_named(const struct router_config *config)
{
    return config->blocklists.count + config->allowlists.count + config->group_blocklists.count +
           config->group_allowlists.count;
}

static bool has_same_lists(const struct blocklist *one, const struct blocklist *other)
{
    bool is_same = one->count == other->count;
    for (size_t i = 0; is_same && i < one->count; i++)
        is_same = one->uses[i].list == other->uses[i].list &&
                  one->uses[i].groups == other->uses[i].groups;
    return is_same;
}

struct blocklist *blocklist_new(const struct config *config, struct blocklist *previous,
                                struct error *error)
{
    size_t count = blocklist_count_named(&config->router) + 1;
    struct blocklist *blocklist =
        error_if_null(error, calloc(1, sizeof *blocklist + count * sizeof blocklist->uses[0]));
    bool has_lists = blocklist && add_lists(blocklist, config, false, previous, error) &&
                     add_lists(blocklist, config, true, previous, error) &&
                     add_allowed_file(blocklist, config, previous, error);
    if (has_lists && previous && has_same_lists(blocklist, previous)) {
        blocklist_free(blocklist);
        previous->other_holders++;
        return previous;
    }
    if (has_lists && index_names(blocklist, error) && index_patterns(blocklist, error))
        return blocklist;
    blocklist_free(blocklist);
    return NULL;
}

void blocklist_free(struct blocklist *blocklist)
{
    if (!blocklist || atomic_fetch_sub(&blocklist->other_holders, 1) > 0)
        return;
    pattern_index_free(blocklist->patterns);
    name_filter_release(&blocklist->filter);
    for (size_t i = 0; i < blocklist->count; i++)
        rule_list_release(blocklist->uses[i].list);
    free(blocklist);
}

const struct rule_list *blocklist_list(const struct blocklist *blocklist, size_t position)
{
    return blocklist && position < blocklist->count ? blocklist->uses[position].list : NULL;
}

bool blocklist_applies_to(const struct blocklist *blocklist, group_set groups)
{
    return blocklist->groups_with_blocks & groups;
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

static void find_suffix(const struct blocklist *blocklist, group_set groups,
                        const struct dns_name *name, size_t at,
                        struct finding findings[RULE_EFFECTS])
{
    struct dns_name suffix = dns_name_suffix(name, at);
    uint32_t bits = bits_in_lists(blocklist, blocklist->count, groups, &suffix);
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

static void describe(const struct blocklist *blocklist, group_set groups,
                     const struct dns_name *name, enum rule_effect effect, struct finding finding,
                     struct list_entry *entry)
{
    if (finding.pattern) {
        text_copy(entry->rule, sizeof entry->rule, finding.pattern->text);
        entry->path = finding.pattern->path;
        return;
    }
    struct dns_name suffix = dns_name_suffix(name, (size_t)name->size - finding.size);
    write_rule(&suffix, effect, finding.scope, entry);
    const struct list_use *use = blocklist->uses;
    while (!(use->groups & groups) ||
           !(name_set_find(use->list->content.names, &suffix) & rule_bit(effect, finding.scope)))
        use++;
    entry->path = use->list->path;
}

enum listing blocklist_judge(const struct blocklist *blocklist, group_set groups,
                             const struct dns_name *name, struct list_entry *entry)
{
    struct finding findings[RULE_EFFECTS] = {{0}};
    for (size_t at = 0; name->wire[at] != 0; at += 1U + name->wire[at]) {
        if (name_filter_may_hold(&blocklist->filter,
                                 (struct bytes){name->wire + at, name->size - at}))
            find_suffix(blocklist, groups, name, at, findings);
    }
    if (blocklist->patterns)
        pattern_index_match(blocklist->patterns, groups, name, find_pattern, findings);
    enum rule_effect effect = decide(findings);
    if (findings[effect].size == 0)
        return NAME_UNLISTED;
    if (entry)
        describe(blocklist, groups, name, effect, findings[effect], entry);
    return rule_effect_blocks(effect) ? NAME_BLOCKED : NAME_ALLOWED;
}

bool blocklist_blocks_alias(const struct blocklist *blocklist, group_set groups,
                            const struct dns_key *key, const struct dns_answer *answer,
                            struct list_entry *entry)
{
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records) && records.section == DNS_ANSWER) {
        struct dns_name target;
        if (records.type == DNS_TYPE_CNAME && dns_record_target(&records, &target) &&
            blocklist_judge(blocklist, groups, &target, entry) == NAME_BLOCKED)
            return blocklist_judge(blocklist, groups, &key->name, NULL) != NAME_ALLOWED;
    }
    return false;
}
