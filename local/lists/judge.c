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

/* The longest rule of one effect that covers the name. */
struct finding {
    const struct pattern *pattern; /* NULL if the rule is for a suffix of the name. */
    uint8_t size;                  /* Of that suffix, or the pattern's rank; 0 for no rule. */
    uint8_t scope;
};

static void find_suffix(const struct blocklist *blocklist, group_set groups,
                        const struct dns_name *name, size_t at,
                        struct finding findings[RULE_EFFECTS])
{
    struct dns_name suffix = dns_name_suffix(name, at);
    uint32_t bits = blocklist_bits_of(blocklist, blocklist->count, groups, &suffix, 0);
    bits &= ~rule_bits_switched_off(bits);
    enum rule_scope narrow = at == 0 ? SCOPE_NAME : SCOPE_BELOW;
    for (enum rule_effect effect = 0; effect < RULE_EFFECTS; effect++) {
        enum rule_scope scope =
            bits & rule_bit(effect, SCOPE_NAME_AND_BELOW) ? SCOPE_NAME_AND_BELOW : narrow;
        if (bits & rule_bit(effect, scope) && findings[effect].size == 0)
            findings[effect] = (struct finding){NULL, suffix.size, (uint8_t)scope};
    }
}

/* Ranks a pattern that matches the name. For a pattern that blocks, only its fixed ending counts:
 * ||ad*.shop.example^ ranks as shop.example, so that allowing shop.example overrules it. A pattern
 * that allows was written for just the names that it matches, so it gets the highest rank. */
static void find_pattern(void *context, const struct pattern *pattern)
{
    struct finding *finding = (struct finding *)context + pattern->effect;
    size_t size = rule_effect_blocks(pattern->effect) ? pattern->zone_size : DNS_NAME_MAX;
    if (size > finding->size)
        *finding = (struct finding){pattern, (uint8_t)size, 0};
}

/* Returns the effect that wins. If the name is not listed, that effect's finding has size 0. */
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
        if (name_filter_may_hold(&blocklist->filter, TAG_ANY_LIST,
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
