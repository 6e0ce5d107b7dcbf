/* Holds the certificate that the daemon shows to DoT and DoH clients, and the name in that
 * certificate. An identity is read-only, so any thread may use it. */
#pragma once

#include "local/names/discovery.h"

#include <openssl/types.h>

struct identity;

/* Reads the files of the `cert` and `key` options. `config` must outlive the result. `old` is the
 * identity before a reload, or NULL. Its certificate is reused if the paths are the same and the
 * process has given up the right to read them. NULL, with `error` set, if the files cannot be used
 * or memory is short. */
struct identity *identity_new(const struct config *config, const struct identity *old,
                              struct error *error);
void identity_free(struct identity *identity);

/* The context lasts until both the identity and every connection that was made with it are gone. */
SSL_CTX *identity_tls(const struct identity *identity);

/* A constant sentence that says why the certificate will not work well for clients, or NULL. */
const char *identity_doubt(const struct identity *identity);

const struct discovery *identity_discovery(const struct identity *identity);
