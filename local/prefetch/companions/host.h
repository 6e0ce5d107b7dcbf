/* Defines a "host", which is what leaders and companions (learner.h) are: a name, together with the
 * DO and CD flags that it was asked with. The record types that were asked for are kept beside a
 * host, as a set of bits. */
#pragma once

#include "common/dns/key.h"

/* Answers are cached separately for each combination of DO and CD, so a fetch helps only if it has
 * the flags that the device uses. Each combination is a "variant", and is a host of its own. */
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

/* The bit that stands for the key's type in a set of types. 0 if questions of that type or class
 * are never learned. */
uint8_t host_type_bit(const struct dns_key *key);

/* The type of bit number `index`, which is below HOST_TYPES. */
uint16_t host_type_at(unsigned index);

struct host host_of_key(const struct dns_key *key);
struct dns_key host_key(const struct host *host, uint16_t type);
uint64_t host_hash(const struct host *host, const struct hash_key *secret);

void host_write(const struct host *host, struct writer *out);

/* Sets `reader->failed` if the bytes are not a valid host. */
void host_read(struct reader *reader, struct host *host);

/* The host is valid only during the call, which must not change what reports it. */
typedef void companion_visitor(void *context, const struct host *host, uint8_t types);
