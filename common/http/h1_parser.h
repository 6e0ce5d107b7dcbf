/* Parses HTTP/1 messages with llhttp or http-parser, whichever the build has.
 *
 * The two libraries differ in what they accept, so this wrapper applies its own rules, and both
 * builds agree on where a message ends. They may still differ on oddities that move no boundary,
 * such as a malformed chunk extension. An offer to switch protocols is ignored, and trailers are
 * dropped. */
#pragma once

#include "common/http/http.h"

/* The most that a head, a chunk's size line or the trailers may take. */
enum {
    H1_FRAMING_BYTES_MAX = 64 * 1024
};

enum h1_kind {
    H1_REQUESTS,
    H1_RESPONSES
};

enum h1_status {
    H1_NEEDS_MORE,
    H1_COMPLETE,
    H1_INVALID, /* Or a callback has returned false. */
    H1_TOO_LARGE
};

struct h1_head {
    const char *method; /* Of a request. The string is static. */
    unsigned status;    /* Of a response. */
    bool is_version_1_1;
    bool is_chunked;
    bool keeps_alive;
};

/* Called only from inside h1_parser_read(), and must not free the parser. Arguments are good until
 * the callback returns. The target and the body come in pieces; a header comes whole, and is cut as
 * struct h1_header says. `target` is for requests only. */
struct h1_handler {
    bool (*begin)(void *context);
    bool (*target)(void *context, struct bytes piece);
    bool (*header)(void *context, struct bytes name, struct bytes value);
    bool (*head)(void *context, const struct h1_head *head);
    bool (*body)(void *context, struct bytes piece);
};

struct h1_parser;
struct evbuffer;

/* NULL without memory. `handler` must outlive the parser. */
struct h1_parser *h1_parser_new(enum h1_kind kind, const struct h1_handler *handler, void *context);
void h1_parser_free(struct h1_parser *parser);

/* Consumes `input` up to the end of one message at most. After a failure, every later call returns
 * the same failure. */
enum h1_status h1_parser_read(struct h1_parser *parser, struct evbuffer *input);

/* Whether a response with no stated length is being read, which the peer's close would complete. */
bool h1_parser_ends_at_close(const struct h1_parser *parser);
