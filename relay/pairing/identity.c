/* Makes a P-256 key and a self-signed certificate. */
#include "relay/pairing/identity.h"

#include "common/base/address.h"
#include "common/base/text.h"

#include <openssl/ec.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <string.h>

enum {
    SERIAL_BITS = 159,
    VALID_DAYS = 3650,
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

/* A stranger can read the certificate, so it says no more than one that `openssl req -x509` makes
 * for any web server. A client with a pin ignores its dates and names. They are set for clients
 * that trust the certificate as a root. `host` may be too long for a common name. */
static bool fill(X509 *certificate, EVP_PKEY *key, const char *host)
{
    X509_NAME *name = X509_get_subject_name(certificate);
    const char *common_name = strlen(host) <= ub_common_name ? host : "localhost";
    return X509_set_version(certificate, X509_VERSION_3) && set_serial(certificate) &&
           X509_NAME_add_entry_by_txt(name, "CN", MBSTRING_UTF8, (const unsigned char *)common_name,
                                      -1, -1, 0) &&
           X509_set_issuer_name(certificate, name) &&
           X509_time_adj_ex(X509_getm_notBefore(certificate), -1, 0, NULL) &&
           X509_time_adj_ex(X509_getm_notAfter(certificate), VALID_DAYS - 1, 0, NULL) &&
           X509_set_pubkey(certificate, key) &&
           add_extension(certificate, NID_basic_constraints, "critical,CA:FALSE") &&
           add_extension(certificate, NID_ext_key_usage, "serverAuth");
}

/* `names` may be NULL. */
static bool create(struct identity *identity, const char *host, X509_EXTENSION *names,
                   struct error *error)
{
    identity->key = EVP_EC_gen("P-256");
    X509 *certificate = identity->certificate = X509_new();
    return (identity->key && certificate && fill(certificate, identity->key, host) &&
            (!names || X509_add_ext(certificate, names, -1)) &&
            X509_sign(certificate, identity->key, EVP_sha256()) > 0) ||
           FAIL(error, "cannot make a certificate: %s", tls_last_error());
}

bool identity_create(struct identity *identity, const char *host, bool is_address,
                     struct error *error)
{
    char text[TLS_HOST_CAPACITY + 8];
    text_format(text, sizeof text, "%s:%s", is_address ? "IP" : "DNS", host);
    X509_EXTENSION *names = X509V3_EXT_conf_nid(NULL, NULL, NID_subject_alt_name, text);
    bool is_made = names ? create(identity, host, names, error)
                         : FAIL(error, "cannot make a certificate: %s", tls_last_error());
    X509_EXTENSION_free(names);
    return is_made;
}

/* The model's own common name is not taken, since an old certificate's says "dnsferry-relay". */
bool identity_create_like(struct identity *identity, const X509 *model, struct error *error)
{
    char host[TLS_HOST_CAPACITY] = "localhost";
    X509_EXTENSION *extension =
        X509_get_ext(model, X509_get_ext_by_NID(model, NID_subject_alt_name, -1));
    GENERAL_NAMES *names = extension ? X509V3_EXT_d2i(extension) : NULL;
    const GENERAL_NAME *first = sk_GENERAL_NAME_value(names, 0);
    if (first && (first->type == GEN_DNS || first->type == GEN_IPADD)) {
        const ASN1_STRING *value = first->type == GEN_DNS ? first->d.dNSName : first->d.iPAddress;
        struct bytes bytes = {ASN1_STRING_get0_data(value), (size_t)ASN1_STRING_length(value)};
        struct address address;
        if (first->type == GEN_DNS)
            text_copy_part(host, sizeof host, (const char *)bytes.data, bytes.size);
        else if (address_from_bytes(bytes, 0, &address))
            text_copy(host, sizeof host, address_host_text(&address).text);
    }
    GENERAL_NAMES_free(names);
    return create(identity, host, extension, error);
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
