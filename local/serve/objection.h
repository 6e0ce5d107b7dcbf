/* Judges an answer from the cache or an upstream before a client gets it. The answer is withheld if
 * its CNAMEs lead to a blocked name, or if it points a public name at the LAN, which would let a
 * web page reach the devices there (DNS rebinding). */
#pragma once

#include "local/rules/at_home.h"

#define REBINDING_REASON "private address for a public name"

enum objection {
    OBJECTION_NONE,
    OBJECTION_BLOCKED,
    OBJECTION_REBINDING,
};

/* Whether the answer has a private address, in a record or as a hint of SVCB or HTTPS. */
bool rebind_finds_private(const struct dns_answer *answer, const struct prefix *dns64);

static inline enum objection objection_to(const struct rules *rules, struct filter filter,
                                          const struct dns_key *key,
                                          const struct dns_answer *answer)
{
    if (filter.blocklist &&
        blocklist_blocks_alias(filter.blocklist, &filter.asker, key, answer, NULL))
        return OBJECTION_BLOCKED;
    if (rules->protects_from_rebinding &&
        rebind_finds_private(answer, &rules->config->home.dns64) &&
        !rules_allow_private(rules, &key->name))
        return OBJECTION_REBINDING;
    return OBJECTION_NONE;
}

/* What the client gets in place of the answer, in `buffer`. */
const struct dns_answer *objection_answer(enum objection objection, const struct dns_key *key,
                                          struct dns_buffer *buffer);
