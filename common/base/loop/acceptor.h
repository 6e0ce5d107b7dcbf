/* Accepts connections on one address. When descriptors run out it pauses instead of spinning. */
#pragma once

#include "common/base/address.h"

#include <event2/event.h>

struct acceptor;

/* The callback owns `fd`, which is non-blocking. */
typedef void accept_callback(void *context, int fd, const struct address *peer);

/* The machine need not have the address all the time; see binding.h. If `shared`, other workers can
 * accept on it too. `base` must outlive the acceptor. NULL, with `error` set, if it cannot listen
 * there or memory is short. */
struct acceptor *acceptor_new(struct event_base *base, const struct address *address, bool shared,
                              accept_callback *callback, void *context, struct error *error);

/* The same for a stream socket that is bound already. It takes `fd` over, even if it fails. If `fd`
 * is negative it returns NULL and leaves `error` alone, so that the caller's own error stands. */
struct acceptor *acceptor_adopt(struct event_base *base, int fd, accept_callback *callback,
                                void *context, struct error *error);

/* The callback is not called after this. */
void acceptor_free(struct acceptor *acceptor);
