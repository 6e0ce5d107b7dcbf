/* A short fingerprint of what an answer says. docs/protocol.md defines it. */
#pragma once

#include "common/dns/answer.h"

/* The same for two answers that differ only in TTLs, record order or the letter case of names.
 * False if it could not be computed. */
bool dns_answer_digest(const struct dns_answer *answer, uint64_t *digest);
