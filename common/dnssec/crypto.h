/* Does the cryptography of DNSSEC with OpenSSL: signatures, DS digests and NSEC3 hashes. The caller
 * must check dates, signers and flags, and must pass names in lower case. If memory is short, a
 * function returns false and errno is ENOMEM. */
#pragma once

#include "common/dnssec/rrset.h"

enum {
    DNSKEY_ZONE = 0x0100,
    DNSKEY_REVOKE = 0x0080,
    DNSKEY_SEP = 0x0001, /* A "secure entry point": a key that is meant to be an anchor. */
    DNSKEY_PROTOCOL = 3,
    DNSKEY_HEAD_SIZE = 4, /* Flags, protocol and algorithm. */
    DS_HEAD_SIZE = 4,     /* Key tag, algorithm and digest type. */
    DS_DATA_MAX = DS_HEAD_SIZE + 48,
    DIGEST_SHA1 = 1,
    DIGEST_SHA256 = 2,
    NSEC3_HASH_SIZE = 20,
};

bool crypto_has_algorithm(uint8_t algorithm);
bool crypto_has_digest(uint8_t digest_type);

/* Whether we have both the algorithm and the digest that the data of a DS names. */
bool crypto_supports_ds(struct bytes ds);

/* `key` is a DNSKEY's data, of more than DNSKEY_HEAD_SIZE bytes. */
uint16_t crypto_key_tag(struct bytes key);

/* A key that is ready for any number of checks. NULL if it is malformed or we lack its algorithm.
 */
struct crypto_key *crypto_key_new(struct bytes key);
void crypto_key_free(struct crypto_key *key);

/* Whether the RRSIG at the cursor `rrsig` is a signature over `rrset` by `key`. */
bool crypto_verify(const struct rrset *rrset, const struct dns_records *rrsig,
                   const struct crypto_key *key);

/* Writes the data of the DS record for the zone's key. */
bool crypto_write_ds(const struct dns_name *zone, struct bytes key, uint8_t digest_type,
                     struct writer *out);

/* Whether `ds`, which has at least DS_HEAD_SIZE bytes, is the DS record for the zone's key. */
bool crypto_ds_matches(const struct dns_name *zone, struct bytes key, struct bytes ds);

/* The first computes the hash of RFC 5155 section 5. The second decodes such a hash from the first
 * label of an NSEC3's owner. */
bool crypto_nsec3_hash(const struct dns_name *name, struct bytes salt, uint16_t iterations,
                       uint8_t hash[NSEC3_HASH_SIZE]);
bool nsec3_hash_of_label(const uint8_t *label, uint8_t hash[NSEC3_HASH_SIZE]);
