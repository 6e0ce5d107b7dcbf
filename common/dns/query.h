/* Queries: reading a client's, and writing our own. */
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
    bool dnssec_ok; /* As the client sent it; the key's may be cleared. */
    bool is_padded;
    struct dns_key key;
    uint8_t name_as_asked[DNS_NAME_MAX];
};

/* False if the message gets no reply at all: it is shorter than a header, or a response. */
bool dns_query_parse(const uint8_t *wire, size_t size, struct dns_query *query);

/* Reads only the question, and DO from an OPT straight after it. That is the key of any usual
 * query, apart from CD. For other bytes it is some valid key. */
void dns_query_guess_key(struct bytes message, struct dns_key *key);

/* Sets the key's subnet from the ECS option of the message that `query` was parsed from, cut down
 * to what a key holds. Only a relay does this; no LAN client's subnet leaves the home. */
void dns_query_adopt_subnet(struct dns_query *query, struct bytes message);

/* A padded query for the longest name. Some public resolvers refuse more than 512 bytes. */
enum {
    DNS_QUERY_MAX = 384
};

/* Writes the upstream query for `key`, which carries nothing of any client, and returns its size.
 */
size_t dns_query_write(const struct dns_key *key, uint16_t id, bool padded,
                       uint8_t out[DNS_QUERY_MAX]);

/* The same for a question, which may be one without EDNS. */
size_t dns_question_write(const struct question *question, uint16_t id, bool padded,
                          uint8_t out[DNS_QUERY_MAX]);
