/* The top transport of a daemon that validates, or has routes or names of its own. Where a CNAME
 * leads out of its server's part of the DNS, it asks for the target as a client would (RFC 1034
 * section 5.3.3). */
#pragma once

#include "common/upstream/resolver/subquestions.h"
#include "common/upstream/transport.h"
#include "local/rules/rules.h"

/* It takes `inner` over, even if it fails. The other arguments must outlive it. NULL if there is no
 * memory. */
struct transport *chaser_new(struct transport *inner, const struct transport_context *context,
                             const struct rules *rules, struct subquestions *subquestions);
