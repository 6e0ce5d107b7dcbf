/* Moves bytes between an nghttp2 session and its socket, for clients and servers alike. */
#pragma once

#include "common/base/loop/timer.h"
#include "common/http/http.h"

#include <event2/bufferevent.h>
#include <nghttp2/nghttp2.h>

struct h2 {
    struct bufferevent *socket;
    nghttp2_session *session;
    struct timer flush;
    struct writer *record;        /* The TLS record being filled, while nghttp2 sends. */
    void (*heard)(struct h2 *h2); /* May be NULL. */
    /* Never called from inside nghttp2, so the callback may call h2_release(). */
    void (*closed)(struct h2 *h2, const char *reason);
};

/* Fill in every field but `flush` and `record` first. Input that the socket already holds is read
 * too. False on failure; call h2_release() either way. */
bool h2_start(struct h2 *h2);

/* Whatever is submitted in one turn of the loop leaves together, in as few TLS records as fit. */
void h2_flush_soon(struct h2 *h2);

/* Whether the socket holds so much unsent output that no more should be made. Sending resumes by
 * itself once that output has drained. */
bool h2_is_backed_up(const struct h2 *h2);

/* These three are only for a callback that sends a frame in nghttp2's place. Each is false if there
 * is no memory. */
bool h2_write(struct h2 *h2, struct bytes bytes);
bool h2_write_from(struct h2 *h2, struct evbuffer *source, size_t size); /* Drains that much. */
bool h2_end_record(struct h2 *h2);

/* Frees the session, but not the socket. No callback follows. */
void h2_release(struct h2 *h2);

/* Appends the headers that have a value to `fields`, and returns the new count. */
size_t h2_add_fields(nghttp2_nv *fields, size_t count, const struct http_header *headers,
                     size_t header_count);
