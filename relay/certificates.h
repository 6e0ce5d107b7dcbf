/* Loads the relay's certificates, and chooses among them by the name that a client asks for (SNI).
 *
 * The first certificate that is valid for that name is chosen, and otherwise the first of all. So a
 * self-signed one that the homes have pinned can stand beside one from a CA for phones. */
#pragma once

#include "relay/config.h"

/* What `key next` and `key switch` append to the paths of the first certificate and its key. */
#define NEXT_SUFFIX ".next"
#define OLD_SUFFIX ".old"

struct key_path {
    char text[PATH_CAPACITY + sizeof NEXT_SUFFIX];
};

struct key_path key_path_of(const char *path, const char *suffix);

/* The certificates without their keys. Starts as zeros. */
struct certificates {
    size_t count;
    X509 *items[CERTIFICATES_MAX];
    X509 *next; /* The first one's successor, or NULL. */
};

/* `certificates` must be released even if this fails. */
bool certificates_read(struct certificates *certificates, const struct relay_config *config,
                       struct error *error);
void certificates_release(struct certificates *certificates);

/* There must be at least one. `server_name` may be empty. */
X509 *certificates_choose(const struct certificates *certificates, const char *server_name);

bool certificate_is_self_signed(X509 *certificate);

/* A context that serves all the certificates, of which the config must have at least one. Free it
 * with SSL_CTX_free(). NULL, with `error` set, if a file cannot be used. */
SSL_CTX *certificates_serve(const struct relay_config *config, struct error *error);

/* Writes the expiry of each certificate of such a context. */
void certificates_write_metrics(SSL_CTX *context, struct metrics *metrics);
