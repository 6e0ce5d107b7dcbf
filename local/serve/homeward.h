/* Lets the home's own names count in answers from outside. This is done for each reply, so the
 * cache holds only public data, and a changed record needs no flush. */
#pragma once

#include "local/rules/at_home.h"

/* A client that validates for itself gets answers from outside as they are. */
static inline bool may_turn_home(const struct rules *rules, const struct dns_key *key)
{
    return (rules->records || rules->hosts) && !(key->dnssec_ok && key->checking_disabled);
}

/* With `record = example.org A 192.168.1.9`, a public CNAME from www.example.org to example.org is
 * to end in that record. If `answer` has such a CNAME, this replaces `*detour`, which may be NULL,
 * by one through it, and sets `*stage` and `buffer` as answer_at_home() does. `key` is the question
 * that the client asked, and `answer` is for that or for the target of its detour. It must not be
 * in `buffer`. */
bool turn_home(const struct rules *rules, struct filter filter, const struct dns_key *key,
               const struct dns_answer *answer, int64_t calendar_s, struct dns_buffer *buffer,
               struct detour **detour, enum home_stage *stage);

/* Whether the answer says something of its name that the home's names contradict, so that the
 * client is to get NODATA: it denies a name that exists at home, or it makes one an alias. */
bool is_contradicted_at_home(const struct rules *rules, const struct dns_key *key,
                             const struct dns_answer *answer);
