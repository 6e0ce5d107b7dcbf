/* Parses the queries that clients send, and writes the queries that go upstream. */
#pragma once

#include "common/dns/question.h"

/* A key, and all that is needed to shape the reply for the client who asked. */
struct dns_query {
    uint16_t id;
    uint16_t flags;
    uint16_t udp_size;    /* The largest reply that may go by UDP. */
    enum dns_rcode rcode; /* If not DNS_NOERROR, the query is rejected with this. */
    bool has_question;
    bool has_edns;
    /* DO, for the reply to echo. With DNSSEC off, the daemon clears both this and the key's DO. */
    bool dnssec_ok;
    bool is_padded;
    struct dns_key key;
    uint8_t name_as_asked[DNS_NAME_MAX];
};

/* False if the message must get no reply at all, because it is shorter than a header or is itself a
 * response. Any other fault is reported in `query->rcode`. */
bool dns_query_parse(const uint8_t *wire, size_t size, struct dns_query *query);

/* Makes a quick guess at a query's key, so that its cache entry can be prefetched. It reads only
 * the question, and DO from an OPT straight after the question. For a usual query the guess is
 * right, apart from CD. For any other bytes the result is some valid key. */
void dns_query_guess_key(struct bytes message, struct dns_key *key);

/* Sets the key's subnet from the ECS option of the message that `query` was parsed from, cut down
 * to what a key holds. Only a relay does this; no LAN client's subnet leaves the home. */
void dns_query_adopt_subnet(struct dns_query *query, struct bytes message);

/* The size of a padded query for the longest name. Some public resolvers refuse more than 512
 * bytes. */
enum {
    DNS_QUERY_MAX = 384
};

/* Writes the upstream query for `key`, which carries nothing of any client, and returns its size.
 */
size_t dns_query_write(const struct dns_key *key, uint16_t id, bool padded,
                       uint8_t out[DNS_QUERY_MAX]);

/* The same for a `struct question`, which may ask for a query without EDNS. */
size_t dns_question_write(const struct question *question, uint16_t id, bool padded,
                          uint8_t out[DNS_QUERY_MAX]);
