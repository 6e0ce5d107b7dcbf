/* The transport that validates DNSSEC. It asks with DO and CD, checks what comes back on a thread
 * of its own, and fetches the keys that it lacks as sub-questions. A bogus answer is asked of the
 * next upstream. Questions with CD pass unchecked, and without AD. */
#pragma once

#include "common/cache/store.h"
#include "common/upstream/resolver/subquestions.h"
#include "common/upstream/transport.h"
#include "local/resolve/validator/journal.h"
#include "local/rules/rules.h"

/* All that it points to must outlive the validator. */
struct validator_settings {
    const struct transport_context *context;
    const struct rules *rules;
    struct store *store;
    struct subquestions *subquestions;
    struct journal *journal;
};

/* It takes `inner` over, even if it fails. NULL if there is no memory or descriptor. */
struct transport *validator_new(struct transport *inner, const struct validator_settings *settings);
