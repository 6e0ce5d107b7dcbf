/* Defines the key by which answers are cached and requested. A key holds everything that an answer
 * depends on (name, type, class, DO, CD and client subnet), and nothing else about who asks. */
#pragma once

#include "common/base/containers/hash.h"
#include "common/dns/name.h"

/* The client subnet that is sent upstream (RFC 7871), at most a /24 or a /56. Zeros for none. */
struct dns_subnet {
    uint8_t family; /* 1 for IPv4, 2 for IPv6. */
    uint8_t bits;
    uint8_t bytes[7]; /* Zero past `bits`. */
};

struct dns_key {
    uint16_t type;
    uint16_t class;
    bool dnssec_ok;         /* DO */
    bool checking_disabled; /* CD */
    struct dns_subnet subnet;
    struct dns_name name; /* In lower case. */
};

/* Leaves out DO and CD, so that the variants of one question are found together. */
uint64_t dns_key_hash(const struct dns_key *key, const struct hash_key *secret);

bool dns_key_equal(const struct dns_key *one, const struct dns_key *other);

/* Where the question ends, in a message that has this key as its question. */
static inline size_t dns_key_question_end(const struct dns_key *key)
{
    return DNS_HEADER_SIZE + (size_t)key->name.size + 4;
}

/* Writes a header that counts no records, and the question. */
void dns_key_write_message(const struct dns_key *key, uint16_t id, uint16_t flags,
                           struct writer *out);

/* Reads the first question of `message` into the key's name, type and class, and clears the rest.
 * The cursor ends up after the question. */
void dns_key_read_question(struct reader *message, struct dns_key *key);

static inline size_t dns_subnet_size(const struct dns_subnet *subnet)
{
    return (subnet->bits + 7U) / 8;
}

/* Whether the subnet is IPv4 of at most 24 bits or IPv6 of at most 56, with no bit set past its
 * length. */
bool dns_subnet_is_valid(const struct dns_subnet *subnet);
