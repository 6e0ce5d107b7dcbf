/* The transport that validates DNSSEC. It asks with DO, checks what comes back on a thread of its
 * own, and fetches the keys that it lacks as sub-questions. A client's question with CD passes
 * unchecked, and without AD.
 *
 * For a name under an anchor it first asks with CD clear, so that the resolver does its own job. A
 * resolver that validates will try a zone's other server if one has expired signatures, and one
 * with DNS64 will synthesise.
 *
 * The verdict is still ours (RFC 6840 section 5.9). So if the resolver says SERVFAIL, or its answer
 * is bogus, the validator asks again with CD, which brings the zone's data as it is. If that answer
 * is bogus too, it asks the next upstream. */
#pragma once

#include "common/cache/store.h"
#include "common/upstream/resolver/subquestions.h"
#include "common/upstream/transport.h"
#include "local/resolve/root/watch.h"
#include "local/resolve/validator/journal.h"
#include "local/rules/rules.h"

/* All that it points to must outlive the validator. */
struct validator_settings {
    const struct transport_context *context;
    const struct rules *rules;
    struct store *store;
    struct subquestions *subquestions;
    struct journal *journal;
    struct root_watch *root_watch;
};

/* It takes `inner` over, even if it fails. NULL if there is no memory or descriptor. */
struct transport *validator_new(struct transport *inner, const struct validator_settings *settings);
