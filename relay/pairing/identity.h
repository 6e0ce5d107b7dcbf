/* Makes a relay's "identity": its own key, and a self-signed certificate for that key. */
#pragma once

#include "common/http/tls.h"

#include <stdio.h>

struct identity {
    EVP_PKEY *key;
    X509 *certificate;
};

/* `identity` must start as zeros, and is to be released even if this fails. */
bool identity_create(struct identity *identity, const char *host, bool is_address,
                     struct error *error);

/* The same, for the names that another certificate has. */
bool identity_create_like(struct identity *identity, const X509 *model, struct error *error);
void identity_release(struct identity *identity);

/* These are file_writers, with an identity as the context. */
bool identity_write_key(void *context, FILE *file, struct error *error);
bool identity_write_certificate(void *context, FILE *file, struct error *error);
