/* Keeps a lost packet from holding up a question, by using more than one connection to the server.
 * Each connection is a transport of its own, called a "lane".
 *
 * With as little traffic as DNS has, TCP resends a lost segment only when its timer fires, several
 * round trips later. Until then the connection is "stalled". The hedger deals with that in two
 * ways:
 *
 *     - A question whose lane has stalled is repeated on another, which is dialled if need be.
 *     - If packets were lost lately, a client's question goes on two lanes from the start.
 *
 * For example, with a round trip of 100 ms, a question that the server's kernel has not
 * acknowledged after about 150 ms is repeated on a second lane. The first answer wins, and the
 * other copy is cancelled. The next 150 questions of clients then go on two lanes at once.
 *
 * Without loss there is one connection, and nothing is sent twice. loss.h limits the repeats.
 * QUIC deals with loss by itself (twins.h), so a server that needs QUIC gets one lane. */
#pragma once

#include "common/upstream/transports/factory.h"

/* The factory `lanes` opens each lane, whose transport must have `inspect`. The hedger takes that
 * factory over, even if it fails. The other arguments must outlive the hedger. NULL if there is no
 * memory. */
struct transport *hedger_new(const struct transport_factory *lanes,
                             const struct transport_context *context,
                             const struct endpoint *endpoint, struct dialer *dialer);
