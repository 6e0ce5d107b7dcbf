/* Loads the certificate, and finds its name. */
#include "local/names/identity.h"

#include "common/base/text.h"
#include "common/http/tls.h"

#include <errno.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <stdlib.h>
#include <unistd.h>

struct identity {
    const struct config *config;
    SSL_CTX *tls;
    struct discovery discovery;
};

/* An ASN.1 string need not end in NUL, and may have a NUL inside. The latter is refused. */
static bool copy_text(const ASN1_STRING *string, char *out, size_t capacity)
{
    size_t length = (size_t)ASN1_STRING_length(string);
    return length > 0 &&
           text_copy_part(out, capacity, (const char *)ASN1_STRING_get0_data(string), length) &&
           strlen(out) == length;
}

/* The certificate's first DNS name that is not a wildcard. If it has only wildcards, the first is
 * used with "dns" for its star: *.home.example gives dns.home.example. */
static struct dns_name name_in(const X509 *certificate)
{
    struct dns_name found = {0};
    GENERAL_NAMES *names = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);
    bool is_exact = false;
    for (int i = 0; !is_exact && i < sk_GENERAL_NAME_num(names); i++) {
        const GENERAL_NAME *entry = sk_GENERAL_NAME_value(names, i);
        char written[DNS_NAME_MAX];
        if (entry->type != GEN_DNS || !copy_text(entry->d.dNSName, written, sizeof written))
            continue;
        const char *zone = text_after(written, "*.");
        char text[DNS_NAME_MAX];
        struct dns_name name;
        struct error ignored;
        if ((zone && found.size > 0) ||
            !text_format(text, sizeof text, "%s%s", zone ? "dns." : "", zone ? zone : written) ||
            !dns_name_parse(text, &name, &ignored))
            continue;
        found = name;
        is_exact = !zone;
    }
    GENERAL_NAMES_free(names);
    return found;
}

static bool is_forbidden(const char *path)
{
    return access(path, R_OK) != 0 && errno == EACCES;
}

/* Often only root may read the key. Once the daemon has switched to `user`, every reload would then
 * fail, so the old certificate is kept instead. */
static SSL_CTX *load(const struct config *config, const struct identity *old, struct error *error)
{
    if (old && strcmp(config->cert_file, old->config->cert_file) == 0 &&
        strcmp(config->key_file, old->config->key_file) == 0 &&
        (is_forbidden(config->cert_file) || is_forbidden(config->key_file)) &&
        SSL_CTX_up_ref(old->tls) == 1) {
        log_warn("certificate_not_reread", "reason", "this user may not read cert or key", "effect",
                 "the old certificate stays until a restart");
        return old->tls;
    }
    return tls_server_context_new(config->cert_file, config->key_file, error);
}

struct identity *identity_new(const struct config *config, const struct identity *old,
                              struct error *error)
{
    struct identity *identity = error_if_null(error, malloc(sizeof *identity));
    if (!identity || !(identity->tls = load(config, old, error))) {
        free(identity);
        return NULL;
    }
    identity->config = config;
    identity->discovery = (struct discovery){&config->listen.encrypted,
                                             name_in(SSL_CTX_get0_certificate(identity->tls))};
    return identity;
}

void identity_free(struct identity *identity)
{
    if (identity)
        SSL_CTX_free(identity->tls);
    free(identity);
}

SSL_CTX *identity_tls(const struct identity *identity)
{
    return identity->tls;
}

const char *identity_doubt(const struct identity *identity)
{
    if (X509_cmp_current_time(X509_get0_notAfter(SSL_CTX_get0_certificate(identity->tls))) < 0)
        return "the certificate has expired, so clients will refuse it";
    if (identity->discovery.name.size == 0)
        return "the certificate has no DNS name, so _dns.resolver.arpa cannot point at it";
    return NULL;
}

const struct discovery *identity_discovery(const struct identity *identity)
{
    return &identity->discovery;
}
