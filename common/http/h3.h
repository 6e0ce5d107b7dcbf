/* Moves bytes between an nghttp3 session and its QUIC connection, for clients and servers alike. */
#pragma once

#include "common/http/http.h"
#include "common/http/quic/quic.h"

#include <nghttp3/nghttp3.h>

struct h3 {
    struct quic *quic;
    nghttp3_conn *session;
};

/* The settings for a new session. */
nghttp3_settings h3_settings(void);

/* Opens the streams that every HTTP/3 connection has. False on failure. */
bool h3_start(struct h3 *h3);

/* Each of these three does the work of one of the connection's callbacks, and fails the connection
 * if it must. What a session's read callback lends is copied and acknowledged within h3_fill(). */
void h3_read(struct h3 *h3, const struct quic_stream *stream, struct bytes data, bool is_last);
void h3_close_stream(struct h3 *h3, const struct quic_stream *stream, bool was_reset);
void h3_fill(struct h3 *h3);

/* These two are callbacks for the session, whose context must be the struct h3. */
int h3_on_stop_sending(nghttp3_conn *session, int64_t id, uint64_t code, void *h3, void *stream);
int h3_on_reset(nghttp3_conn *session, int64_t id, uint64_t code, void *h3, void *stream);

/* Appends the headers that have a value to `fields`, and returns the new count. */
size_t h3_add_fields(nghttp3_nv *fields, size_t count, const struct http_header *headers,
                     size_t header_count);

static inline struct bytes h3_bytes_of(const nghttp3_rcbuf *buffer)
{
    nghttp3_vec vector = nghttp3_rcbuf_get_buf(buffer);
    return (struct bytes){vector.base, vector.len};
}
