/* Sets OpenSSL up, and puts its failures into words. */
#include "common/http/tls.h"

#include "common/base/base64.h"
#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/text.h"

#include <errno.h>
#include <event2/bufferevent_ssl.h>
#include <glob.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

enum {
    /* A folder with fewer roots is not the system's whole set, only local additions to a bundle. */
    WHOLE_STORE_ROOTS_MIN = 50,
    /* The receiver can read nothing of a TLS record until all of it has arrived. At 64 kbit/s a
     * record of the usual 16 kB takes 2 s, which is long enough for the connection to be taken for
     * dead. */
    RECORD_SIZE_MAX = 2048,
};

/* Where a session keeps its peer, or a server's protocols. ngtcp2 takes the usual "app data". */
static int own_slot;

static void claim_slot(void)
{
    own_slot = SSL_get_ex_new_index(0, NULL, NULL, NULL, NULL);
}

const char *tls_last_error(void)
{
    unsigned long code = ERR_get_error();
    ERR_clear_error();
    if (ERR_SYSTEM_ERROR(code))
        return strerror(ERR_GET_REASON(code));
    const char *reason = ERR_reason_error_string(code);
    return reason ? reason : "unknown error";
}

bool tls_pin_of(const X509 *certificate, uint8_t pin[TLS_PIN_SIZE])
{
    unsigned char *key = NULL;
    int size = i2d_X509_PUBKEY(X509_get_X509_PUBKEY(certificate), &key);
    bool is_done = size > 0 && SHA256(key, (size_t)size, pin);
    OPENSSL_free(key);
    return is_done;
}

static bool has_pin(const struct tls_pins *pins, const uint8_t pin[TLS_PIN_SIZE])
{
    for (size_t i = 0; i < pins->count; i++) {
        if (memcmp(pins->items[i], pin, TLS_PIN_SIZE) == 0)
            return true;
    }
    return false;
}

bool tls_pins_add(struct tls_pins *pins, const char *text)
{
    uint8_t pin[TLS_PIN_SIZE];
    struct writer out = writer_of(pin, sizeof pin);
    if (!base64_decode(text, strlen(text), BASE64_URL, &out) || out.size != sizeof pin)
        return false;
    if (!has_pin(pins, pin) && pins->count < TLS_PINS_MAX)
        memcpy(pins->items[pins->count++], pin, sizeof pin);
    return has_pin(pins, pin);
}

/* DNS and HTTP frame their own messages, so a missing close_notify truncates nothing unseen. */
static SSL_CTX *context_new(const SSL_METHOD *method, struct error *error)
{
    SSL_CTX *context = SSL_CTX_new(method);
    if (!context || !SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) ||
        !SSL_CTX_set_max_send_fragment(context, RECORD_SIZE_MAX) ||
        !SSL_CTX_set_cipher_list(context, "ECDHE+AESGCM:ECDHE+CHACHA20")) {
        error_format(error, "cannot set up TLS: %s", tls_last_error());
        SSL_CTX_free(context);
        return NULL;
    }
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF);
    SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
    return context;
}

/* Excuses only "not yet valid". OpenSSL still makes its other checks, including that for expiry. */
static int waive_not_yet_valid(int has_passed, X509_STORE_CTX *chain)
{
    return has_passed || X509_STORE_CTX_get_error(chain) == X509_V_ERR_CERT_NOT_YET_VALID;
}

static void log_waiver_once(void)
{
    static atomic_flag was_logged = ATOMIC_FLAG_INIT;
    if (!atomic_flag_test_and_set(&was_logged))
        log_warn(
            "clock_not_set", "effect",
            "certificates that are not yet valid are accepted until the clock is synchronised");
}

/* A router boots with its clock behind, and needs DNS to find its time server. Such a clock can
 * make a good certificate look too new, but never too old. */
static bool verify_by_roots(X509_STORE_CTX *chain)
{
    bool is_unset = clock_calendar_s() == 0;
    if (is_unset)
        X509_STORE_CTX_set_time(chain, 0, (time_t)clock_build_s());
    if (!clock_is_known_right())
        X509_STORE_CTX_set_verify_cb(chain, waive_not_yet_valid);
    if (X509_verify_cert(chain) != 1)
        return false;
    if (is_unset || X509_STORE_CTX_get_error(chain) == X509_V_ERR_CERT_NOT_YET_VALID)
        log_waiver_once();
    X509_STORE_CTX_set_error(chain, X509_V_OK);
    return true;
}

static int verify_chain(X509_STORE_CTX *chain, void *context)
{
    (void)context;
    const SSL *ssl = X509_STORE_CTX_get_ex_data(chain, SSL_get_ex_data_X509_STORE_CTX_idx());
    const struct tls_peer *peer = SSL_get_ex_data(ssl, own_slot);
    if (peer->pins.count == 0)
        return verify_by_roots(chain);
    uint8_t pin[TLS_PIN_SIZE];
    if (tls_pin_of(X509_STORE_CTX_get0_cert(chain), pin) && has_pin(&peer->pins, pin))
        return 1;
    X509_STORE_CTX_set_error(chain, X509_V_ERR_APPLICATION_VERIFICATION);
    return 0;
}

/* OpenSSL invalidates a session whose connection ends badly, which is just when we want to resume.
 * So the peer keeps a copy, and each connection gets a copy of that. */
static int on_new_session(SSL *ssl, SSL_SESSION *session)
{
    struct tls_peer *peer = SSL_get_ex_data(ssl, own_slot);
    SSL_SESSION_free(peer->session);
    peer->session = SSL_SESSION_dup(session);
    return 0;
}

/* Whether the system has its roots as a folder. From a folder, OpenSSL reads only the root that it
 * needs, whereas it reads a bundle whole, which takes about a megabyte. */
static bool has_root_folder(void)
{
    char pattern[PATH_MAX];
    glob_t found;
    if (getenv(X509_get_default_cert_file_env()) || getenv(X509_get_default_cert_dir_env()) ||
        !text_format(pattern, sizeof pattern, "%s/*.0", X509_get_default_cert_dir()) ||
        glob(pattern, GLOB_NOSORT, NULL, &found) != 0)
        return false;
    bool is_whole_store = found.gl_pathc >= WHOLE_STORE_ROOTS_MIN;
    globfree(&found);
    return is_whole_store;
}

bool tls_load_roots(SSL_CTX *context, const char *ca_file, struct error *error)
{
    if (*ca_file)
        return SSL_CTX_load_verify_file(context, ca_file) ||
               FAIL(error, "cannot load root certificates from %s: %s", ca_file, tls_last_error());
    return (has_root_folder() ? SSL_CTX_set_default_verify_dir
                              : SSL_CTX_set_default_verify_paths)(context) ||
           FAIL(error, "cannot load the system's root certificates: %s", tls_last_error());
}

SSL_CTX *tls_client_context_new(struct error *error)
{
    SSL_CTX *context = context_new(TLS_client_method(), error);
    if (!context)
        return NULL;
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    SSL_CTX_set_cert_verify_callback(context, verify_chain, NULL);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_CLIENT | SSL_SESS_CACHE_NO_INTERNAL);
    SSL_CTX_sess_set_new_cb(context, on_new_session);
    return context;
}

static int choose_protocol(SSL *ssl, const unsigned char **choice, unsigned char *size,
                           const unsigned char *offers, unsigned offers_size, void *context)
{
    (void)context;
    const char *protocols = SSL_get_ex_data(ssl, own_slot);
    unsigned char *match;
    if (offers_size == 0 || SSL_select_next_proto(&match, size, (const unsigned char *)protocols,
                                                  (unsigned)strlen(protocols), offers,
                                                  offers_size) != OPENSSL_NPN_NEGOTIATED)
        return SSL_TLSEXT_ERR_NOACK; /* Such as HTTP/1.0, which the first bytes will show. */
    *choice = match;
    return SSL_TLSEXT_ERR_OK;
}

static bool load_identity(SSL_CTX *context, const char *cert_file, const char *key_file,
                          struct error *error)
{
    static char no_passphrase[] = ""; /* Otherwise OpenSSL would wait for one at the terminal. */
    SSL_CTX_set_default_passwd_cb_userdata(context, no_passphrase);
    if (SSL_CTX_use_certificate_chain_file(context, cert_file) != 1)
        return FAIL(error, "cannot load the certificate %s: %s", cert_file, tls_last_error());
    if (SSL_CTX_use_PrivateKey_file(context, key_file, SSL_FILETYPE_PEM) != 1 ||
        SSL_CTX_check_private_key(context) != 1)
        return FAIL(error, "cannot use the key %s with the certificate %s: %s", key_file, cert_file,
                    tls_last_error());
    return true;
}

SSL_CTX *tls_server_context_new(const char *cert_file, const char *key_file, struct error *error)
{
    SSL_CTX *context = context_new(TLS_server_method(), error);
    if (!context || !load_identity(context, cert_file, key_file, error)) {
        SSL_CTX_free(context);
        return NULL;
    }
    SSL_CTX_set_alpn_select_cb(context, choose_protocol, NULL);
    /* Sessions resume by ticket, which costs the server no memory. */
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_num_tickets(context, 1);
    return context;
}

void tls_begin_expiry_metric(struct metrics *metrics)
{
    metrics_family(metrics, "certificate_expiry_timestamp_seconds",
                   "When the certificate expires, in seconds since 1970.");
}

/* The time is counted in days, since a 32-bit time_t ends in 2038. */
void tls_write_expiry(const SSL_CTX *context, const char *cert_file, struct metrics *metrics)
{
    static const struct tm epoch = {.tm_year = 70, .tm_mday = 1};
    struct tm end;
    int days;
    int seconds;
    if (ASN1_TIME_to_tm(X509_get0_notAfter(SSL_CTX_get0_certificate(context)), &end) &&
        OPENSSL_gmtime_diff(&days, &seconds, &epoch, &end))
        metrics_sample(metrics, LABELS("file", cert_file),
                       (uint64_t)MAX((int64_t)days * (DAY_MS / SECOND_MS) + seconds, 0));
}

void tls_peer_release(struct tls_peer *peer)
{
    SSL_SESSION_free(peer->session);
    peer->session = NULL;
}

/* The certificate must be for the host, whatever name the handshake shows. Otherwise the owner of
 * a name that was only chosen to look harmless could pose as the server. */
static bool name_peer(SSL *ssl, struct tls_peer *peer)
{
    if (*peer->server_name && SSL_set_tlsext_host_name(ssl, peer->server_name) != 1)
        return false;
    char unscoped[TLS_HOST_CAPACITY];
    text_copy_part(unscoped, sizeof unscoped, peer->host, strcspn(peer->host, "%"));
    if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), unscoped) == 1)
        return true;
    ERR_clear_error();
    SSL_set_hostflags(ssl, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    return SSL_set1_host(ssl, peer->host) == 1;
}

/* libevent frees `ssl` even if it fails, but not the descriptor. */
static struct bufferevent *wrap(struct event_base *base, SSL *ssl, int fd,
                                enum bufferevent_ssl_state state)
{
    struct bufferevent *socket =
        ssl ? bufferevent_openssl_socket_new(base, fd, ssl, state, BEV_OPT_CLOSE_ON_FREE) : NULL;
    if (!socket) {
        ERR_clear_error();
        close(fd);
    }
    return socket;
}

static SSL *session_new(SSL_CTX *context, const void *own)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    SSL *ssl = pthread_once(&once, claim_slot) == 0 && own_slot >= 0 ? SSL_new(context) : NULL;
    if (ssl && SSL_set_ex_data(ssl, own_slot, (void *)own))
        return ssl;
    SSL_free(ssl);
    return NULL;
}

SSL *tls_client_new(struct tls_peer *peer, const char *protocols)
{
    SSL *ssl = session_new(peer->context, peer);
    SSL_SESSION *session = peer->session ? SSL_SESSION_dup(peer->session) : NULL;
    bool is_ready = ssl && name_peer(ssl, peer) && (!session || SSL_set_session(ssl, session)) &&
                    SSL_set_alpn_protos(ssl, (const unsigned char *)protocols,
                                        (unsigned)strlen(protocols)) == 0;
    SSL_SESSION_free(session);
    if (!is_ready)
        SSL_free(ssl);
    return is_ready ? ssl : NULL;
}

SSL *tls_server_new(SSL_CTX *context, const char *protocols)
{
    return session_new(context, protocols);
}

struct bufferevent *tls_client_socket(struct event_base *base, struct tls_peer *peer, int fd)
{
    SSL *ssl = tls_client_new(peer, peer->offers_http ? TLS_HTTP_PROTOCOLS : "");
    return wrap(base, ssl, fd, BUFFEREVENT_SSL_CONNECTING);
}

struct bufferevent *tls_server_socket(struct event_base *base, SSL_CTX *context,
                                      const char *protocols, int fd)
{
    return wrap(base, tls_server_new(context, protocols), fd, BUFFEREVENT_SSL_ACCEPTING);
}

bool tls_chose_http2(struct bufferevent *socket)
{
    const SSL *ssl = bufferevent_openssl_get_ssl(socket);
    const unsigned char *choice = NULL;
    unsigned size = 0;
    if (ssl)
        SSL_get0_alpn_selected(ssl, &choice, &size);
    return size == 2 && memcmp(choice, "h2", 2) == 0;
}

static const char *library_reason(struct bufferevent *socket)
{
    for (unsigned long code; (code = bufferevent_get_openssl_error(socket)) != 0;) {
        if (ERR_GET_LIB(code) == ERR_LIB_SSL &&
            ERR_GET_REASON(code) != SSL_R_UNEXPECTED_EOF_WHILE_READING &&
            ERR_reason_error_string(code))
            return ERR_reason_error_string(code);
    }
    return NULL;
}

bool tls_explain_verdict(const SSL *ssl, struct error *reason)
{
    long verdict = SSL_get_verify_result(ssl);
    if (verdict == X509_V_ERR_APPLICATION_VERIFICATION)
        error_format(reason, "the server's key does not match the pin; pair with it again");
    else if (verdict == X509_V_ERR_CERT_HAS_EXPIRED)
        error_format(reason, "certificate not accepted: certificate has expired, or this "
                             "machine's clock is ahead");
    else if (verdict != X509_V_OK)
        error_format(reason, "certificate not accepted: %s",
                     X509_verify_cert_error_string(verdict));
    return verdict != X509_V_OK;
}

bool tls_explain(struct bufferevent *socket, short events, struct error *reason)
{
    int cause = errno;
    const SSL *ssl = bufferevent_openssl_get_ssl(socket);
    const char *failure = ssl ? library_reason(socket) : NULL;
    ERR_clear_error();

    if (ssl && cause != ENOMEM && tls_explain_verdict(ssl, reason))
        return true;
    if (cause == ENOMEM)
        error_format(reason, OUT_OF_MEMORY);
    else if (failure)
        error_format(reason, "TLS failed: %s", failure);
    else if (events & BEV_EVENT_ERROR && cause != 0 && cause != EAGAIN && cause != EINPROGRESS)
        error_format(reason, "%s", strerror(cause));
    else
        error_format(reason, "the server closed the connection");
    return failure != NULL;
}

/* If the close_notify does not get through, the peer still sees the end of the TCP stream. */
static void send_close_notify(struct bufferevent *socket)
{
    SSL *ssl = bufferevent_openssl_get_ssl(socket);
    if (ssl && SSL_is_init_finished(ssl)) {
        SSL_shutdown(ssl);
        ERR_clear_error();
    }
}

void tls_end_output(struct bufferevent *socket)
{
    send_close_notify(socket);
    shutdown(bufferevent_getfd(socket), SHUT_WR);
}

void tls_close(struct bufferevent *socket)
{
    send_close_notify(socket);
    bufferevent_free(socket);
}
