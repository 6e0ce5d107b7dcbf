/* Listens on the tls://, https:// and quic:// addresses. All these listeners are on one loop, so
 * that a reload, which runs on that loop, can open and close them. */
#pragma once

#include "local/serve/listeners/limits.h"
#include "local/serve/pipeline.h"

struct encrypted;

/* The result listens nowhere until encrypted_follow() is called. DoT has the `limits` to
 * itself, and DoH and DoQ share a second set. We replace `per_client` with a value of our own, and
 * for DoH and DoQ also `unread_bytes`. `base` and `pipeline` must outlive the result. NULL if there
 * is no memory. */
struct encrypted *encrypted_new(struct event_base *base, struct pipeline *pipeline,
                                struct connection_limits limits);

/* Checks, before a reload, that the new config's addresses can be listened on. False, with `error`
 * set, if one is taken or forbidden. Either way, the current listeners are open afterwards. */
bool encrypted_can_follow(struct encrypted *encrypted, const struct config *config,
                          struct error *error);

/* Opens and closes listeners to match the config that the pipeline now uses. Existing TCP
 * connections stay open. False, with `error` set, if an address cannot be listened on; the next
 * call tries that address again. */
bool encrypted_follow(struct encrypted *encrypted, struct error *error);

/* The pipeline must first have delivered every reply that it deferred. */
void encrypted_free(struct encrypted *encrypted);
