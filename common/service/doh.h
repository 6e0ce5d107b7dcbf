/* Implements the server's side of DNS over HTTPS (RFC 8484). */
#pragma once

#include "common/dns/protocol.h"
#include "common/http/server/stream.h"

#define DOH_PATH "/dns-query"
#define DOH_METHODS "GET, POST"
#define DOH_NO_QUERY "expected a DNS query as the body, or in base64url as ?dns="

enum {
    DOH_QUERY_MAX = 4096
};

/* Decodes the path's first `dns` parameter. False if it is missing, malformed or too long. */
bool doh_decode_parameter(const char *path, struct writer *message);

/* The request's query: a POST's `body`, or a GET's parameter, decoded into `room`. It is empty if
 * there is none. */
struct bytes doh_query_of(const struct http_stream *stream, struct bytes body,
                          uint8_t room[DOH_QUERY_MAX]);

/* Ends the stream. `is_private` keeps a shared cache from serving the reply to someone else. */
void doh_reply(struct http_stream *stream, struct bytes reply, uint32_t max_age_s, bool is_private);
