/* The questions that no forwarder should pass on: zone transfers and ANY. */
#pragma once

#include "common/dns/answer.h"

/* The answer to such a question, in `buffer`, or NULL for any other. */
struct dns_answer *dns_meta_answer(const struct dns_key *key, struct dns_buffer *buffer);
