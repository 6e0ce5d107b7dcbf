/* Chooses between two "ways" to an https:// server: TCP, which passes everywhere, and HTTP/3 by
 * QUIC, which waits less when packets are lost.
 *
 * It starts on TCP. Once the server has announced HTTP/3, a "trial" sends a probe that way, while
 * the questions go on by TCP. If the probe is answered in good time, later questions go by QUIC,
 * and the TCP connections are closed.
 *
 * If a question's way fails or falls silent, the question is repeated the other way, and the first
 * response wins. If that comes the other way, later questions take it too. For example, with a
 * round trip of 80 ms a provider starts to drop UDP. The next question is repeated by TCP after
 * 350 ms, and answered three round trips later. trials.h says when QUIC is tried again. */
#pragma once

#include "common/upstream/transports/factory.h"

/* It takes `by_tcp` over, even if it fails. That transport must have `inspect`, and use `dialer`.
 * The factory opens the way by QUIC, and must live as long as `by_tcp`. The other arguments must
 * outlive the switcher. NULL if there is no memory. */
struct transport *switcher_new(struct transport *by_tcp, const struct transport_factory *factory,
                               const struct transport_context *context,
                               const struct endpoint *endpoint, struct dialer *dialer);
