/* Who the daemon is to clients that encrypt: its certificate, and the name in that. It is
 * read-only, so any thread may use it. */
#pragma once

#include "local/names/discovery.h"

#include <openssl/types.h>

struct identity;

/* Reads `cert` and `key`. `config` must outlive the result. `old`, which may be NULL, lends its
 * certificate if the process has given up the right to read the same files again. NULL, with
 * `error` set, if they cannot be used or memory is short. */
struct identity *identity_new(const struct config *config, const struct identity *old,
                              struct error *error);
void identity_free(struct identity *identity);

/* It lasts as long as the identity, or as a connection that was made with it. */
SSL_CTX *identity_tls(const struct identity *identity);

/* What clients will miss in the certificate, as a constant, or NULL. */
const char *identity_doubt(const struct identity *identity);

const struct discovery *identity_discovery(const struct identity *identity);
