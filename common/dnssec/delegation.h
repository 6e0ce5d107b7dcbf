/* Establishes one link of a chain of trust. From a name's DS and DNSKEY answers it works out
 * whether the name is a signed zone (and with which keys), an unsigned zone, or no zone at all. */
#pragma once

#include "common/dnssec/judge.h"

enum {
    /* What is known of a zone must outlast the validation that needs it, whatever the TTL. */
    LIFETIME_MIN_S = 5
};

/* Records the finding in `validation->trust->zones`. VERDICT_SECURE means that this succeeded, even
 * if the finding is that the zone is unsigned. With VERDICT_INCOMPLETE, `work->wanted` is a shorter
 * name that must be established first. If `work->wanted` has size 0 instead, `validation->name` and
 * `validation->type` say which answer is missing. */
enum verdict delegation_establish(struct validation *validation, const struct dns_name *name,
                                  struct judgement *work);
