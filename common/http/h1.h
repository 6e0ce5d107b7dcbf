/* Joins the pieces in which a parser reports a header, and writes the lines of a head. */
#pragma once

#include "common/http/http.h"

/* A value that is too long is cut, and is then longer than HTTP_VALUE_MAX. Starts as zeros. */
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
 * complete; it is good until the next piece is added. */
bool h1_header_take(struct h1_header *header, struct bytes *name, struct bytes *value);

/* The words after a status that we send; empty for any other. */
const char *h1_reason_of(unsigned status);

struct evbuffer;

/* Writes the headers that have a value. */
bool h1_write_headers(struct evbuffer *out, const struct http_header *headers, size_t count);
