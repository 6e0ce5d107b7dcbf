/* Drives ngtcp2 for one connection: feeds it packets, sends what it writes, and runs its timer. */
#include "common/http/quic/connection.h"

#include "common/base/clock.h"
#include "common/http/liveness.h"
#include "common/http/quic/counted_memory.h"
#include "common/http/quic/datagrams.h"

#include <openssl/rand.h>
#include <openssl/ssl.h>
#include <pthread.h>
#include <stdlib.h>

enum {
    /* Until then the client goes on pinging, so that it is back at once when an outage ends. It
     * replaces a connection much sooner if a new one gets through. */
    DEAD_AFTER_MS = 30 * SECOND_MS,
    PACKETS_PER_FLUSH_MAX = 64,
    ONE_WAY_STREAMS_MAX = 8, /* HTTP/3 needs three. */
    HEADER_BYTES = 28,       /* Of IPv4 and UDP. */
    JITTER_MS = 30,
    UNSENT_MAX = 16 * 1024,
    ACK_HOLD_MS = 20, /* Within the 25 ms that we promise, also by a coarse timer. */
};

ngtcp2_tstamp quic_now(void)
{
    return (ngtcp2_tstamp)clock_now_us() * NGTCP2_MICROSECONDS;
}

static int64_t ms_of(ngtcp2_duration duration)
{
    return (int64_t)(duration / NGTCP2_MILLISECONDS);
}

static int64_t us_of(ngtcp2_duration duration)
{
    return (int64_t)(duration / NGTCP2_MICROSECONDS);
}

static ngtcp2_conn_info info_of(const struct quic *quic)
{
    ngtcp2_conn_info info;
    ngtcp2_conn_get_conn_info(quic->conn, &info);
    return info;
}

/* Whether a round trip of this length shows a queue on the path. */
static bool is_queueing(const ngtcp2_conn_info *info, ngtcp2_duration round_trip)
{
    return round_trip > 2 * MIN(info->min_rtt, round_trip) + JITTER_MS * NGTCP2_MILLISECONDS;
}

bool quic_draw(uint8_t *bytes, size_t size)
{
    return RAND_bytes(bytes, (int)size) == 1;
}

/* While the window is full, ngtcp2 sends nothing but its own rare probes. The packet that filled it
 * can then be sent again, in place of a ping. */
static void keep_for_resending(struct quic *quic, struct bytes packet)
{
    if (!quic->last_packet && !(quic->last_packet = malloc(PACKET_BYTES)))
        return;
    memcpy(quic->last_packet, packet.data, packet.size);
    quic->last_packet_size = packet.size;
}

static void send_packet(struct quic *quic, const ngtcp2_path *path, struct bytes packet,
                        uint64_t in_flight_before, int64_t now_ms)
{
    quic->owner->send(quic, path, packet);
    quic->unconfirmed_bytes += packet.size + HEADER_BYTES;
    ngtcp2_conn_info info = info_of(quic);
    if (info.bytes_in_flight <= in_flight_before || !quic->handler)
        return;
    silence_note_sent(&quic->silence, now_ms);
    if (!quic->twins.is_server && info.bytes_in_flight >= info.cwnd)
        keep_for_resending(quic, packet);
    if (!quic->is_validating &&
        twins_take(&quic->twins, is_queueing(&info, info.smoothed_rtt), now_ms))
        quic->owner->send(quic, path, packet);
}

/* Packets are not paced. The window keeps bursts small, and pacing would cost a wake-up for each
 * packet. */
static void write_packets(struct quic *quic, ngtcp2_tstamp now)
{
    for (int count = 0; !quic->has_ended; count++) {
        if (count == PACKETS_PER_FLUSH_MAX) {
            timer_start(&quic->flush, 0);
            return;
        }
        if (quic->handler && quic->handler->fill && (count == 0 || !quic_is_backed_up(quic)))
            quic->handler->fill(quic->context);
        uint8_t packet[PACKET_BYTES];
        ngtcp2_path_storage path;
        ngtcp2_path_storage_zero(&path);
        uint64_t in_flight = info_of(quic).bytes_in_flight;
        ngtcp2_ssize size = streams_write_packet(quic, &path.path, packet, sizeof packet, now);
        if (size < 0)
            quic_end(quic, (int)size);
        if (size <= 0)
            return;
        send_packet(quic, &path.path, (struct bytes){packet, (size_t)size}, in_flight, ms_of(now));
    }
}

/* ngtcp2 has no call that pings, but it pings when a keep-alive is overdue. */
static void write_ping(struct quic *quic, ngtcp2_tstamp now)
{
    quic->wants_ping = false;
    ngtcp2_conn_set_keep_alive_timeout(quic->conn, 1);
    write_packets(quic, now);
    ngtcp2_conn_set_keep_alive_timeout(quic->conn, UINT64_MAX);
    if (quic->silence.sent_at_ms == ms_of(now))
        return;
    silence_note_sent(&quic->silence, ms_of(now));
    if (quic->last_packet)
        quic->owner->send(quic, ngtcp2_conn_get_path(quic->conn),
                          (struct bytes){quic->last_packet, quic->last_packet_size});
}

static int64_t ping_at_ms(const struct quic *quic)
{
    if (quic->twins.is_server || !quic->handler)
        return NEVER;
    return silence_ping_at_ms(&quic->silence, quic->awaited_streams > 0,
                              ms_of(info_of(quic).smoothed_rtt),
                              ms_of(ngtcp2_conn_get_pto(quic->conn)));
}

static void start_timer(struct quic *quic, int64_t now_ms)
{
    int64_t at_ms = MIN(ms_of(ngtcp2_conn_get_expiry(quic->conn)) + 1, ping_at_ms(quic));
    timer_start(&quic->expiry, MIN(MAX(at_ms - now_ms, 1), DAY_MS));
}

/* The TLS session is a third of an idle connection's memory, and a server needs nothing more from
 * it once the ticket is queued. */
static void free_spent_tls(struct quic *quic)
{
    if (quic->twins.is_server && quic->handler && quic->ssl) {
        quic_free_tls(quic);
        ngtcp2_conn_set_tls_native_handle(quic->conn, NULL);
    }
}

/* A server holds back the acknowledgement of a lone request, so that the response can carry it.
 * ngtcp2's own delay would not do: it leaves the acknowledgement out of a response that is quick.
 */
static bool holds_ack(struct quic *quic)
{
    if (!quic->has_request || quic->is_urgent || quic->is_holding_ack || !quic_is_handled(quic))
        return false;
    quic->handler->fill(quic->context);
    return !streams_have_output(quic) && !quic->has_ended;
}

static void on_flush(void *context)
{
    struct quic *quic = context;
    ngtcp2_tstamp now = quic_now();
    quic->is_busy = true;
    quic->is_holding_ack = holds_ack(quic);
    if (quic->is_holding_ack)
        timer_start(&quic->expiry, ACK_HOLD_MS);
    else
        (quic->wants_ping ? write_ping : write_packets)(quic, now);
    quic->is_busy = false;
    if (quic->is_holding_ack)
        return;
    quic->has_request = quic->is_urgent = false;
    if (quic->has_ended) {
        quic_report_end(quic);
        return;
    }
    free_spent_tls(quic);
    start_timer(quic, ms_of(now));
}

static void on_expiry(void *context)
{
    struct quic *quic = context;
    ngtcp2_tstamp now = quic_now();
    quic->is_busy = true;
    int error = quic->has_ended ? 0 : ngtcp2_conn_handle_expiry(quic->conn, now);
    if (error != 0)
        quic_end(quic, error);
    if (quic_is_handled(quic) && ms_of(now) >= ping_at_ms(quic)) {
        quic->wants_ping = true;
        if (silence_ms(&quic->silence, ms_of(now)) >= DEAD_AFTER_MS)
            quic_mark_ended(quic, true, "the connection went silent");
        else if (quic_is_silent(quic))
            quic->handler->silent(quic->context);
    }
    on_flush(quic);
}

/* A server does not ping by itself, since its client may be gone for good. But if it hears of the
 * client after a silence, a ping shows at once which of its packets were lost. */
static void note_heard(struct quic *quic, int64_t timeout_ms, int64_t now_ms)
{
    ngtcp2_conn_info info = info_of(quic);
    bool was_overdue =
        silence_ms(&quic->silence, now_ms) > timeout_ms + ms_of(info.smoothed_rtt) / 2;
    quic->is_urgent |= was_overdue || quic->is_validating || quic->ssl;
    if (was_overdue)
        twins_note_loss(&quic->twins, now_ms);
    silence_note_heard(&quic->silence, quic->handler && info.bytes_in_flight > 0, now_ms);
    quic->wants_ping |= was_overdue && quic->twins.is_server && quic->silence.is_owed;
    free(quic->last_packet);
    quic->last_packet = NULL;
}

void quic_receive(struct quic *quic, const ngtcp2_path *path, struct bytes datagram)
{
    ngtcp2_tstamp now = quic_now();
    /* A handshake has no twins, and its datagrams may all end with the same padding. */
    if (quic->has_ended || (quic->handler && twins_receive(&quic->twins, datagram, ms_of(now))))
        return;
    int64_t timeout_ms = ms_of(ngtcp2_conn_get_pto(quic->conn));
    uint64_t in_flight = info_of(quic).bytes_in_flight;
    quic->has_news = false;
    quic->is_busy = true;
    int error = ngtcp2_conn_read_pkt(quic->conn, path, NULL, datagram.data, datagram.size, now);
    quic->is_busy = false;
    if (error != 0)
        quic_end(quic, error);
    /* A server's datagram has come by its connection ID. A client's may be anyone's, so it counts
     * only if it has brought data or an acknowledgement. */
    if (quic->twins.is_server || quic->has_news || info_of(quic).bytes_in_flight < in_flight) {
        note_heard(quic, timeout_ms, ms_of(now));
        quic->path_bytes += quic->unconfirmed_bytes + datagram.size + HEADER_BYTES;
        quic->unconfirmed_bytes = 0;
    }
    timer_fire_soon(&quic->flush);
}

static void note_peer(struct quic *quic, const ngtcp2_path *path)
{
    quic->peer = (struct address){0};
    memcpy(&quic->peer, path->remote.addr, MIN(path->remote.addrlen, sizeof quic->peer.v6));
}

/* QUIC needs an agreed protocol (RFC 9001 section 8.1), which OpenSSL does not insist on. */
static int on_handshake_completed(ngtcp2_conn *conn, void *context)
{
    struct quic *quic = context;
    const unsigned char *choice;
    unsigned size;
    SSL_get0_alpn_selected(quic->ssl, &choice, &size);
    if (size != strlen(quic->protocol + 1) || memcmp(choice, quic->protocol + 1, size) != 0) {
        quic_end_for_tls(quic, SSL_AD_NO_APPLICATION_PROTOCOL);
        return NGTCP2_ERR_CALLBACK_FAILURE;
    }
    note_peer(quic, ngtcp2_conn_get_path(conn));
    quic->owner->handshake_ended(quic, QUIC_CONNECTED, "");
    return 0;
}

static int on_crypto_data(ngtcp2_conn *conn, ngtcp2_encryption_level level, uint64_t offset,
                          const uint8_t *data, size_t size, void *context)
{
    const struct quic *quic = context;
    return quic->ssl ? ngtcp2_crypto_recv_crypto_data_cb(conn, level, offset, data, size, context)
                     : NGTCP2_ERR_PROTO;
}

static int on_new_path(ngtcp2_conn *conn, uint32_t flags, const ngtcp2_path *path,
                       const ngtcp2_path *fallback, void *context)
{
    (void)conn, (void)flags, (void)path, (void)fallback;
    ((struct quic *)context)->is_validating = true;
    return 0;
}

static int on_path_validated(ngtcp2_conn *conn, uint32_t flags, const ngtcp2_path *path,
                             const ngtcp2_path *fallback, ngtcp2_path_validation_result result,
                             void *context)
{
    (void)flags, (void)fallback;
    struct quic *quic = context;
    quic->is_validating = false;
    if (result == NGTCP2_PATH_VALIDATION_RESULT_SUCCESS &&
        ngtcp2_path_eq(path, ngtcp2_conn_get_path(conn)))
        note_peer(quic, path);
    return 0;
}

/* ngtcp2 uses this for nothing that must be secret, and takes no failure. */
static void on_random(uint8_t *bytes, size_t size, const ngtcp2_rand_ctx *context)
{
    (void)context;
    if (!quic_draw(bytes, size))
        memset(bytes, 0, size);
}

static ngtcp2_conn *conn_of(ngtcp2_crypto_conn_ref *reference)
{
    return ((struct quic *)reference->user_data)->conn;
}

static void prepare(struct quic_setup *setup)
{
    setup->callbacks = (ngtcp2_callbacks){
        .recv_crypto_data = on_crypto_data,
        .handshake_completed = on_handshake_completed,
        .encrypt = ngtcp2_crypto_encrypt_cb,
        .decrypt = ngtcp2_crypto_decrypt_cb,
        .hp_mask = ngtcp2_crypto_hp_mask_cb,
        .rand = on_random,
        .update_key = ngtcp2_crypto_update_key_cb,
        .begin_path_validation = on_new_path,
        .path_validation = on_path_validated,
        .delete_crypto_aead_ctx = ngtcp2_crypto_delete_crypto_aead_ctx_cb,
        .delete_crypto_cipher_ctx = ngtcp2_crypto_delete_crypto_cipher_ctx_cb,
        .get_path_challenge_data = ngtcp2_crypto_get_path_challenge_data_cb,
        .version_negotiation = ngtcp2_crypto_version_negotiation_cb,
    };
    streams_set_callbacks(&setup->callbacks);
    ngtcp2_settings_default(&setup->settings);
    setup->settings.initial_ts = quic_now();
    setup->settings.max_tx_udp_payload_size = PACKET_BYTES;
    setup->settings.no_pmtud = 1;
    setup->settings.ack_thresh = 1; /* A delayed acknowledgement would cost a wake-up. */
    ngtcp2_transport_params_default(&setup->params);
    setup->params.initial_max_streams_uni = ONE_WAY_STREAMS_MAX;
    setup->params.max_udp_payload_size = RECEIVED_BYTES_MAX;
}

/* This only fetches the ciphers ahead, and so cannot fail. */
static void init_library(void)
{
    ngtcp2_crypto_ossl_init();
}

bool quic_init(struct quic *quic, const struct quic_owner *owner, struct event_base *base, SSL *ssl,
               const char *protocol, struct quic_setup *setup)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    quic->owner = owner;
    quic->ssl = ssl;
    quic->protocol = protocol;
    quic->failure = QUIC_REFUSED;
    quic->memory = (ngtcp2_mem){&quic->held_bytes, counted_malloc, counted_free, counted_calloc,
                                counted_realloc};
    quic->reference = (ngtcp2_crypto_conn_ref){conn_of, quic};
    ngtcp2_ccerr_default(&quic->close_error);
    list_init(&quic->streams);
    list_init(&quic->ready);
    timer_init(&quic->flush, base, on_flush, quic);
    timer_init(&quic->expiry, base, on_expiry, quic);
    prepare(setup);
    return ssl && pthread_once(&once, init_library) == 0 &&
           SSL_set_min_proto_version(ssl, TLS1_3_VERSION) == 1 &&
           SSL_set_app_data(ssl, &quic->reference) == 1 &&
           ngtcp2_crypto_ossl_ctx_new(&quic->crypto, ssl) == 0;
}

bool quic_begin(struct quic *quic)
{
    quic->twins.is_server = ngtcp2_conn_is_server(quic->conn);
    ngtcp2_conn_set_tls_native_handle(quic->conn, quic->crypto);
    timer_fire_soon(&quic->flush);
    if (quic->twins.is_server) {
        SSL_set_accept_state(quic->ssl);
        return ngtcp2_crypto_ossl_configure_server_session(quic->ssl) == 0;
    }
    SSL_set_connect_state(quic->ssl);
    return ngtcp2_crypto_ossl_configure_client_session(quic->ssl) == 0;
}

void quic_set_handler(struct quic *quic, const struct quic_handler *handler, void *context)
{
    quic->handler = handler;
    quic->context = context;
    quic->no_error = handler->no_error;
}

bool quic_speaks(const struct quic *quic, const char *protocol)
{
    return strcmp(quic->protocol, protocol) == 0;
}

const SSL *quic_tls(const struct quic *quic)
{
    return quic->ssl;
}

const struct address *quic_peer(const struct quic *quic)
{
    return &quic->peer;
}

void quic_inspect(const struct quic *quic, struct path_state *state)
{
    ngtcp2_conn_info info = info_of(quic);
    int64_t unheard_ms = silence_ms(&quic->silence, ms_of(quic_now()));
    *state = (struct path_state){
        .round_trip_us = us_of(info.smoothed_rtt),
        .spread_us = us_of(info.rttvar),
        .has_unacknowledged = quic->silence.is_owed,
        /* The window counts bytes, so a hundred small requests fit into it on any link. */
        .is_window_full = info.bytes_in_flight >= info.cwnd || quic_streams_left(quic) == 0 ||
                          (info.bytes_in_flight > 0 && is_queueing(&info, info.latest_rtt)),
        .unheard_ms = unheard_ms,
        .quiet_ms = unheard_ms,
        .path_bytes = quic->path_bytes,
    };
}

bool quic_is_silent(const struct quic *quic)
{
    return silence_ms(&quic->silence, ms_of(quic_now())) >=
           liveness_patience_ms(us_of(info_of(quic).smoothed_rtt));
}

size_t *quic_held_bytes(struct quic *quic)
{
    return &quic->held_bytes;
}

bool quic_is_backed_up(const struct quic *quic)
{
    return quic->unsent_bytes >= UNSENT_MAX;
}

/* Inside a flush, `fill` is called again before each packet anyway. */
void quic_flush_soon(struct quic *quic)
{
    if (!quic->is_busy)
        timer_fire_soon(&quic->flush);
}
