/* Writes and reads Redis's wire protocol, RESP, with hiredis. It does no I/O. The connections that
 * hiredis offers are not used, because they block while they look a host up, and have TLS only from
 * version 1.0. */
#pragma once

#include "common/base/error.h"
#include "common/base/wire.h"

#include <event2/buffer.h>

enum {
    RESP_WORDS_MAX = 5,
    RESP_REPLY_MAX = 1024 * 1024,
};

/* Appends one whole command, or if memory is short nothing. */
bool resp_write(struct evbuffer *out, const struct bytes *words, size_t count);

struct resp_reader;

/* NULL if there is no memory. */
struct resp_reader *resp_reader_new(void);
void resp_reader_free(struct resp_reader *reader);

struct resp_reply {
    enum {
        RESP_INCOMPLETE,
        RESP_BROKEN, /* The stream is of no more use. `text` says why. */
        RESP_ERROR,
        RESP_STRING,
        RESP_OTHER, /* Nil, a status or a number. */
    } kind;
    const char *text; /* With a zero after it. */
    size_t size;
};

/* Takes from `in` what the next reply needs, and perhaps more. The reply is valid until the next
 * call. One that is an array, or longer than RESP_REPLY_MAX, breaks the stream. */
struct resp_reply resp_read(struct resp_reader *reader, struct evbuffer *in);
