/* Follows the CNAMEs of the local records, and later puts them in front of the answer for the name
 * that they lead to. Only that answer is cached, so a changed record needs no flush. */
#pragma once

#include "local/rules/local_stages.h"

struct detour {
    struct dns_key target;
    size_t steps;
    bool is_allowed; /* The name that was asked is, so no list holds for where it leads. */
    struct dns_answer aliases;
    uint8_t room[];
};

/* For a key whose stage is STAGE_ALIAS: follows it, and returns the stage of the name that it ends
 * at, as answer_locally() does. `*detour` is to be freed by free(). If that is NULL, the chain
 * loops or memory is short, and `buffer` has a SERVFAIL for the key. */
enum local_stage detour_take(const struct rules *rules, group_set groups, const struct dns_key *key,
                             int64_t calendar_s, struct dns_buffer *buffer, struct detour **detour);

/* The answer for `key` from that for the target, in `buffer`, which `tail` must not be in. */
const struct dns_answer *detour_join(const struct detour *detour, const struct dns_key *key,
                                     const struct dns_answer *tail, struct dns_buffer *buffer);
