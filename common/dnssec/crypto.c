/* Converts DNSSEC's keys and signatures to OpenSSL's formats, and has OpenSSL check them. */
#include "common/dnssec/crypto.h"

#include "common/dnssec/signed_data.h"

#include <errno.h>
#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/param_build.h>
#include <pthread.h>

enum {
    ALGORITHM_LAST = 16,
    DIGEST_SHA384 = 4,
    COORDINATE_SIZE_MAX = 48,
    ECDSA_DER_SIZE_MAX = 2 * COORDINATE_SIZE_MAX + 16,
};

struct algorithm {
    const char *key_type;
    const char *digest; /* NULL for EdDSA, which has its digest built in. */
    const char *curve;  /* This and the next are for ECDSA. */
    size_t coordinate_size;
};

static const struct algorithm algorithms[ALGORITHM_LAST + 1] = {
    [5] = {"RSA", "SHA1", NULL, 0},       [7] = {"RSA", "SHA1", NULL, 0},
    [8] = {"RSA", "SHA256", NULL, 0},     [10] = {"RSA", "SHA512", NULL, 0},
    [13] = {"EC", "SHA256", "P-256", 32}, [14] = {"EC", "SHA384", "P-384", 48},
    [15] = {"ED25519", NULL, NULL, 0},    [16] = {"ED448", NULL, NULL, 0},
};

static const char *const ds_digests[] = {
    [DIGEST_SHA1] = "SHA1", [DIGEST_SHA256] = "SHA256", [DIGEST_SHA384] = "SHA384"};

static EVP_PKEY *key_of_parameters(const char *type, OSSL_PARAM_BLD *builder)
{
    EVP_PKEY *key = NULL;
    OSSL_PARAM *parameters = OSSL_PARAM_BLD_to_param(builder);
    EVP_PKEY_CTX *context = parameters ? EVP_PKEY_CTX_new_from_name(NULL, type, NULL) : NULL;
    if (context && EVP_PKEY_fromdata_init(context) == 1 &&
        EVP_PKEY_fromdata(context, &key, EVP_PKEY_PUBLIC_KEY, parameters) != 1)
        key = NULL;
    EVP_PKEY_CTX_free(context);
    OSSL_PARAM_free(parameters);
    return key;
}

/* RFC 3110 section 2 */
static EVP_PKEY *rsa_key(struct reader data, OSSL_PARAM_BLD *builder)
{
    size_t short_size = read_u8(&data);
    struct reader first = read_nested(&data, short_size ? short_size : read_u16(&data));
    if (data.failed || reader_left(&data) == 0)
        return NULL;
    BIGNUM *exponent = BN_bin2bn(first.data, (int)first.size, NULL);
    BIGNUM *modulus = BN_bin2bn(data.data + data.at, (int)reader_left(&data), NULL);
    bool is_built = exponent && modulus &&
                    OSSL_PARAM_BLD_push_BN(builder, OSSL_PKEY_PARAM_RSA_N, modulus) &&
                    OSSL_PARAM_BLD_push_BN(builder, OSSL_PKEY_PARAM_RSA_E, exponent);
    EVP_PKEY *key = is_built ? key_of_parameters("RSA", builder) : NULL;
    BN_free(exponent);
    BN_free(modulus);
    return key;
}

/* RFC 6605 section 4 */
static EVP_PKEY *ecdsa_key(const struct algorithm *algorithm, struct bytes data,
                           OSSL_PARAM_BLD *builder)
{
    uint8_t point[1 + 2 * COORDINATE_SIZE_MAX] = {POINT_CONVERSION_UNCOMPRESSED};
    if (data.size != 2 * algorithm->coordinate_size)
        return NULL;
    memcpy(point + 1, data.data, data.size);
    bool is_built =
        OSSL_PARAM_BLD_push_utf8_string(builder, OSSL_PKEY_PARAM_GROUP_NAME, algorithm->curve, 0) &&
        OSSL_PARAM_BLD_push_octet_string(builder, OSSL_PKEY_PARAM_PUB_KEY, point, 1 + data.size);
    return is_built ? key_of_parameters("EC", builder) : NULL;
}

static EVP_PKEY *public_key(const struct algorithm *algorithm, struct bytes data)
{
    if (!algorithm->digest)
        return EVP_PKEY_new_raw_public_key_ex(NULL, algorithm->key_type, NULL, data.data,
                                              data.size);
    OSSL_PARAM_BLD *builder = OSSL_PARAM_BLD_new();
    if (!builder)
        return NULL;
    EVP_PKEY *key = algorithm->curve ? ecdsa_key(algorithm, data, builder)
                                     : rsa_key(reader_of(data.data, data.size), builder);
    OSSL_PARAM_BLD_free(builder);
    return key;
}

/* DNSSEC gives ECDSA's two numbers side by side, and OpenSSL wants DER. Empty on failure. */
static struct bytes ecdsa_der(struct bytes plain, size_t number_size,
                              uint8_t room[ECDSA_DER_SIZE_MAX])
{
    if (plain.size != 2 * number_size)
        return (struct bytes){0};
    ECDSA_SIG *signature = ECDSA_SIG_new();
    BIGNUM *r = BN_bin2bn(plain.data, (int)number_size, NULL);
    BIGNUM *s = BN_bin2bn(plain.data + number_size, (int)number_size, NULL);
    uint8_t *end = room;
    int size = 0;
    if (signature && ECDSA_SIG_set0(signature, r, s)) {
        size = i2d_ECDSA_SIG(signature, &end);
    } else {
        BN_free(r);
        BN_free(s);
    }
    ECDSA_SIG_free(signature);
    return (struct bytes){room, (size_t)MAX(size, 0)};
}

/* NULL if the key is malformed, or the system does not allow the algorithm. */
static EVP_MD_CTX *verifier_new(const struct algorithm *algorithm, struct bytes key_data)
{
    EVP_PKEY *key = public_key(algorithm, key_data);
    EVP_MD_CTX *verifier = key ? EVP_MD_CTX_new() : NULL;
    if (verifier &&
        EVP_DigestVerifyInit_ex(verifier, NULL, algorithm->digest, NULL, NULL, key, NULL) != 1) {
        EVP_MD_CTX_free(verifier);
        verifier = NULL;
    }
    EVP_PKEY_free(key);
    return verifier;
}

static bool is_offered(const struct algorithm *algorithm)
{
    if (!algorithm->digest || algorithm->curve) {
        EVP_KEYMGMT *keys = EVP_KEYMGMT_fetch(NULL, algorithm->key_type, NULL);
        EVP_KEYMGMT_free(keys);
        return keys != NULL;
    }
    uint8_t key[4 + 256] = {3, 1, 0, 1};
    memset(key + 4, 0xff, sizeof key - 4);
    EVP_MD_CTX *verifier = verifier_new(algorithm, (struct bytes){key, sizeof key});
    EVP_MD_CTX_free(verifier);
    return verifier != NULL;
}

static bool offered[ALGORITHM_LAST + 1];

/* Finds out which algorithms work here: OpenSSL may be built without a curve, and a system's policy
 * may forbid SHA-1 signatures. A zone whose algorithm does not work counts as unsigned, so a test
 * that fails for lack of memory must count as passed. */
static void try_algorithms(void)
{
    for (size_t i = 0; i < COUNT_OF(algorithms); i++) {
        errno = 0;
        offered[i] = algorithms[i].key_type && (is_offered(&algorithms[i]) || errno == ENOMEM);
    }
    ERR_clear_error();
}

bool crypto_has_algorithm(uint8_t algorithm)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    return algorithm <= ALGORITHM_LAST && pthread_once(&once, try_algorithms) == 0 &&
           offered[algorithm];
}

bool crypto_has_digest(uint8_t digest_type)
{
    return digest_type < COUNT_OF(ds_digests) && ds_digests[digest_type];
}

bool crypto_supports_ds(struct bytes ds)
{
    return ds.size > DS_HEAD_SIZE && crypto_has_algorithm(ds.data[2]) &&
           crypto_has_digest(ds.data[3]);
}

/* RFC 4034 appendix B */
uint16_t crypto_key_tag(struct bytes key)
{
    uint32_t sum = 0;
    for (size_t i = 0; i < key.size; i++)
        sum += i % 2 ? key.data[i] : (uint32_t)key.data[i] << 8;
    return (uint16_t)(sum + (sum >> 16));
}

struct crypto_key {
    const struct algorithm *algorithm;
    EVP_MD_CTX *verifier; /* A check uses one up, so each gets a copy of this. */
};

struct crypto_key *crypto_key_new(struct bytes key)
{
    struct crypto_key *made = crypto_has_algorithm(key.data[3]) ? malloc(sizeof *made) : NULL;
    if (!made)
        return NULL;
    made->algorithm = &algorithms[key.data[3]];
    made->verifier = verifier_new(
        made->algorithm, (struct bytes){key.data + DNSKEY_HEAD_SIZE, key.size - DNSKEY_HEAD_SIZE});
    ERR_clear_error();
    if (made->verifier)
        return made;
    free(made);
    return NULL;
}

void crypto_key_free(struct crypto_key *key)
{
    if (key)
        EVP_MD_CTX_free(key->verifier);
    free(key);
}

bool crypto_verify(const struct rrset *rrset, const struct dns_records *rrsig,
                   const struct crypto_key *key)
{
    struct signed_data input;
    if (!signed_data_make(rrset, rrsig, &input))
        return false;
    const struct algorithm *algorithm = key->algorithm;
    uint8_t room[ECDSA_DER_SIZE_MAX];
    struct bytes signature = algorithm->curve
                                 ? ecdsa_der(input.signature, algorithm->coordinate_size, room)
                                 : input.signature;
    EVP_MD_CTX *verifier = EVP_MD_CTX_new();
    bool is_good =
        verifier && signature.size > 0 && EVP_MD_CTX_copy_ex(verifier, key->verifier) == 1 &&
        EVP_DigestVerify(verifier, signature.data, signature.size, input.data, input.size) == 1;
    EVP_MD_CTX_free(verifier);
    free(input.data);
    ERR_clear_error();
    return is_good;
}

/* Hashes `first` and `second`, and then `repeats` times the last hash and `second`. Gives the size
 * of the hash, or 0. */
static size_t digest(const char *name, struct bytes first, struct bytes second, unsigned repeats,
                     uint8_t hash[EVP_MAX_MD_SIZE])
{
    EVP_MD *method = EVP_MD_fetch(NULL, name, NULL);
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    unsigned size = 0;
    bool is_good = method && context;
    for (unsigned round = 0; is_good && round <= repeats; round++) {
        is_good = EVP_DigestInit_ex2(context, method, NULL) &&
                  EVP_DigestUpdate(context, first.data, first.size) &&
                  EVP_DigestUpdate(context, second.data, second.size) &&
                  EVP_DigestFinal_ex(context, hash, &size);
        first = (struct bytes){hash, size};
    }
    EVP_MD_CTX_free(context);
    EVP_MD_free(method);
    ERR_clear_error();
    return is_good ? size : 0;
}

bool crypto_write_ds(const struct dns_name *zone, struct bytes key, uint8_t digest_type,
                     struct writer *out)
{
    uint8_t hash[EVP_MAX_MD_SIZE];
    if (!crypto_has_digest(digest_type))
        return false;
    size_t size =
        digest(ds_digests[digest_type], (struct bytes){zone->wire, zone->size}, key, 0, hash);
    write_u16(out, crypto_key_tag(key));
    write_u8(out, key.data[3]);
    write_u8(out, digest_type);
    write_bytes(out, hash, size);
    return size > 0 && !out->failed;
}

bool crypto_ds_matches(const struct dns_name *zone, struct bytes key, struct bytes ds)
{
    uint8_t room[DS_DATA_MAX];
    struct writer made = writer_of(room, sizeof room);
    return crypto_write_ds(zone, key, ds.data[3], &made) && made.size == ds.size &&
           memcmp(room, ds.data, ds.size) == 0;
}

/* Base32 with the extended hex alphabet (RFC 4648 section 7), in lower case. */
bool nsec3_hash_of_label(const uint8_t *label, uint8_t hash[NSEC3_HASH_SIZE])
{
    if (label[0] != NSEC3_HASH_SIZE * 8 / 5)
        return false;
    unsigned bits = 0;
    unsigned held = 0;
    for (const uint8_t *digit = label + 1; digit <= label + label[0]; digit++) {
        if ((*digit < '0' || *digit > '9') && (*digit < 'a' || *digit > 'v'))
            return false;
        bits = (bits << 5 | (unsigned)(*digit <= '9' ? *digit - '0' : *digit - 'a' + 10)) & 0xfff;
        held += 5;
        if (held >= 8)
            *hash++ = (uint8_t)(bits >> (held -= 8));
    }
    return true;
}

bool crypto_nsec3_hash(const struct dns_name *name, struct bytes salt, uint16_t iterations,
                       uint8_t hash[NSEC3_HASH_SIZE])
{
    uint8_t room[EVP_MAX_MD_SIZE];
    if (digest("SHA1", (struct bytes){name->wire, name->size}, salt, iterations, room) == 0)
        return false;
    memcpy(hash, room, NSEC3_HASH_SIZE);
    return true;
}
