/* Owns a server's connections, and finds each packet's by its connection ID. */
#include "common/http/quic/listener.h"

#include "common/base/bucket.h"
#include "common/base/clock.h"
#include "common/base/containers/table.h"
#include "common/base/log.h"
#include "common/base/loop/binding.h"
#include "common/base/loop/sockets.h"
#include "common/http/quic/connection.h"
#include "common/http/quic/datagrams.h"

#include <errno.h>
#include <linux/filter.h>
#include <openssl/hmac.h>
#include <openssl/ssl.h>
#include <stdlib.h>

enum {
    /* Everything is consumed as it arrives, so these bound only what has come out of order. */
    WINDOW_BYTES = 256 * 1024,
    STREAM_WINDOW_BYTES = 64 * 1024,
    RECEIVE_BUFFER_BYTES = 1024 * 1024,
    SECRET_SIZE = 32,
    RETRY_VALID_S = 10,
    STATELESS_REPLIES_PER_S = 2000,
    /* A reset is shorter than the packet that it answers, so that two servers cannot keep one
     * another busy (RFC 9000 section 10.3.3). */
    RESET_BYTES_MIN = NGTCP2_MIN_STATELESS_RESET_RANDLEN + NGTCP2_STATELESS_RESET_TOKENLEN,
    RESET_BYTES_MAX = 43,
    LONG_HEADER_BIT = 0x80,
    LONG_HEADER_CID_AT = 6,
    SHORT_HEADER_CID_AT = 1,
};

struct quic_listener {
    struct event_base *base;
    struct quic_listener_spec spec;
    struct binding *binding;
    int fd; /* The binding's, or -1 while it has none. */
    struct event *readable;
    uint8_t secret[SECRET_SIZE];
    struct table names;
    struct list handshakes; /* Oldest first. */
    size_t handshake_count;
    size_t unproven_count;
    struct list connections;
    struct bucket stateless_replies;
    bool refuses;
};

struct accepted {
    struct quic quic;
    struct quic_listener *listener;
    struct list node;
    struct list names;
    uint8_t first_byte;
    bool is_in_handshake;
    bool is_unproven;
};

/* A connection ID that leads to a connection. */
struct name {
    struct table_node in_table;
    struct list in_connection;
    struct accepted *accepted;
    ngtcp2_cid cid;
};

static struct accepted *accepted_of(struct quic *quic)
{
    return CONTAINER_OF(quic, struct accepted, quic);
}

static struct name *find_name(const struct quic_listener *listener, const ngtcp2_cid *cid)
{
    uint64_t hash = hash_bytes(&listener->names.secret, 0, cid->data, cid->datalen);
    for (struct table_node *node = NULL; (node = table_next(&listener->names, hash, node));) {
        struct name *name = CONTAINER_OF(node, struct name, in_table);
        if (ngtcp2_cid_eq(&name->cid, cid))
            return name;
    }
    return NULL;
}

static bool add_name(struct accepted *accepted, const ngtcp2_cid *cid)
{
    struct table *names = &accepted->listener->names;
    struct name *name = malloc(sizeof *name);
    if (!name)
        return false;
    *name = (struct name){.accepted = accepted, .cid = *cid};
    list_append(&accepted->names, &name->in_connection);
    table_insert(names, &name->in_table, hash_bytes(&names->secret, 0, cid->data, cid->datalen));
    return true;
}

static void remove_name(struct name *name)
{
    table_remove(&name->accepted->listener->names, &name->in_table);
    list_remove(&name->in_connection);
    free(name);
}

static bool draw_cid(ngtcp2_cid *cid, uint8_t first_byte)
{
    *cid = (ngtcp2_cid){.datalen = CID_SIZE, .data = {first_byte}};
    return quic_draw(cid->data + 1, CID_SIZE - 1);
}

static bool make_reset_token(const struct quic_listener *listener, const ngtcp2_cid *cid,
                             uint8_t *token)
{
    return ngtcp2_crypto_generate_stateless_reset_token(token, listener->secret, SECRET_SIZE,
                                                        cid) == 0;
}

static int on_new_cid(ngtcp2_conn *conn, ngtcp2_cid *cid, uint8_t *token, size_t size,
                      void *context)
{
    (void)conn, (void)size;
    struct accepted *accepted = accepted_of(context);
    return draw_cid(cid, accepted->first_byte) &&
                   make_reset_token(accepted->listener, cid, token) && add_name(accepted, cid)
               ? 0
               : NGTCP2_ERR_CALLBACK_FAILURE;
}

static int on_cid_retired(ngtcp2_conn *conn, const ngtcp2_cid *cid, void *context)
{
    (void)conn;
    struct name *name = find_name(accepted_of(context)->listener, cid);
    if (name && name->accepted == accepted_of(context))
        remove_name(name);
    return 0;
}

static void send_datagram(struct quic *quic, const ngtcp2_path *path, struct bytes datagram)
{
    const struct quic_listener *listener = accepted_of(quic)->listener;
    bool names_source = address_is_wildcard(&listener->spec.address);
    datagram_send(listener->fd, path->remote.addr, names_source ? path->local.addr : NULL,
                  datagram);
}

static void leave_handshakes(struct accepted *accepted)
{
    accepted->listener->handshake_count -= accepted->is_in_handshake;
    accepted->listener->unproven_count -= accepted->is_unproven;
    accepted->is_in_handshake = accepted->is_unproven = false;
    list_remove(&accepted->node);
}

static void on_handshake_ended(struct quic *quic, enum quic_handshake result, const char *reason)
{
    struct accepted *accepted = accepted_of(quic);
    struct quic_listener *listener = accepted->listener;
    if (result != QUIC_CONNECTED) {
        log_debug("handshake_failed", "client", address_host_text(&quic->peer).text, "reason",
                  reason);
        quic_close(quic);
        return;
    }
    leave_handshakes(accepted);
    list_append(&listener->connections, &accepted->node);
    if (listener->refuses)
        quic_close(quic);
    else
        listener->spec.accept(listener->spec.context, quic);
}

static void free_accepted(struct quic *quic)
{
    struct accepted *accepted = accepted_of(quic);
    leave_handshakes(accepted);
    LIST_EACH (node, &accepted->names)
        remove_name(CONTAINER_OF(node, struct name, in_connection));
    free(accepted);
}

/* A datagram that belongs to no connection yet. */
struct arrival {
    struct quic_listener *listener;
    const struct datagram *datagram;
    ngtcp2_path path;
    ngtcp2_pkt_hd header;
    bool has_echoed_retry;
    ngtcp2_cid first_cid; /* What the client called us before any Retry. */
};

static bool may_reply(struct quic_listener *listener)
{
    struct bucket_limit limit = {STATELESS_REPLIES_PER_S, SECOND_MS};
    return bucket_take(&listener->stateless_replies, limit, 1, clock_now_ms()) == 1;
}

static void reply(const struct arrival *arrival, const uint8_t *packet, ngtcp2_ssize size)
{
    const struct datagram *datagram = arrival->datagram;
    if (size > 0)
        datagram_send(arrival->listener->fd, &datagram->remote.any, &datagram->local.any,
                      (struct bytes){packet, (size_t)size});
}

static void reply_with_reset(const struct arrival *arrival, const ngtcp2_cid *cid)
{
    size_t size = MIN(arrival->datagram->bytes.size - 1, RESET_BYTES_MAX);
    uint8_t token[NGTCP2_STATELESS_RESET_TOKENLEN];
    uint8_t noise[RESET_BYTES_MAX];
    uint8_t packet[RESET_BYTES_MAX];
    if (size >= RESET_BYTES_MIN && may_reply(arrival->listener) &&
        make_reset_token(arrival->listener, cid, token) && quic_draw(noise, sizeof noise))
        reply(arrival, packet,
              ngtcp2_pkt_write_stateless_reset(packet, size, token, noise, size - sizeof token));
}

static void reply_with_versions(const struct arrival *arrival, const ngtcp2_version_cid *header)
{
    static const uint32_t version = NGTCP2_PROTO_VER_V1;
    uint8_t packet[PACKET_BYTES];
    if (may_reply(arrival->listener))
        reply(arrival, packet,
              ngtcp2_pkt_write_version_negotiation(packet, sizeof packet, 0, header->scid,
                                                   header->scidlen, header->dcid, header->dcidlen,
                                                   &version, 1));
}

static void reply_with_close(const struct arrival *arrival, uint64_t code)
{
    const ngtcp2_pkt_hd *header = &arrival->header;
    uint8_t packet[PACKET_BYTES];
    if (may_reply(arrival->listener))
        reply(arrival, packet,
              ngtcp2_crypto_write_connection_close(packet, sizeof packet, header->version,
                                                   &header->scid, &header->dcid, code, NULL, 0));
}

/* Retries are not limited in number, or a flood would shut real clients out. Each is a tenth of the
 * packet that it answers. */
static void reply_with_retry(const struct arrival *arrival)
{
    const ngtcp2_pkt_hd *header = &arrival->header;
    const ngtcp2_addr *remote = &arrival->path.remote;
    ngtcp2_cid cid;
    uint8_t token[NGTCP2_CRYPTO_MAX_RETRY_TOKENLEN2];
    uint8_t packet[PACKET_BYTES];
    if (!draw_cid(&cid, header->dcid.data[0]))
        return;
    ngtcp2_ssize size = ngtcp2_crypto_generate_retry_token2(
        token, arrival->listener->secret, SECRET_SIZE, header->version, remote->addr,
        remote->addrlen, &cid, &header->dcid, quic_now());
    if (size > 0)
        reply(arrival, packet,
              ngtcp2_crypto_write_retry(packet, sizeof packet, header->version, &header->scid, &cid,
                                        &header->dcid, token, (size_t)size));
}

/* False if the packet has a Retry's token that is not valid. Other tokens are not ours. */
static bool read_token(struct arrival *arrival)
{
    const ngtcp2_pkt_hd *header = &arrival->header;
    const ngtcp2_addr *remote = &arrival->path.remote;
    arrival->first_cid = header->dcid;
    arrival->has_echoed_retry =
        header->tokenlen > 0 && header->token[0] == NGTCP2_CRYPTO_TOKEN_MAGIC_RETRY2;
    return !arrival->has_echoed_retry ||
           ngtcp2_crypto_verify_retry_token2(
               &arrival->first_cid, header->token, header->tokenlen, arrival->listener->secret,
               SECRET_SIZE, header->version, remote->addr, remote->addrlen, &header->dcid,
               RETRY_VALID_S * NGTCP2_SECONDS, quic_now()) == 0;
}

/* Gives up the oldest handshake of this host, or else the oldest of all. So one host cannot push
 * out more than one handshake of others. */
static void make_room(struct quic_listener *listener, const struct address *peer)
{
    struct accepted *choice = CONTAINER_OF(listener->handshakes.next, struct accepted, node);
    LIST_EACH (node, &listener->handshakes) {
        struct accepted *accepted = CONTAINER_OF(node, struct accepted, node);
        if (address_same_host(&accepted->quic.peer, peer)) {
            choice = accepted;
            break;
        }
    }
    log_info("connection_limited", "client", address_host_text(&choice->quic.peer).text, "limit",
             "QUIC handshakes");
    quic_close(&choice->quic);
}

static bool start(struct accepted *accepted, const struct arrival *arrival,
                  struct quic_setup *setup)
{
    const struct quic_listener_spec *spec = &arrival->listener->spec;
    const ngtcp2_pkt_hd *header = &arrival->header;
    ngtcp2_transport_params *params = &setup->params;
    setup->callbacks.recv_client_initial = ngtcp2_crypto_recv_client_initial_cb;
    setup->callbacks.get_new_connection_id = on_new_cid;
    setup->callbacks.remove_connection_id = on_cid_retired;
    setup->settings.handshake_timeout = (uint64_t)spec->handshake_timeout_ms * NGTCP2_MILLISECONDS;
    params->max_idle_timeout = (uint64_t)spec->idle_timeout_ms * NGTCP2_MILLISECONDS;
    params->initial_max_streams_bidi = QUIC_STREAMS_MAX;
    params->initial_max_data = WINDOW_BYTES;
    params->initial_max_stream_data_bidi_remote = STREAM_WINDOW_BYTES;
    params->initial_max_stream_data_uni = STREAM_WINDOW_BYTES;
    params->original_dcid = arrival->first_cid;
    params->original_dcid_present = 1;
    params->stateless_reset_token_present = 1;
    if (arrival->has_echoed_retry) {
        setup->settings.token = header->token;
        setup->settings.tokenlen = header->tokenlen;
        setup->settings.token_type = NGTCP2_TOKEN_TYPE_RETRY;
        params->retry_scid = header->dcid;
        params->retry_scid_present = 1;
    }
    struct quic *quic = &accepted->quic;
    ngtcp2_cid cid;
    return on_new_cid(NULL, &cid, params->stateless_reset_token, CID_SIZE, quic) == 0 &&
           add_name(accepted, &header->dcid) &&
           ngtcp2_conn_server_new(&quic->conn, &header->scid, &cid, &arrival->path, header->version,
                                  &setup->callbacks, &setup->settings, params, &quic->memory,
                                  quic) == 0 &&
           quic_begin(quic);
}

static void begin_handshake(const struct arrival *arrival, SSL_CTX *tls)
{
    static const struct quic_owner owner = {send_datagram, on_handshake_ended, free_accepted};
    struct quic_listener *listener = arrival->listener;
    if (listener->handshake_count >= QUIC_HANDSHAKES_MAX)
        make_room(listener, &arrival->datagram->remote);
    struct accepted *accepted = calloc(1, sizeof *accepted);
    if (!accepted)
        return;
    accepted->listener = listener;
    accepted->first_byte = arrival->header.dcid.data[0];
    accepted->quic.peer = arrival->datagram->remote;
    accepted->is_in_handshake = true;
    accepted->is_unproven = !arrival->has_echoed_retry;
    list_init(&accepted->names);
    list_append(&listener->handshakes, &accepted->node);
    listener->handshake_count++;
    listener->unproven_count += accepted->is_unproven;

    const char *protocol = listener->spec.protocol;
    struct quic_setup setup;
    if (quic_init(&accepted->quic, &owner, listener->base, tls_server_new(tls, protocol), protocol,
                  &setup) &&
        start(accepted, arrival, &setup))
        quic_receive(&accepted->quic, &arrival->path, arrival->datagram->bytes);
    else
        quic_close(&accepted->quic);
}

static void take_first_packet(struct arrival *arrival, SSL_CTX *tls)
{
    const struct quic_listener *listener = arrival->listener;
    struct bytes bytes = arrival->datagram->bytes;
    if (ngtcp2_accept(&arrival->header, bytes.data, bytes.size) != 0 ||
        arrival->header.dcid.datalen == 0)
        return;
    if (listener->refuses)
        reply_with_close(arrival, NGTCP2_CONNECTION_REFUSED);
    else if (!read_token(arrival))
        reply_with_close(arrival, NGTCP2_INVALID_TOKEN);
    else if (!arrival->has_echoed_retry && (listener->unproven_count >= QUIC_UNPROVEN_MAX ||
                                            listener->handshake_count >= QUIC_HANDSHAKES_MAX))
        reply_with_retry(arrival);
    else
        begin_handshake(arrival, tls);
}

static void take_datagram(void *context, const struct datagram *datagram)
{
    struct quic_listener *listener = context;
    struct address local = datagram->local.any.sa_family ? datagram->local : listener->spec.address;
    struct arrival arrival = {
        .listener = listener,
        .datagram = datagram,
        .path = {{&local.any, address_size(&local)},
                 {(struct sockaddr *)&datagram->remote.any, address_size(&datagram->remote)},
                 NULL},
    };
    struct bytes bytes = datagram->bytes;
    ngtcp2_version_cid header;
    ngtcp2_cid cid = {0};
    int status = ngtcp2_pkt_decode_version_cid(&header, bytes.data, bytes.size, CID_SIZE);
    if (status == 0 && header.dcidlen <= NGTCP2_MAX_CIDLEN)
        ngtcp2_cid_init(&cid, header.dcid, header.dcidlen);
    const struct name *name = find_name(listener, &cid);
    if (name) {
        quic_receive(&name->accepted->quic, &arrival.path, bytes);
        return;
    }
    SSL_CTX *tls = listener->spec.admit(listener->spec.context, &datagram->remote);
    if (tls && status == NGTCP2_ERR_VERSION_NEGOTIATION)
        reply_with_versions(&arrival, &header);
    else if (tls && status == 0 && bytes.data[0] & LONG_HEADER_BIT)
        take_first_packet(&arrival, tls);
    else if (tls && status == 0)
        reply_with_reset(&arrival, &cid);
}

static void on_readable(evutil_socket_t fd, short events, void *context)
{
    (void)events;
    datagrams_read(fd, take_datagram, context);
}

/* Has the kernel choose among the workers' sockets by the first byte of the connection ID, and not
 * by the addresses. Without this, a client that moves may reach another worker and be reset. */
static void steer_by_cid(const struct quic_listener *listener)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, 0),
        BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, LONG_HEADER_BIT, 0, 2),
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, LONG_HEADER_CID_AT),
        BPF_STMT(BPF_JMP | BPF_JA, 1),
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, SHORT_HEADER_CID_AT),
        BPF_STMT(BPF_ALU | BPF_MOD | BPF_K, (uint32_t)listener->spec.workers),
        BPF_STMT(BPF_RET | BPF_A, 0),
    };
    struct sock_fprog program = {COUNT_OF(steps), steps};
    if (setsockopt(listener->fd, SOL_SOCKET, SO_ATTACH_REUSEPORT_CBPF, &program, sizeof program))
        log_warn("quic_not_steered", "reason", strerror(errno), "effect",
                 "a client whose address changes may have to connect again");
}

static bool attach(void *context, int fd)
{
    struct quic_listener *listener = context;
    const struct address *address = &listener->spec.address;
    listener->fd = fd;
    socket_set(fd, SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER_BYTES); /* This may fail without harm. */
    if (listener->spec.workers > 1)
        steer_by_cid(listener);
    listener->readable = event_new(listener->base, fd, EV_READ | EV_PERSIST, on_readable, listener);
    return listener->readable &&
           datagrams_prepare(fd, address->any.sa_family, address_is_wildcard(address)) &&
           event_add(listener->readable, NULL) == 0;
}

static void detach(void *context)
{
    struct quic_listener *listener = context;
    if (listener->readable)
        event_free(listener->readable);
    listener->readable = NULL;
    listener->fd = -1;
}

static bool derive_secret(SSL_CTX *tls, uint8_t secret[SECRET_SIZE])
{
    static const unsigned char purpose[] = "dnsferry QUIC tokens";
    unsigned char *key = NULL;
    int size = i2d_PrivateKey(SSL_CTX_get0_privatekey(tls), &key);
    bool is_done = size > 0 && HMAC(EVP_sha256(), key, size, purpose, sizeof purpose, secret, NULL);
    OPENSSL_clear_free(key, (size_t)MAX(size, 0));
    return is_done;
}

struct quic_listener *quic_listener_new(struct event_base *base,
                                        const struct quic_listener_spec *spec, SSL_CTX *tls,
                                        struct error *error)
{
    struct quic_listener *listener = error_if_null(error, malloc(sizeof *listener));
    if (!listener)
        return NULL;
    *listener = (struct quic_listener){.base = base, .spec = *spec, .fd = -1};
    list_init(&listener->handshakes);
    list_init(&listener->connections);
    struct binding_spec binding = {spec->address, SOCK_DGRAM, spec->workers > 1,
                                   attach,        detach,     listener};
    if (!table_init(&listener->names, spec->max_connections) ||
        !derive_secret(tls, listener->secret))
        error_format(error, OUT_OF_MEMORY);
    else if ((listener->binding = binding_new(base, &binding, error)))
        return listener;
    quic_listener_free(listener);
    return NULL;
}

void quic_listener_refuse(struct quic_listener *listener)
{
    listener->refuses = true;
}

void quic_listener_free(struct quic_listener *listener)
{
    if (!listener)
        return;
    list_splice(&listener->connections, &listener->handshakes);
    LIST_EACH (node, &listener->connections) {
        struct quic *quic = &CONTAINER_OF(node, struct accepted, node)->quic;
        quic_fail(quic, quic->no_error, "the listener was closed");
        quic_report_end(quic);
    }
    binding_free(listener->binding);
    table_release(&listener->names);
    OPENSSL_cleanse(listener->secret, sizeof listener->secret);
    free(listener);
}
