/* Feeds nghttp3 what arrives on each stream, and queues what it writes. */
#include "common/http/h3.h"

#include "common/base/clock.h"
#include "common/base/macros.h"

enum {
    VECTORS_MAX = 16,
    TABLE_BYTES = 4096, /* For QPACK. The longest token and path fit. */
};

/* No stream may be blocked on QPACK's table, or a lost packet would hold up others than its own. */
nghttp3_settings h3_settings(void)
{
    nghttp3_settings settings;
    nghttp3_settings_default(&settings);
    settings.qpack_max_dtable_capacity = TABLE_BYTES;
    settings.qpack_encoder_max_dtable_capacity = TABLE_BYTES;
    settings.qpack_blocked_streams = 0;
    return settings;
}

/* The decoder acknowledges each set of headers. By itself that would cost two packets a request. */
bool h3_start(struct h3 *h3)
{
    const struct quic_stream *control = quic_open_stream(h3->quic, QUIC_ONE_WAY);
    const struct quic_stream *encoder = quic_open_stream(h3->quic, QUIC_ONE_WAY);
    const struct quic_stream *decoder = quic_open_stream(h3->quic, QUIC_UNHURRIED);
    return control && encoder && decoder &&
           nghttp3_conn_bind_control_stream(h3->session, control->id) == 0 &&
           nghttp3_conn_bind_qpack_streams(h3->session, encoder->id, decoder->id) == 0;
}

static bool check(struct h3 *h3, nghttp3_ssize result)
{
    if (result >= 0)
        return true;
    struct error reason;
    error_format(&reason, "HTTP/3 failed: %s", nghttp3_strerror((int)result));
    quic_fail(h3->quic, nghttp3_err_infer_quic_app_error_code((int)result), reason.text);
    return false;
}

void h3_read(struct h3 *h3, const struct quic_stream *stream, struct bytes data, bool is_last)
{
#if NGHTTP3_VERSION_NUM >= 0x010c00 /* Given the time, it limits the rate of useless frames. */
    nghttp3_tstamp now = (nghttp3_tstamp)clock_now_us() * NGHTTP3_MICROSECONDS;
    check(h3,
          nghttp3_conn_read_stream2(h3->session, stream->id, data.data, data.size, is_last, now));
#else
    check(h3, nghttp3_conn_read_stream(h3->session, stream->id, data.data, data.size, is_last));
#endif
}

/* The peer's encoder must be told of headers that will never be read. */
void h3_close_stream(struct h3 *h3, const struct quic_stream *stream, bool was_reset)
{
    if (was_reset && !check(h3, nghttp3_conn_shutdown_stream_read(h3->session, stream->id)))
        return;
    int result = nghttp3_conn_close_stream(h3->session, stream->id, NGHTTP3_H3_NO_ERROR);
    check(h3, result == NGHTTP3_ERR_STREAM_NOT_FOUND ? 0 : result);
}

/* Returns the ID of the stream that had something, or else -1. */
static int64_t queue_next(struct h3 *h3)
{
    int64_t id = -1;
    int is_last = 0;
    nghttp3_vec vectors[VECTORS_MAX];
    nghttp3_ssize count =
        nghttp3_conn_writev_stream(h3->session, &id, &is_last, vectors, VECTORS_MAX);
    if (!check(h3, count) || id < 0)
        return -1;
    struct bytes pieces[VECTORS_MAX];
    size_t size = 0;
    for (nghttp3_ssize i = 0; i < count; i++) {
        pieces[i] = (struct bytes){vectors[i].base, vectors[i].len};
        size += vectors[i].len;
    }
    struct quic_stream *stream = quic_find_stream(h3->quic, id);
    if (stream)
        quic_send(h3->quic, stream, pieces, (size_t)count, is_last);
    return check(h3, nghttp3_conn_add_write_offset(h3->session, id, size)) &&
                   check(h3, nghttp3_conn_add_ack_offset(h3->session, id, size))
               ? id
               : -1;
}

/* nghttp3 may borrow a request's data and then return the encoder's stream first. So this never
 * stops after one of those. */
void h3_fill(struct h3 *h3)
{
    for (int64_t id = 0; id >= 0 && (!quic_is_two_way(id) || !quic_is_backed_up(h3->quic));)
        id = queue_next(h3);
}

int h3_on_stop_sending(nghttp3_conn *session, int64_t id, uint64_t code, void *h3, void *stream)
{
    (void)session, (void)stream;
    struct quic *quic = ((struct h3 *)h3)->quic;
    struct quic_stream *found = quic_find_stream(quic, id);
    if (found)
        quic_stop_reading(quic, found, code);
    return 0;
}

int h3_on_reset(nghttp3_conn *session, int64_t id, uint64_t code, void *h3, void *stream)
{
    (void)session, (void)stream;
    struct quic *quic = ((struct h3 *)h3)->quic;
    struct quic_stream *found = quic_find_stream(quic, id);
    if (found)
        quic_reset_stream(quic, found, code);
    return 0;
}

/* Left to itself, nghttp3 would send the path, and any header that it does not know, in full each
 * time. */
size_t h3_add_fields(nghttp3_nv *fields, size_t count, const struct http_header *headers,
                     size_t header_count)
{
    for (const struct http_header *header = headers; header < headers + header_count; header++) {
        bool varies = header->value && strcmp(header->name, "content-length") == 0;
        if (header->value)
            fields[count++] = (nghttp3_nv){
                (const uint8_t *)header->name, (const uint8_t *)header->value, strlen(header->name),
                strlen(header->value), varies ? NGHTTP3_NV_FLAG_NONE : NGHTTP3_NV_FLAG_TRY_INDEX};
    }
    return count;
}
