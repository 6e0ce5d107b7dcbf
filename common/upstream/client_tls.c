/* Makes the TLS context, and the dialers that use it. */
#include "common/upstream/client_tls.h"

#include "common/base/text.h"

#include <openssl/ssl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <zlib.h>

static const char *system_path(const char *variable, const char *usual)
{
    const char *path = getenv(variable);
    return path ? path : usual;
}

/* Returns a checksum by which a reload can tell whether the roots have changed. The system's roots
 * may also come from a folder, whose modification time changes when a root is added or removed. */
static uint32_t mark_roots(const char *ca_file)
{
    uLong mark = 0;
    if (!*ca_file) {
        struct stat folder = {0};
        stat(system_path(X509_get_default_cert_dir_env(), X509_get_default_cert_dir()), &folder);
        mark = crc32(1, (const uint8_t *)&folder.st_mtim, sizeof folder.st_mtim);
        ca_file = system_path(X509_get_default_cert_file_env(), X509_get_default_cert_file());
    }
    struct stat facts;
    FILE *file = stat(ca_file, &facts) == 0 && S_ISREG(facts.st_mode) ? fopen(ca_file, "re") : NULL;
    uint8_t chunk[4096];
    for (size_t size; file && (size = fread(chunk, 1, sizeof chunk, file)) > 0;)
        mark = crc32(mark, chunk, (uInt)size);
    if (file)
        fclose(file);
    return (uint32_t)mark;
}

static bool prepare(struct client_tls *tls, bool with_roots, struct error *error)
{
    if (!tls->context && !(tls->context = tls_client_context_new(error)))
        return false;
    if (with_roots && !tls->has_roots) {
        tls->roots_mark = mark_roots(tls->ca_file);
        tls->has_roots = tls_load_roots(tls->context, tls->ca_file, error);
    }
    return tls->has_roots || !with_roots;
}

SSL_CTX *client_tls_hold(const struct client_tls *tls)
{
    return SSL_CTX_up_ref(tls->context) == 1 ? tls->context : NULL;
}

void client_tls_follow(struct client_tls *tls, const struct client_tls *old)
{
    struct error ignored;
    if (old->needs_roots && old->roots_mark != 0 && old->roots_mark == mark_roots(tls->ca_file)) {
        tls->context = client_tls_hold(old);
        tls->has_roots = tls->context != NULL;
        tls->roots_mark = old->roots_mark;
    }
    prepare(tls, old->needs_roots, &ignored);
}

bool client_tls_prepare(struct client_tls *tls, const struct endpoint *endpoint,
                        struct error *error)
{
    if (!endpoint_is_secure(endpoint))
        return true;
    tls->needs_roots |= !endpoint_has_pin(endpoint);
    return prepare(tls, !endpoint_has_pin(endpoint), error);
}

struct dialer *client_tls_new_dialer(struct client_tls *tls, struct event_base *base,
                                     const struct endpoint *endpoint, struct error *error)
{
    if (!endpoint_is_secure(endpoint))
        return error_if_null(error, dialer_new(base, NULL));
    if (!client_tls_prepare(tls, endpoint, error))
        return NULL;
    struct tls_peer peer = {
        .context = tls->context,
        .offers_http = endpoint->scheme == SCHEME_HTTPS,
        .pins = endpoint->pins,
    };
    text_copy(peer.host, sizeof peer.host, endpoint->host);
    text_copy(peer.server_name, sizeof peer.server_name, endpoint->server_name);
    struct dialer *dialer = error_if_null(error, dialer_new(base, &peer));
    if (dialer && endpoint_needs_quic(endpoint))
        dialer_use_quic(dialer, endpoint_is_http(endpoint) ? QUIC_HTTP3 : QUIC_DNS);
    return dialer;
}

void client_tls_release(struct client_tls *tls)
{
    SSL_CTX_free(tls->context);
}
