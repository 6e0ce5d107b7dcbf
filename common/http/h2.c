/* Feeds a socket's input to nghttp2, and packs nghttp2's output into TLS records. */
#include "common/http/h2.h"

#include "common/base/macros.h"
#include "common/http/tls.h"

#include <event2/buffer.h>

enum {
    RECORD_SIZE = 16 * 1024, /* The most that a TLS record holds. */
    /* Past this, output waits in its stream, where it is counted and can still be dropped. */
    UNSENT_MAX = 64 * 1024,
};

/* libevent sends each chain of its output as a TLS record, so the record gets its own chain. */
bool h2_end_record(struct h2 *h2)
{
    struct evbuffer *output = bufferevent_get_output(h2->socket);
    struct writer *record = h2->record;
    if (record->size == 0)
        return true;
    size_t size = record->size;
    record->size = 0;
    if (evbuffer_get_length(output) == 0)
        return evbuffer_add(output, record->data, size) == 0;
    struct evbuffer *piece = evbuffer_new();
    if (!piece)
        return false;
    bool is_written =
        evbuffer_add(piece, record->data, size) == 0 && evbuffer_add_buffer(output, piece) == 0;
    evbuffer_free(piece);
    return is_written;
}

bool h2_write(struct h2 *h2, struct bytes bytes)
{
    struct writer *record = h2->record;
    for (size_t at = 0, part; at < bytes.size; at += part) {
        part = MIN(bytes.size - at, record->capacity - record->size);
        write_bytes(record, bytes.data + at, part);
        if (record->size == record->capacity && !h2_end_record(h2))
            return false;
    }
    return true;
}

bool h2_write_from(struct h2 *h2, struct evbuffer *source, size_t size)
{
    for (size_t part; size > 0; size -= part) {
        part = MIN(size, evbuffer_get_contiguous_space(source));
        if (part == 0 ||
            !h2_write(h2, (struct bytes){evbuffer_pullup(source, (ev_ssize_t)part), part}))
            return false;
        evbuffer_drain(source, part);
    }
    return true;
}

bool h2_is_backed_up(const struct h2 *h2)
{
    return evbuffer_get_length(bufferevent_get_output(h2->socket)) >= UNSENT_MAX;
}

static bool write_frames(struct h2 *h2)
{
    uint8_t room[RECORD_SIZE];
    struct writer record = writer_of(room, sizeof room);
    h2->record = &record;
    const uint8_t *frame;
    bool is_written = true;
    for (ssize_t size; is_written && !h2_is_backed_up(h2) &&
                       (size = nghttp2_session_mem_send(h2->session, &frame)) != 0;)
        is_written = size > 0 && h2_write(h2, (struct bytes){frame, (size_t)size});
    is_written = is_written && h2_end_record(h2);
    h2->record = NULL;
    return is_written;
}

static bool read_frames(struct h2 *h2)
{
    struct evbuffer *input = bufferevent_get_input(h2->socket);
    for (size_t size; (size = evbuffer_get_contiguous_space(input)) > 0;) {
        const uint8_t *bytes = evbuffer_pullup(input, (ev_ssize_t)size);
        ssize_t used = nghttp2_session_mem_recv(h2->session, bytes, size);
        if (used < 0) {
            h2->closed(h2, nghttp2_strerror((int)used));
            return false;
        }
        evbuffer_drain(input, size);
    }
    return true;
}

static void on_flush(void *context)
{
    struct h2 *h2 = context;
    if (!read_frames(h2))
        return;
    if (!write_frames(h2))
        h2->closed(h2, "HTTP/2 output failed");
    else if (!nghttp2_session_want_read(h2->session) && !nghttp2_session_want_write(h2->session) &&
             evbuffer_get_length(bufferevent_get_output(h2->socket)) == 0)
        h2->closed(h2, "the HTTP/2 session ended");
}

static void on_readable(struct bufferevent *socket, void *context)
{
    (void)socket;
    struct h2 *h2 = context;
    if (h2->heard)
        h2->heard(h2);
    if (read_frames(h2))
        h2_flush_soon(h2);
}

static void on_drained(struct bufferevent *socket, void *context)
{
    (void)socket;
    h2_flush_soon(context);
}

static void on_event(struct bufferevent *socket, short events, void *context)
{
    struct h2 *h2 = context;
    if (!(events & (BEV_EVENT_EOF | BEV_EVENT_ERROR)))
        return;
    struct error reason;
    tls_explain(socket, events, &reason);
    h2->closed(h2, reason.text);
}

bool h2_start(struct h2 *h2)
{
    timer_init(&h2->flush, bufferevent_get_base(h2->socket), on_flush, h2);
    bufferevent_setcb(h2->socket, on_readable, on_drained, on_event, h2);
    h2_flush_soon(h2);
    return bufferevent_enable(h2->socket, EV_READ | EV_WRITE) == 0;
}

void h2_flush_soon(struct h2 *h2)
{
    timer_fire_soon(&h2->flush);
}

void h2_release(struct h2 *h2)
{
    timer_stop(&h2->flush);
    nghttp2_session_del(h2->session);
}

/* nghttp2 copies names and values; its type just lacks the const. */
size_t h2_add_fields(nghttp2_nv *fields, size_t count, const struct http_header *headers,
                     size_t header_count)
{
    for (const struct http_header *header = headers; header < headers + header_count; header++) {
        if (header->value)
            fields[count++] =
                (nghttp2_nv){(uint8_t *)header->name, (uint8_t *)header->value,
                             strlen(header->name), strlen(header->value), NGHTTP2_NV_FLAG_NONE};
    }
    return count;
}
