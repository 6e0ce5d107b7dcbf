/* Finds the rules that cover a name, and decides among them. */
#include "common/base/text.h"
#include "local/lists/blocklist_parts.h"

uint32_t blocklist_bits_of(const struct blocklist *blocklist, size_t count, group_set groups,
                           const struct dns_name *name, uint32_t enough)
{
    uint32_t bits = 0;
    struct bytes wire = {name->wire, name->size};
    for (size_t first = 0; first < count; first += RUN_LISTS) {
        if (blocklist->count > RUN_LISTS &&
            !name_filter_may_hold(&blocklist->filter, 1 + first / RUN_LISTS, wire))
            continue;
        for (size_t i = first; i < MIN(first + RUN_LISTS, count); i++) {
            if (blocklist->uses[i].groups & groups)
                bits |= name_set_find(blocklist->uses[i].list->content.names, name);
            if (bits & enough)
                return bits;
        }
    }
    return bits;
}

/* The rule of the highest rank, among those of one effect that cover the name. */
struct finding {
    const struct pattern *pattern; /* NULL if the rule is for a suffix of the name. */
    uint16_t rank;                 /* 0 for no rule. */
    uint8_t at;                    /* Where that suffix starts. */
    uint8_t scope;
};

static void find_suffix(const struct blocklist *blocklist, const struct asker *asker,
                        const struct dns_name *name, size_t at,
                        struct finding findings[RULE_EFFECTS])
{
    struct dns_name suffix = dns_name_suffix(name, at);
    uint32_t bits = blocklist_bits_of(blocklist, blocklist->count, asker->groups, &suffix, 0);
    bits &= ~rule_bits_switched_off(bits);
    if (asker->blocking != asker->groups)
        bits &= rule_bits_that_block(false) |
                blocklist_bits_of(blocklist, blocklist->count, asker->blocking, &suffix, 0);
    enum rule_scope narrow = at == 0 ? SCOPE_NAME : SCOPE_BELOW;
    for (enum rule_effect effect = 0; effect < RULE_EFFECTS; effect++) {
        enum rule_scope scope =
            bits & rule_bit(effect, SCOPE_NAME_AND_BELOW) ? SCOPE_NAME_AND_BELOW : narrow;
        if (bits & rule_bit(effect, scope) && findings[effect].rank == 0)
            findings[effect] = (struct finding){NULL, (uint16_t)rank_of_size(suffix.size),
                                                (uint8_t)at, (uint8_t)scope};
    }
}

static void find_pattern(void *context, const struct pattern *pattern)
{
    struct finding *finding = (struct finding *)context + pattern->effect;
    if (pattern->rank > finding->rank)
        *finding = (struct finding){.pattern = pattern, .rank = (uint16_t)pattern->rank};
}

/* Returns the effect that wins. If the name is not listed, that effect's finding has rank 0. */
static enum rule_effect decide(const struct finding findings[RULE_EFFECTS])
{
    if (findings[RULE_IMPORTANT_EXCEPTION].rank > 0)
        return RULE_IMPORTANT_EXCEPTION;
    bool is_excepted = findings[RULE_EXCEPTION].rank > 0;
    if (is_excepted && findings[RULE_IMPORTANT_BLOCK].rank == 0)
        return RULE_EXCEPTION;
    enum rule_effect highest = RULE_ALLOW;
    if (findings[RULE_IMPORTANT_BLOCK].rank > findings[highest].rank)
        highest = RULE_IMPORTANT_BLOCK;
    if (!is_excepted && findings[RULE_BLOCK].rank > findings[highest].rank)
        highest = RULE_BLOCK;
    if (!is_excepted && findings[RULE_SERVER_BLOCK].rank > findings[highest].rank)
        highest = RULE_SERVER_BLOCK;
    return highest;
}

/* The text of a rule for a name is not stored, so this writes one that means the same. */
static void write_rule(const struct dns_name *name, enum rule_effect effect, enum rule_scope scope,
                       struct list_entry *entry)
{
    static const char *const remarks[SCOPES] = {" (this name only)", " (the names below it)", ""};
    struct dns_name_text text = dns_name_text(name);
    bool is_important = effect == RULE_IMPORTANT_BLOCK || effect == RULE_IMPORTANT_EXCEPTION;
    if (is_important || effect == RULE_EXCEPTION)
        text_format(entry->rule, sizeof entry->rule, "%s%s%.*s^%s",
                    rule_effect_blocks(effect) ? "" : "@@", scope_anchor(scope),
                    (int)strlen(text.text) - 1, text.text, is_important ? "$important" : "");
    else
        text_format(entry->rule, sizeof entry->rule, "%s%s", text.text, remarks[scope]);
}

static void describe(const struct blocklist *blocklist, const struct asker *asker,
                     const struct dns_name *name, enum rule_effect effect, struct finding finding,
                     struct list_entry *entry)
{
    if (finding.pattern) {
        text_copy(entry->rule, sizeof entry->rule, finding.pattern->text);
        entry->path = finding.pattern->path;
        return;
    }
    struct dns_name suffix = dns_name_suffix(name, finding.at);
    write_rule(&suffix, effect, finding.scope, entry);
    group_set groups = rule_effect_blocks(effect) ? asker->blocking : asker->groups;
    const struct list_use *use = blocklist->uses;
    while (!(use->groups & groups) ||
           !(name_set_find(use->list->content.names, &suffix) & rule_bit(effect, finding.scope)))
        use++;
    entry->path = use->list->path;
}

enum listing blocklist_judge(const struct blocklist *blocklist, const struct asker *asker,
                             const struct dns_name *name, uint16_t type, struct list_entry *entry)
{
    struct finding findings[RULE_EFFECTS] = {{0}};
    for (size_t at = 0; name->wire[at] != 0; at += 1U + name->wire[at]) {
        if (name_filter_may_hold(&blocklist->filter, TAG_ANY_LIST,
                                 (struct bytes){name->wire + at, name->size - at}))
            find_suffix(blocklist, asker, name, at, findings);
    }
    if (blocklist->patterns)
        pattern_index_match(blocklist->patterns, asker, name, type, find_pattern, findings);
    enum rule_effect effect = decide(findings);
    if (findings[effect].rank == 0)
        return NAME_UNLISTED;
    if (entry)
        describe(blocklist, asker, name, effect, findings[effect], entry);
    return rule_effect_blocks(effect) ? NAME_BLOCKED : NAME_ALLOWED;
}

/* In an answer, each CNAME comes before what it leads to. */
bool blocklist_blocks_alias(const struct blocklist *blocklist, const struct asker *asker,
                            const struct dns_key *key, const struct dns_answer *answer,
                            struct list_entry *entry)
{
    enum listing listing = NAME_UNLISTED;
    struct dns_records records = dns_answer_records(answer);
    while (listing == NAME_UNLISTED && dns_records_next(&records) &&
           records.section == DNS_ANSWER) {
        struct dns_name target;
        if (records.type == DNS_TYPE_CNAME && dns_record_target(&records, &target))
            listing = blocklist_judge(blocklist, asker, &target, DNS_TYPE_CNAME, entry);
        if (listing == NAME_BLOCKED && entry)
            entry->alias = target;
    }
    return listing == NAME_BLOCKED &&
           blocklist_judge(blocklist, asker, &key->name, key->type, NULL) != NAME_ALLOWED;
}
