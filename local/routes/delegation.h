/* Follows the referrals of a routed zone's servers, and remembers them in the redirect cache. */
#pragma once

#include "common/upstream/context.h"

/* `first` leads to the zone's configured servers; it is taken over even if this fails. The names of
 * servers without glue are looked up through `anywhere`. `context` and `anywhere` must outlive it,
 * and `zone` is copied. NULL if there is no memory. */
struct transport *delegation_new(const struct upstream_context *context,
                                 const struct dns_name *zone, struct transport *first,
                                 struct transport *anywhere);
