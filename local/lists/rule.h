/* One rule of a list, whichever format it was written in. */
#pragma once

#include "common/dns/name.h"
#include "local/lists/conditions.h"

enum rule_effect {
    RULE_SERVER_BLOCK, /* From a hosts file or a DNS server's format: $badfilter leaves it alone. */
    RULE_BLOCK,
    RULE_EXCEPTION, /* @@ */
    RULE_IMPORTANT_BLOCK,
    RULE_IMPORTANT_EXCEPTION,
    RULE_ALLOW, /* As in an allowlist. It beats the blocks whose name is no longer than its own. */
    RULE_EFFECTS,
};

/* A list of zones has only these two effects. */
#define ZONE_LISTED RULE_SERVER_BLOCK
#define ZONE_LEFT_OUT RULE_ALLOW

/* The values are hashed into the file names of lists' copies, so they must not change. */
enum list_role {
    LIST_THAT_BLOCKS = 0,
    LIST_THAT_ALLOWS = 1,
    LIST_OF_ZONES = 2,
};

enum rule_scope {
    SCOPE_NAME,
    SCOPE_BELOW,
    SCOPE_NAME_AND_BELOW,
};

enum {
    SCOPES = SCOPE_NAME_AND_BELOW + 1
};

/* What stands before a name of this scope in adblock syntax. */
static inline const char *scope_anchor(enum rule_scope scope)
{
    return scope == SCOPE_NAME ? "|" : scope == SCOPE_BELOW ? "||*." : "||";
}

struct rule {
    enum rule_effect effect;
    bool is_badfilter; /* It switches off the rule that is otherwise the same. */

    /* A rule has either a name and a scope, or a glob. */
    struct dns_name name;
    enum rule_scope scope;

    /* Pieces, separated by *, that must occur in this order in the text "|.NAME^". For example, the
     * rule ||ad*.example^ has the glob ".ad*.example^", which matches "|.www.ads.example^". */
    const char *glob;

    /* The rest is for a rule with a glob. A text that the rule lacks is empty. */
    bool may_be_broad;  /* Its form shows that it is meant for most names. */
    const char *source; /* A regular expression that the name must match as well. */
    const char *spared; /* The zones of $denyallow, each as ".ZONE^". */
    struct conditions conditions;
    const char *narrowing; /* The conditions as they were written. */
    const char *text;      /* The rule as it was written. */
};

#define GLOB_OF_EVERY_NAME "|."

static inline struct rule rule_of_glob(enum rule_effect effect, const char *glob, const char *text)
{
    return (struct rule){
        .effect = effect, .glob = glob, .source = "", .spared = "", .narrowing = "", .text = text};
}

static inline bool rule_effect_blocks(enum rule_effect effect)
{
    return effect == RULE_SERVER_BLOCK || effect == RULE_BLOCK || effect == RULE_IMPORTANT_BLOCK;
}

/* All that a list says of one name is stored as a set of bits. There is one bit for each pair of
 * effect and scope, and above those one bit for each $badfilter that switches such a pair off. The
 * most common rules have the lowest bits, because name_set stores small numbers in fewer bytes. */
enum {
    RULE_BITS = RULE_EFFECTS * SCOPES,
    BADFILTER_SHIFT = RULE_BITS - RULE_BLOCK * SCOPES,
};

static inline uint32_t rule_bit(enum rule_effect effect, enum rule_scope scope)
{
    return UINT32_C(1) << (effect * SCOPES + scope);
}

/* The bits of all rules that block, or of all that allow. */
static inline uint32_t rule_bits_that_block(bool block)
{
    uint32_t bits = 0;
    for (enum rule_effect effect = 0; effect < RULE_EFFECTS; effect++) {
        if (rule_effect_blocks(effect) == block)
            bits |= ((1U << SCOPES) - 1) << effect * SCOPES;
    }
    return bits;
}

/* The rules that the $badfilters among `bits` switch off. */
static inline uint32_t rule_bits_switched_off(uint32_t bits)
{
    return bits >> RULE_BITS << RULE_BITS >> BADFILTER_SHIFT;
}
