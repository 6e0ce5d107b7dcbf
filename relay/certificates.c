/* Gives each certificate a TLS context. The first context owns the others, and hands a connection
 * over to one of them during its handshake. */
#include "relay/certificates.h"

#include "common/base/text.h"

#include <errno.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

struct key_path key_path_of(const char *path, const char *suffix)
{
    struct key_path result;
    text_format(result.text, sizeof result.text, "%s%s", path, suffix);
    return result;
}

static X509 *read_certificate(const char *path, struct error *error)
{
    BIO *file = BIO_new_file(path, "r");
    X509 *certificate = file ? PEM_read_bio_X509_AUX(file, NULL, NULL, NULL) : NULL;
    if (!certificate)
        error_format(error, "cannot load the certificate %s: %s", path, tls_last_error());
    BIO_free(file);
    return certificate;
}

bool certificates_read(struct certificates *certificates, const struct relay_config *config,
                       struct error *error)
{
    const struct path_list *paths = &config->cert_files;
    for (; certificates->count < paths->count; certificates->count++) {
        X509 *certificate = read_certificate(paths->items[certificates->count], error);
        if (!(certificates->items[certificates->count] = certificate))
            return false;
    }
    struct key_path next = key_path_of(paths->items[0], NEXT_SUFFIX);
    return paths->count == 0 || (access(next.text, F_OK) != 0 && errno == ENOENT) ||
           (certificates->next = read_certificate(next.text, error));
}

void certificates_release(struct certificates *certificates)
{
    for (size_t i = 0; i < certificates->count; i++)
        X509_free(certificates->items[i]);
    X509_free(certificates->next);
}

static size_t position_for(const struct certificates *certificates, const char *server_name)
{
    for (size_t i = 0; server_name && *server_name && i < certificates->count; i++) {
        if (X509_check_host(certificates->items[i], server_name, 0, 0, NULL) == 1)
            return i;
    }
    return 0;
}

X509 *certificates_choose(const struct certificates *certificates, const char *server_name)
{
    return certificates->items[position_for(certificates, server_name)];
}

bool certificate_is_self_signed(X509 *certificate)
{
    return X509_self_signed(certificate, 0) == 1;
}

/* It lives as long as the first context, which connections may hold long after a reload. */
struct choice {
    struct path_list paths;
    SSL_CTX *contexts[CERTIFICATES_MAX];
    struct certificates certificates; /* They belong to the contexts. */
};

static int choice_index;

static void free_choice(void *first, void *pointer, CRYPTO_EX_DATA *data, int index, long number,
                        void *argument)
{
    (void)first, (void)data, (void)index, (void)number, (void)argument;
    struct choice *choice = pointer;
    for (size_t i = 1; choice && i < choice->certificates.count; i++)
        SSL_CTX_free(choice->contexts[i]);
    free(choice);
}

static void register_choice(void)
{
    choice_index = SSL_CTX_get_ex_new_index(0, NULL, NULL, NULL, free_choice);
}

static int on_server_name(SSL *ssl, int *alert, void *context)
{
    const struct choice *choice = context;
    size_t position =
        position_for(&choice->certificates, SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name));
    if (position == 0 || SSL_set_SSL_CTX(ssl, choice->contexts[position]))
        return SSL_TLSEXT_ERR_OK;
    *alert = SSL_AD_INTERNAL_ERROR;
    return SSL_TLSEXT_ERR_ALERT_FATAL;
}

static bool add_context(struct choice *choice, const struct relay_config *config,
                        struct error *error)
{
    size_t position = choice->certificates.count;
    SSL_CTX *context = tls_server_context_new(config->cert_files.items[position],
                                              config->key_files.items[position], error);
    if (!context)
        return false;
    choice->contexts[position] = context;
    choice->certificates.items[choice->certificates.count++] = SSL_CTX_get0_certificate(context);
    return true;
}

SSL_CTX *certificates_serve(const struct relay_config *config, struct error *error)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    struct choice *choice = error_if_null(error, calloc(1, sizeof *choice));
    SSL_CTX *first = choice && add_context(choice, config, error) ? choice->contexts[0] : NULL;
    if (!first || pthread_once(&once, register_choice) != 0 || choice_index < 0 ||
        !SSL_CTX_set_ex_data(first, choice_index, choice)) {
        if (first)
            error_format(error, OUT_OF_MEMORY);
        SSL_CTX_free(first);
        free(choice);
        return NULL;
    }
    choice->paths = config->cert_files;
    while (choice->certificates.count < config->cert_files.count) {
        if (!add_context(choice, config, error)) {
            SSL_CTX_free(first);
            return NULL;
        }
    }
    SSL_CTX_set_tlsext_servername_callback(first, on_server_name);
    SSL_CTX_set_tlsext_servername_arg(first, choice);
    return first;
}

void certificates_write_metrics(SSL_CTX *context, struct metrics *metrics)
{
    const struct choice *choice = SSL_CTX_get_ex_data(context, choice_index);
    tls_begin_expiry_metric(metrics);
    for (size_t i = 0; i < choice->certificates.count; i++)
        tls_write_expiry(choice->contexts[i], choice->paths.items[i], metrics);
}
