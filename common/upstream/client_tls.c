/* Makes the TLS context, and the dialers that use it. */
#include "common/upstream/client_tls.h"

#include "common/base/text.h"

#include <openssl/ssl.h>

bool client_tls_prepare(struct client_tls *tls, bool with_roots, struct error *error)
{
    if (!tls->context && !(tls->context = tls_client_context_new(error)))
        return false;
    if (with_roots && !tls->has_roots)
        tls->has_roots = tls_load_roots(tls->context, tls->ca_file, error);
    return tls->has_roots || !with_roots;
}

struct dialer *client_tls_new_dialer(struct client_tls *tls, struct event_base *base,
                                     const struct endpoint *endpoint, struct error *error)
{
    if (!endpoint_is_secure(endpoint))
        return error_if_null(error, dialer_new(base, NULL));
    tls->needs_roots |= !endpoint->has_pin;
    if (!client_tls_prepare(tls, !endpoint->has_pin, error))
        return NULL;
    struct tls_peer peer = {
        .context = tls->context,
        .offers_http = endpoint->scheme == SCHEME_HTTPS,
        .has_pin = endpoint->has_pin,
    };
    text_copy(peer.host, sizeof peer.host, endpoint->host);
    memcpy(peer.pin, endpoint->pin, sizeof peer.pin);
    return error_if_null(error, dialer_new(base, &peer));
}

void client_tls_release(struct client_tls *tls)
{
    SSL_CTX_free(tls->context);
}
