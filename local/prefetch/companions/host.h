/* A name as companions know it, and the types that are asked of it. */
#pragma once

#include "common/dns/key.h"

/* Devices differ in DO and CD, and so do their answers. Each variant of a name is its own host. */
enum {
    HOST_DO = 1 << 0,
    HOST_CD = 1 << 1,
    HOST_VARIANTS = 4,
    HOST_TYPES = 8, /* A set of types is one byte. */
};

struct host {
    uint8_t variant;
    struct dns_name name; /* In lower case. */
};

/* The bit of the key's type. 0 for a question that is never learned. */
uint8_t host_type_bit(const struct dns_key *key);

/* The type of bit number `index`, which is below HOST_TYPES. */
uint16_t host_type_at(unsigned index);

struct host host_of_key(const struct dns_key *key);
struct dns_key host_key(const struct host *host, uint16_t type);
uint64_t host_hash(const struct host *host, const struct hash_key *secret);

void host_write(const struct host *host, struct writer *out);

/* Bytes that are no host fail the cursor. */
void host_read(struct reader *reader, struct host *host);
