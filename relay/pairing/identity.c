/* Makes a P-256 key and a self-signed certificate. */
#include "relay/pairing/identity.h"

#include "common/base/text.h"

#include <openssl/ec.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

enum {
    SERIAL_BITS = 127
};

static bool add_extension(X509 *certificate, int nid, const char *value)
{
    X509_EXTENSION *extension = X509V3_EXT_conf_nid(NULL, NULL, nid, value);
    bool is_added = extension && X509_add_ext(certificate, extension, -1);
    X509_EXTENSION_free(extension);
    return is_added;
}

static bool set_serial(X509 *certificate)
{
    BIGNUM *serial = BN_new();
    bool is_set = serial && BN_rand(serial, SERIAL_BITS, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) &&
                  BN_to_ASN1_INTEGER(serial, X509_get_serialNumber(certificate));
    BN_free(serial);
    return is_set;
}

/* A client with a pin ignores dates and names. They are set for clients that trust the certificate
 * as a root. The end date means "never expires" (RFC 5280 section 4.1.2.5). */
static bool fill(X509 *certificate, EVP_PKEY *key, const char *alternative_name)
{
    X509_NAME *name = X509_get_subject_name(certificate);
    return X509_set_version(certificate, X509_VERSION_3) && set_serial(certificate) &&
           X509_NAME_add_entry_by_txt(name, "CN", MBSTRING_ASC,
                                      (const unsigned char *)"dnsferry-relay", -1, -1, 0) &&
           X509_set_issuer_name(certificate, name) &&
           ASN1_TIME_set(X509_getm_notBefore(certificate), 0) &&
           ASN1_TIME_set_string_X509(X509_getm_notAfter(certificate), "99991231235959Z") &&
           X509_set_pubkey(certificate, key) &&
           add_extension(certificate, NID_subject_alt_name, alternative_name) &&
           add_extension(certificate, NID_basic_constraints, "critical,CA:FALSE") &&
           add_extension(certificate, NID_ext_key_usage, "serverAuth") &&
           X509_sign(certificate, key, EVP_sha256()) > 0;
}

bool identity_create(struct identity *identity, const char *host, bool is_address,
                     struct error *error)
{
    char alternative_name[TLS_HOST_CAPACITY + 8];
    text_format(alternative_name, sizeof alternative_name, "%s:%s", is_address ? "IP" : "DNS",
                host);
    identity->key = EVP_EC_gen("P-256");
    identity->certificate = X509_new();
    uint8_t pin[TLS_PIN_SIZE];
    if (!identity->key || !identity->certificate ||
        !fill(identity->certificate, identity->key, alternative_name) ||
        !tls_pin_of(identity->certificate, pin))
        return FAIL(error, "cannot make a certificate: %s", tls_last_error());
    base64_encode((struct bytes){pin, sizeof pin}, BASE64_URL, identity->pin);
    return true;
}

void identity_release(struct identity *identity)
{
    X509_free(identity->certificate);
    EVP_PKEY_free(identity->key);
}

bool identity_write_key(void *context, FILE *file, struct error *error)
{
    const struct identity *identity = context;
    return PEM_write_PrivateKey(file, identity->key, NULL, NULL, 0, NULL, NULL) ||
           FAIL(error, "cannot write the key: %s", tls_last_error());
}

bool identity_write_certificate(void *context, FILE *file, struct error *error)
{
    const struct identity *identity = context;
    return PEM_write_X509(file, identity->certificate) ||
           FAIL(error, "cannot write the certificate: %s", tls_last_error());
}
