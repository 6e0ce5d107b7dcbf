/* Keeps a lost packet from holding up a question, by using more than one connection to the server.
 *
 * TCP mends a lost segment only when its timer fires, several round trips later. So a question
 * whose connection has stalled is repeated on another, which is dialled if need be. While the path
 * has lost packets lately, a miss goes on two at once, and the first answer wins. A clean path has
 * one connection, and nothing is sent twice. Each connection is a transport of its own, called a
 * lane. */
#pragma once

#include "common/upstream/transports/factory.h"

/* Lanes come from `lanes`, and must have `inspect`. The hedger takes that factory over, even if it
 * fails. The other arguments must outlive it. NULL if there is no memory. */
struct transport *hedger_new(const struct transport_factory *lanes,
                             const struct transport_context *context,
                             const struct endpoint *endpoint, struct dialer *dialer);
