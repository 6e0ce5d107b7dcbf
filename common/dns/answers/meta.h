/* Answers zone transfers and ANY queries locally, since a forwarder should not pass them on. */
#pragma once

#include "common/dns/answer.h"

/* Returns the answer, in `buffer`, or NULL if the question is to be resolved as usual. An ANY query
 * of class IN with DO is resolved as usual. */
struct dns_answer *dns_meta_answer(const struct dns_key *key, struct dns_buffer *buffer);
