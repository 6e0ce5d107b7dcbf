/* A key to be resolved upstream, with hints that can save bytes or round trips. */
#pragma once

#include "common/dns/key.h"

struct question {
    bool is_refresh; /* No client waits. Only an answer that outlasts the asker's copy is of use. */
    bool wants_chain; /* A validator asked, and will want the keys up to the root. */
    bool has_digest;
    bool is_probe;        /* It tests the server, and must not wait behind other questions. */
    bool wants_keys_only; /* Of its chain, since the validator is our own. */
    bool without_edns;    /* For a server that rejects EDNS. */
    uint32_t held_s;      /* For a refresh: how long the asker's own copy is still fresh. */
    uint64_t digest;      /* Of the asker's own copy. */
    struct dns_key key;
};

/* Whether a cached copy with this much time left will do. For a refresh that must be over twice
 * what the asker's own has. */
static inline bool question_gains_from(const struct question *question, uint32_t remaining_s)
{
    return !question->is_refresh || remaining_s / 2 > question->held_s;
}

/* A probe is a refresh that no cached copy can satisfy, so a relay has to ask its own upstreams. */
static inline struct question question_of_probe(const struct dns_key *key)
{
    return (struct question){
        .is_refresh = true, .is_probe = true, .held_s = INT32_MAX, .key = *key};
}

/* A probe for the root's SOA, which any resolver can answer. */
static inline struct question question_of_root_probe(void)
{
    return question_of_probe(
        &(struct dns_key){.type = DNS_TYPE_SOA, .class = DNS_CLASS_IN, .name = dns_root});
}
