/* The records by which clients find the tls:// and https:// listeners (RFC 9462). */
#pragma once

#include "common/dns/answer.h"
#include "local/config/config.h"

/* The name of DNS over TLS in a handshake and in SVCB records, after its length. */
#define DOT_PROTOCOL "\3dot"

struct discovery {
    const struct encrypted_addresses *listeners;
    struct dns_name name; /* The certificate's, or of size 0 if it has none. */
};

/* Whether the question asks where encrypted DNS is served. If so, the answer is in `buffer`. */
bool discovery_answer(const struct discovery *discovery, const struct dns_key *key,
                      struct dns_buffer *buffer);
