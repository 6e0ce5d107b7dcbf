/* The tls:// and https:// listeners. They are on one loop, so that a reload there can open and
 * close them. */
#pragma once

#include "local/serve/listeners/limits.h"
#include "local/serve/pipeline.h"

struct encrypted;

/* It listens nowhere yet. TLS and HTTPS each get the `limits`. `base` and `pipeline` must outlive
 * it. NULL if there is no memory. */
struct encrypted *encrypted_new(struct event_base *base, struct pipeline *pipeline,
                                struct connection_limits limits);

/* For a reload: false, with `error` set, if one of the config's new addresses is taken or
 * forbidden. Either way it goes on listening where it does. */
bool encrypted_can_follow(struct encrypted *encrypted, const struct config *config,
                          struct error *error);

/* Listens where the pipeline's rules say, and nowhere else. Connections stay open. False, with
 * `error` set, if some address is left out; the next call tries that again. */
bool encrypted_follow(struct encrypted *encrypted, struct error *error);

/* Every deferred reply must have been delivered first. */
void encrypted_free(struct encrypted *encrypted);
