/* Sorts the addresses in an answer so that the one that connects fastest comes first. This is the
 * `sort-addresses` option. */
#pragma once

#include "common/dns/answer.h"
#include "local/rules/rules.h"
#include "local/serve/prober.h"

/* Returns `answer` itself, or a changed copy in `buffer`; `answer` may be in `buffer` already.
 * Until every address has been timed, the copy keeps its order and gets a short TTL, so that the
 * client soon asks again. */
const struct dns_answer *sort_addresses(struct prober *prober, const struct rules *rules,
                                        const struct dns_key *key, const struct dns_answer *answer,
                                        struct dns_buffer *buffer, int64_t now_ms);
