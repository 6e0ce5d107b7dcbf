/* Handles HTTP/1 header lines for the client and the server. It joins the pieces in which a parser
 * reports a header, and writes headers out. */
#pragma once

#include "common/http/http.h"

/* One header as it is being collected. A value that is too long is cut to HTTP_VALUE_MAX + 1 bytes,
 * so that the caller can tell. Starts as zeros. */
struct h1_header {
    size_t name_size;
    size_t value_size;
    bool has_value;
    uint8_t name[64];
    uint8_t value[HTTP_VALUE_MAX + 1];
};

void h1_header_add_name(struct h1_header *header, const char *piece, size_t size);
void h1_header_add_value(struct h1_header *header, const char *piece, size_t size);

/* To be called before each piece of a name, and after the last header. True if a header is
 * complete. `name` and `value` are then valid until the next piece is added. */
bool h1_header_take(struct h1_header *header, struct bytes *name, struct bytes *value);

/* The reason phrase, such as "Not Found", for a status that we send. Empty for any other status. */
const char *h1_reason_of(unsigned status);

struct evbuffer;

/* Writes the headers that have a value. */
bool h1_write_headers(struct evbuffer *out, const struct http_header *headers, size_t count);
