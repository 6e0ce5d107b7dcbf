/* Answers the SVCB query by which clients discover the tls:// and https:// listeners (RFC 9462). */
#pragma once

#include "common/dns/answer.h"
#include "local/config/config.h"

/* The ALPN name of DNS over TLS, with its length byte in front, as handshakes and SVCB records have
 * it. */
#define DOT_PROTOCOL "\3dot"

struct discovery {
    const struct encrypted_addresses *listeners;
    struct dns_name name; /* The name in the certificate, or of size 0 if it has none. */
};

/* Whether the question asks where encrypted DNS is served. If so, the answer is in `buffer`.
 * `asked` is the address that the query was sent to, or NULL. `has_http3` says whether the DoH
 * listeners serve HTTP/3 too. */
bool discovery_answer(const struct discovery *configured, const struct dns_key *key,
                      const struct address *asked, bool has_http3, struct dns_buffer *buffer);
