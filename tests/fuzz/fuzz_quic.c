/* A whole connection for HTTP/3 or DoQ, over loopback. One end is our server or our client. The
 * other is bare QUIC that does what the input says, and also sends stray datagrams to the listener.
 * No body passes its limit, and each request and each call ends exactly once.
 *
 * The first byte chooses the protocol and the end. Each step that follows is a byte for the action
 * and its stream, a byte for a length, and that much data. */
#include "common/http/client/client.h"
#include "common/http/quic/datagrams.h"
#include "common/http/quic/listener.h"
#include "common/http/server/server.h"
#include "tests/fuzz/fuzz.h"

#include <openssl/ssl.h>

enum {
    BODY_MAX = 64,
    STREAMS = 8, /* The first half are two-way. */
    CALLS = STREAMS / 2,
    TURNS_PER_STEP = 3,
    HANDSHAKE_TURNS_MAX = 100000,
};

enum action {
    SEND,
    SEND_LAST,
    RESET,
    STOP_READING,
    STRAY_DATAGRAM,
    WIND_DOWN, /* Our server drains, or our client cancels a call. */
    ACTIONS,
};

static struct rig {
    const char *protocol;
    struct address address;
    struct http_server *server; /* NULL if ours is the client. */
    struct http_call *calls[CALLS];
    struct quic *bare; /* NULL before the handshake, and once it is closed. */
    bool has_connected;
    struct quic_stream *streams[STREAMS];
    size_t open_requests;
} rig;

static SSL_CTX *server_tls;
static struct tls_peer client_tls = {.pins.count = 1};

static void make_identity(void)
{
    struct error error;
    EVP_PKEY *key = EVP_EC_gen("P-256");
    X509 *certificate = X509_new();
    FILE *file = fopen(as_file(NULL, 0), "we");
    require(key && certificate && file && X509_set_pubkey(certificate, key) &&
            X509_gmtime_adj(X509_getm_notBefore(certificate), 0) &&
            X509_gmtime_adj(X509_getm_notAfter(certificate), 1) &&
            X509_sign(certificate, key, EVP_sha256()) && PEM_write_X509(file, certificate) &&
            PEM_write_PrivateKey(file, key, NULL, NULL, 0, NULL, NULL) && fflush(file) == 0);
    char path[40];
    text_format(path, sizeof path, "/proc/self/fd/%d", fileno(file));
    server_tls = tls_server_context_new(path, path, &error);
    client_tls.context = tls_client_context_new(&error);
    text_copy(client_tls.host, sizeof client_tls.host, "127.0.0.1");
    require(server_tls && client_tls.context && tls_pin_of(certificate, client_tls.pins.items[0]) &&
            fclose(file) == 0);
    X509_free(certificate);
    EVP_PKEY_free(key);
}

static void on_gone(void *context)
{
    (void)context;
    require(rig.open_requests-- > 0);
}

static void on_body(void *stream, struct bytes body)
{
    require(body.size <= BODY_MAX && rig.open_requests-- > 0);
    http_stream_reply(stream, &(struct http_response){.status = HTTP_OK}, body);
}

static void on_request(void *context, struct http_stream *stream)
{
    static const struct http_stream_handler handler = {on_body, on_gone};
    (void)context;
    rig.open_requests++;
    http_stream_accept(stream, BODY_MAX, &handler, stream);
}

static void on_head(void *call, const struct http_head *head)
{
    require(*(struct http_call **)call && head->status >= HTTP_OK);
}

static void on_piece(void *call, struct bytes piece)
{
    (void)piece;
    require(*(struct http_call **)call != NULL);
}

static void on_end(void *call, enum http_ending ending, const char *reason)
{
    require(*(struct http_call **)call && (ending == HTTP_COMPLETE || reason));
    *(struct http_call **)call = NULL;
}

static void on_bare_data(void *context, struct quic_stream *stream, struct bytes data, bool is_last)
{
    (void)context, (void)data, (void)is_last;
    if (quic_is_two_way(stream->id) && stream->id / 4 < CALLS && !stream->context)
        *(struct quic_stream **)(stream->context = &rig.streams[stream->id / 4]) = stream;
}

static void on_bare_reset(void *context, struct quic_stream *stream, uint64_t code)
{
    (void)context, (void)stream, (void)code;
}

static void on_bare_stream_closed(void *context, struct quic_stream *stream, bool was_reset)
{
    (void)context, (void)was_reset;
    if (stream->context)
        *(struct quic_stream **)stream->context = NULL;
}

static void do_nothing(void *context)
{
    (void)context;
}

static void on_bare_closed(void *context, const char *reason)
{
    (void)context, (void)reason;
    quic_close(rig.bare);
    rig.bare = NULL;
}

static void take_bare(struct quic *quic)
{
    static const struct quic_handler handler = {
        on_bare_data, on_bare_reset, on_bare_stream_closed, do_nothing,
        do_nothing,   do_nothing,    on_bare_closed,        0,
    };
    if (rig.has_connected) { /* Our client has dialled again. */
        quic_close(quic);
        return;
    }
    rig.has_connected = true;
    rig.bare = quic;
    quic_set_handler(quic, &handler, NULL);
    for (size_t i = rig.server ? 0 : CALLS; i < STREAMS; i++) {
        rig.streams[i] = quic_open_stream(quic, i < CALLS ? QUIC_TWO_WAY : QUIC_ONE_WAY);
        require(rig.streams[i] != NULL);
        rig.streams[i]->context = &rig.streams[i];
    }
}

static SSL_CTX *admit(void *context, const struct address *peer)
{
    (void)context, (void)peer;
    return server_tls;
}

static void on_accept(void *context, struct quic *quic)
{
    (void)context;
    if (rig.server)
        http_server_adopt_quic(rig.server, quic);
    else
        take_bare(quic);
}

static void on_dialed(void *context, const struct dial_result *result)
{
    (void)context;
    require(result->quic != NULL);
    take_bare(result->quic);
}

static struct quic_listener *listen_on_a_free_port(void)
{
    struct error error;
    int fd = socket(AF_INET, SOCK_DGRAM, 0);
    rig.address.v4 = (struct sockaddr_in){AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof rig.address.v4;
    require(bind(fd, &rig.address.any, size) == 0 &&
            getsockname(fd, &rig.address.any, &size) == 0 && close(fd) == 0);
    struct quic_listener_spec spec = {rig.address, rig.protocol, 1,         1,   60000,
                                      60000,       admit,        on_accept, NULL};
    return quic_listener_new(shared_loop(), &spec, server_tls, &error);
}

static void send_stray(struct bytes start)
{
    uint8_t datagram[1200] = {0};
    memcpy(datagram, start.data, start.size);
    int fd = socket(AF_INET, SOCK_DGRAM, 0);
    struct bytes bytes = {datagram, start.size % 2 ? sizeof datagram : start.size};
    require(datagram_send(fd, &rig.address.any, NULL, bytes) && close(fd) == 0);
}

static void cancel(struct http_call **call)
{
    if (*call)
        http_call_cancel(*call);
    *call = NULL;
}

static void act(enum action action, size_t index, struct bytes data)
{
    struct quic_stream *stream = rig.streams[index];
    if (action == STRAY_DATAGRAM)
        send_stray(data);
    else if (action == WIND_DOWN && rig.server)
        http_server_drain(rig.server);
    else if (action == WIND_DOWN)
        cancel(&rig.calls[index % CALLS]);
    else if (stream && action == RESET)
        quic_reset_stream(rig.bare, stream, 0x100 + data.size);
    else if (stream && action == STOP_READING && index < CALLS)
        quic_stop_reading(rig.bare, stream, 0x100 + data.size);
    else if (stream && action <= SEND_LAST)
        quic_send(rig.bare, stream, &data, 1, action == SEND_LAST);
}

static void play(struct reader *input)
{
    for (int turns = 0; !rig.has_connected; turns++) {
        require(turns < HANDSHAKE_TURNS_MAX);
        run_ready_callbacks();
    }
    while (true) {
        for (int turn = 0; turn < TURNS_PER_STEP; turn++)
            run_ready_callbacks();
        uint8_t choice = read_u8(input);
        struct bytes data = {.size = read_u8(input)};
        if (!rig.bare || !(data.data = read_span(input, data.size)) || input->failed)
            return;
        act((enum action)(choice / STREAMS % ACTIONS), choice % STREAMS, data);
    }
}

static struct http_client *start_calls(struct dialer *dialer)
{
    static const struct http_handler handler = {on_head, on_piece, on_end};
    static const struct http_order order = {
        .path = "/", .content_type = "a/b", .body = {(const uint8_t *)"\0\0a", 3}};
    struct http_origin origin = {.is_secure = true, .authority = "a.example", .token = ""};
    struct http_client *client = http_client_new(shared_loop(), dialer, &origin);
    require(client != NULL);
    for (size_t i = 0; i < CALLS; i++)
        rig.calls[i] = http_client_send(client, &order, &handler, &rig.calls[i]);
    return client;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!server_tls)
        make_identity();
    struct reader input = reader_of(data, size);
    uint8_t choice = read_u8(&input);
    struct http_server_settings settings = {
        .census = census_new(1, 1),
        .request_timeout_ms = 60000,
        .idle_timeout_ms = 60000,
        .max_held_bytes = 100000,
        .on_request = on_request,
        .doq_path = "/",
        .doq_media_type = "a/b",
    };
    rig = (struct rig){.protocol = choice & 1 ? QUIC_DNS : QUIC_HTTP3,
                       .server = choice & 2 ? NULL : http_server_new(shared_loop(), &settings)};
    struct quic_listener *listener = listen_on_a_free_port();
    struct dialer *dialer = dialer_new(shared_loop(), &client_tls);
    require(settings.census && listener && dialer);
    dialer_use_quic(dialer, rig.protocol);
    dialer_set_addresses(dialer, &(struct address_list){1, {rig.address}});
    struct dial_request dial;
    dial_request_init(&dial, on_dialed, NULL);
    struct http_client *client = rig.server ? NULL : start_calls(dialer);
    if (rig.server)
        dialer_start(dialer, &dial);

    play(&input);

    for (size_t i = 0; i < CALLS; i++)
        cancel(&rig.calls[i]);
    http_client_free(client);
    if (rig.bare)
        quic_close(rig.bare);
    dialer_free(dialer);
    quic_listener_free(listener);
    require(rig.open_requests == 0 && census_total(settings.census) == 0);
    http_server_free(rig.server);
    census_free(settings.census);
    return 0;
}
