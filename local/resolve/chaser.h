/* Follows a CNAME whose target must be asked of a different server, or answered at home.
 *
 * Suppose that corp.example has a `route`, and that the relay answers www.shop.example with a CNAME
 * to app.corp.example. What the relay says about app.corp.example must not be used, since only the
 * route's servers speak for that zone. So the chaser keeps the answer as far as the CNAME (the
 * "head"), asks for app.corp.example as a question of its own (the "tail"), and joins the two (RFC
 * 1034 section 5.3.3). routes/crossing.h finds where to cut.
 *
 * The chaser is the top transport of the stack. It is there only if the daemon validates, or has
 * routes, hosts or lease files, or local records. */
#pragma once

#include "common/upstream/resolver/subquestions.h"
#include "common/upstream/transport.h"
#include "local/rules/rules.h"

/* How the reason for a failure starts if the tail has failed, and is routed. A zone follows. */
#define ROUTED_TAIL_FAILS "the route for "

/* It takes `inner` over, even if it fails. The other arguments must outlive it. NULL if there is no
 * memory. */
struct transport *chaser_new(struct transport *inner, const struct transport_context *context,
                             const struct rules *rules, struct subquestions *subquestions);
