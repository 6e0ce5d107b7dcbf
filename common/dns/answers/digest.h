/* Computes a 64-bit fingerprint of an answer, which docs/protocol.md defines. The daemon sends the
 * digest of its cached copy, so that the relay can reply "unchanged" instead of sending the same
 * answer again. */
#pragma once

#include "common/dns/answer.h"

/* Two answers have the same digest if they differ only in TTLs, record order or the letter case of
 * names. False if the digest could not be computed. */
bool dns_answer_digest(const struct dns_answer *answer, uint64_t *digest);
