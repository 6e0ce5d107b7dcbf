/* Keeps what is sent on each stream until it is acknowledged, and fills packets from that. */
#include "common/http/quic/connection.h"

#include "common/base/clock.h"

#include <stdlib.h>

enum {
    UNHURRIED_BYTES_MAX = 1024
};

struct chunk {
    struct list node;
    size_t size;
    uint8_t data[];
};

struct stream {
    struct quic_stream shown;
    struct list node;
    struct list ready_node;
    struct list unsent;
    struct list unacknowledged;
    size_t sent_bytes;         /* Of the first unsent chunk. */
    size_t acknowledged_bytes; /* Past the chunks that have been freed. */
    bool is_awaited;           /* We have opened it, and still want what the peer sends on it. */
    bool is_unhurried;
    bool has_last; /* The last chunk is queued. */
    bool is_shut;  /* Nothing more can be sent. */
};

static struct stream *stream_of(struct quic_stream *shown)
{
    return CONTAINER_OF(shown, struct stream, shown);
}

static struct chunk *first_chunk(const struct list *chunks)
{
    return list_is_empty(chunks) ? NULL : CONTAINER_OF(chunks->next, struct chunk, node);
}

static void release(struct quic *quic, void *block)
{
    quic->memory.free(block, quic->memory.user_data);
}

static struct stream *stream_new(struct quic *quic, int64_t id)
{
    struct stream *stream = quic->memory.calloc(1, sizeof *stream, quic->memory.user_data);
    if (!stream)
        return NULL;
    stream->shown.id = id;
    list_append(&quic->streams, &stream->node);
    list_init(&stream->ready_node);
    list_init(&stream->unsent);
    list_init(&stream->unacknowledged);
    quic->two_way_streams += quic_is_two_way(id);
    ngtcp2_conn_set_stream_user_data(quic->conn, id, stream);
    return stream;
}

/* ngtcp2 may still point into the chunks, so they are kept until the stream closes. */
static void shut(struct quic *quic, struct stream *stream)
{
    LIST_EACH (node, &stream->unsent)
        quic->unsent_bytes -= CONTAINER_OF(node, struct chunk, node)->size;
    quic->unsent_bytes += stream->sent_bytes;
    stream->sent_bytes = 0;
    list_splice(&stream->unacknowledged, &stream->unsent);
    list_remove(&stream->ready_node);
    stream->is_shut = true;
}

static void stop_awaiting(struct quic *quic, struct stream *stream)
{
    quic->awaited_streams -= stream->is_awaited;
    stream->is_awaited = false;
}

static void stream_free(struct quic *quic, struct stream *stream)
{
    shut(quic, stream);
    LIST_EACH (node, &stream->unacknowledged)
        release(quic, CONTAINER_OF(node, struct chunk, node));
    stop_awaiting(quic, stream);
    list_remove(&stream->node);
    quic->two_way_streams -= quic_is_two_way(stream->shown.id);
    release(quic, stream);
}

void streams_free(struct quic *quic)
{
    LIST_EACH (node, &quic->streams)
        stream_free(quic, CONTAINER_OF(node, struct stream, node));
}

/* An unhurried stream goes first, so that it gets into the same packet as the others. */
static void mark_ready(struct quic *quic, struct stream *stream)
{
    if (list_is_empty(&stream->ready_node) && !list_is_empty(&stream->unsent))
        list_append(stream->is_unhurried ? quic->ready.next : &quic->ready, &stream->ready_node);
}

static struct stream *next_to_send(const struct quic *quic)
{
    if (list_is_empty(&quic->ready))
        return NULL;
    struct stream *first = CONTAINER_OF(quic->ready.next, struct stream, ready_node);
    bool is_alone = quic->ready.next == quic->ready.previous;
    return first->is_unhurried && is_alone && quic->unsent_bytes < UNHURRIED_BYTES_MAX ? NULL
                                                                                       : first;
}

bool streams_have_output(const struct quic *quic)
{
    return next_to_send(quic) != NULL;
}

static void note_sent(struct quic *quic, struct stream *stream, size_t size)
{
    quic->unsent_bytes -= size;
    stream->sent_bytes += size;
    if (stream->sent_bytes < first_chunk(&stream->unsent)->size)
        return;
    stream->sent_bytes = 0;
    list_append(&stream->unacknowledged, list_shift(&stream->unsent));
    if (list_is_empty(&stream->unsent))
        list_remove(&stream->ready_node);
}

ngtcp2_ssize streams_write_packet(struct quic *quic, ngtcp2_path *path, uint8_t *packet,
                                  size_t room, ngtcp2_tstamp now)
{
    for (;;) {
        struct stream *stream =
            ngtcp2_conn_get_max_data_left(quic->conn) > 0 ? next_to_send(quic) : NULL;
        if (!stream)
            return ngtcp2_conn_write_pkt(quic->conn, path, NULL, packet, room, now);
        const struct chunk *chunk = first_chunk(&stream->unsent);
        bool is_last = stream->has_last && chunk->node.next == &stream->unsent;
        ngtcp2_ssize taken = -1;
        ngtcp2_ssize size = ngtcp2_conn_write_stream(
            quic->conn, path, NULL, packet, room, &taken,
            NGTCP2_WRITE_STREAM_FLAG_MORE | (is_last ? NGTCP2_WRITE_STREAM_FLAG_FIN : 0),
            stream->shown.id, chunk->data + stream->sent_bytes, chunk->size - stream->sent_bytes,
            now);
        if (taken >= 0)
            note_sent(quic, stream, (size_t)taken);
        if (size == NGTCP2_ERR_STREAM_DATA_BLOCKED)
            list_remove(&stream->ready_node);
        else if (size == NGTCP2_ERR_STREAM_SHUT_WR)
            shut(quic, stream);
        else if (size != NGTCP2_ERR_WRITE_MORE)
            return size;
    }
}

void quic_send(struct quic *quic, struct quic_stream *stream, const struct bytes *pieces,
               size_t count, bool is_last)
{
    struct stream *own = stream_of(stream);
    if (own->is_shut || own->has_last)
        return;
    size_t size = 0;
    for (size_t i = 0; i < count; i++)
        size += pieces[i].size;
    struct chunk *chunk = quic->memory.malloc(sizeof *chunk + size, quic->memory.user_data);
    if (!chunk) {
        quic_end(quic, NGTCP2_ERR_NOMEM);
        return;
    }
    struct writer out = writer_of(chunk->data, size);
    for (size_t i = 0; i < count; i++)
        write_bytes(&out, pieces[i].data, pieces[i].size);
    chunk->size = size;
    list_append(&own->unsent, &chunk->node);
    quic->unsent_bytes += size;
    own->has_last = is_last;
    mark_ready(quic, own);
    quic_flush_soon(quic);
}

size_t quic_streams_left(const struct quic *quic)
{
    return (size_t)MIN(ngtcp2_conn_get_streams_bidi_left(quic->conn), UINT16_MAX);
}

uint64_t quic_streams_allowed(const struct quic *quic)
{
    return QUIC_STREAMS_MAX + quic->returned_streams;
}

struct quic_stream *quic_open_stream(struct quic *quic, enum quic_stream_kind kind)
{
    int64_t id;
    if ((kind == QUIC_TWO_WAY ? ngtcp2_conn_open_bidi_stream
                              : ngtcp2_conn_open_uni_stream)(quic->conn, &id, NULL) != 0)
        return NULL;
    struct stream *stream = stream_new(quic, id);
    if (!stream) {
        quic_end(quic, NGTCP2_ERR_NOMEM);
        return NULL;
    }
    stream->is_awaited = kind == QUIC_TWO_WAY;
    quic->awaited_streams += stream->is_awaited;
    stream->is_unhurried = kind == QUIC_UNHURRIED;
    return &stream->shown;
}

/* ngtcp2 can do this only from 1.17. The wanted stream is usually the newest, and a server has at
 * most QUIC_STREAMS_MAX. */
struct quic_stream *quic_find_stream(const struct quic *quic, int64_t id)
{
    for (struct list *node = quic->streams.previous; node != &quic->streams;
         node = node->previous) {
        struct stream *stream = CONTAINER_OF(node, struct stream, node);
        if (stream->shown.id == id)
            return &stream->shown;
    }
    return NULL;
}

void quic_reset_stream(struct quic *quic, struct quic_stream *stream, uint64_t code)
{
    shut(quic, stream_of(stream));
    stop_awaiting(quic, stream_of(stream));
    int error = ngtcp2_conn_shutdown_stream(quic->conn, 0, stream->id, code);
    if (error != 0)
        quic_end(quic, error);
    quic_flush_soon(quic);
}

void quic_stop_reading(struct quic *quic, struct quic_stream *stream, uint64_t code)
{
    int error = ngtcp2_conn_shutdown_stream_read(quic->conn, 0, stream->id, code);
    if (error != 0)
        quic_end(quic, error);
    quic_flush_soon(quic);
}

/* Telling the client of each closed stream would cost two packets a request. So it is told once
 * half of its streams are used up, which is usually when a response is about to leave. */
static void return_streams(struct quic *quic)
{
    if (quic->two_way_streams + quic->unreturned_streams < QUIC_STREAMS_MAX / 2)
        return;
    ngtcp2_conn_extend_max_streams_bidi(quic->conn, quic->unreturned_streams);
    quic->returned_streams += quic->unreturned_streams;
    quic->unreturned_streams = 0;
}

static int on_open(ngtcp2_conn *conn, int64_t id, void *context)
{
    (void)conn;
    if (!stream_new(context, id))
        return NGTCP2_ERR_CALLBACK_FAILURE;
    return_streams(context);
    return 0;
}

/* Everything is consumed as it arrives, so the windows move on at once. */
static int on_data(ngtcp2_conn *conn, uint32_t flags, int64_t id, uint64_t offset,
                   const uint8_t *data, size_t size, void *context, void *stream)
{
    (void)offset;
    struct quic *quic = context;
    twins_note_data(&quic->twins);
    quic->has_news = true;
    quic->has_request |= quic->twins.is_server && flags & NGTCP2_STREAM_DATA_FLAG_FIN;
    if (stream && quic_is_handled(quic))
        quic->handler->data(quic->context, &((struct stream *)stream)->shown,
                            (struct bytes){data, size}, flags & NGTCP2_STREAM_DATA_FLAG_FIN);
    ngtcp2_conn_extend_max_offset(conn, size);
    return ngtcp2_conn_extend_max_stream_offset(conn, id, size) == 0 ? 0
                                                                     : NGTCP2_ERR_CALLBACK_FAILURE;
}

static int on_acknowledged(ngtcp2_conn *conn, int64_t id, uint64_t offset, uint64_t size,
                           void *context, void *stream_context)
{
    (void)conn, (void)id, (void)offset;
    struct stream *stream = stream_context;
    stream->acknowledged_bytes += (size_t)size;
    LIST_EACH (node, &stream->unacknowledged) {
        struct chunk *chunk = CONTAINER_OF(node, struct chunk, node);
        if (chunk->size > stream->acknowledged_bytes)
            break;
        stream->acknowledged_bytes -= chunk->size;
        list_remove(node);
        release(context, chunk);
    }
    return 0;
}

static int on_window(ngtcp2_conn *conn, int64_t id, uint64_t limit, void *context, void *stream)
{
    (void)conn, (void)id, (void)limit;
    if (stream)
        mark_ready(context, stream);
    return 0;
}

static int on_reset(ngtcp2_conn *conn, int64_t id, uint64_t size, uint64_t code, void *context,
                    void *stream)
{
    (void)conn, (void)id, (void)size;
    const struct quic *quic = context;
    if (stream && quic_is_handled(quic))
        quic->handler->reset(quic->context, &((struct stream *)stream)->shown, code);
    return 0;
}

/* ngtcp2 itself replaces a peer's stream that it has never reported as open. */
static int on_close(ngtcp2_conn *conn, uint32_t flags, int64_t id, uint64_t code, void *context,
                    void *stream_context)
{
    (void)code;
    struct quic *quic = context;
    struct stream *stream = stream_context;
    if (!stream)
        return 0;
    if (ngtcp2_conn_get_stream_loss_count(conn, id) > 0)
        twins_note_loss(&quic->twins, clock_now_ms());
    if (!quic_is_handled(quic)) { /* The handler may still point to it until it is closed. */
        shut(quic, stream);
        return 0;
    }
    quic->handler->stream_closed(quic->context, &stream->shown,
                                 flags & NGTCP2_STREAM_CLOSE_FLAG_APP_ERROR_CODE_SET);
    stream_free(quic, stream);
    if (quic_is_two_way(id) && !ngtcp2_conn_is_local_stream(conn, id)) {
        quic->unreturned_streams++;
        return_streams(quic);
    }
    return 0;
}

static int on_more_streams(ngtcp2_conn *conn, uint64_t limit, void *context)
{
    (void)conn, (void)limit;
    const struct quic *quic = context;
    if (quic_is_handled(quic) && quic->handler->more_streams)
        quic->handler->more_streams(quic->context);
    return 0;
}

void streams_set_callbacks(ngtcp2_callbacks *callbacks)
{
    callbacks->stream_open = on_open;
    callbacks->recv_stream_data = on_data;
    callbacks->acked_stream_data_offset = on_acknowledged;
    callbacks->extend_max_stream_data = on_window;
    callbacks->stream_reset = on_reset;
    callbacks->stream_close = on_close;
    callbacks->extend_max_local_streams_bidi = on_more_streams;
}
