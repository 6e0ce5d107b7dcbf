/* Writes the requests of both protocols, and reads their replies. */
#include "common/http/dial/tunnel.h"

#include "common/base/base64.h"
#include "common/base/text.h"

#include <errno.h>
#include <string.h>

#define WRONG_LOGIN "refuses the user or the password"
#define NO_LOGIN "wants a user and a password"

enum {
    REQUEST_MAX = 1536,
    SOCKS_VERSION = 5,
    SOCKS_LOGIN_VERSION = 1,
    SOCKS_NO_LOGIN = 0,
    SOCKS_PASSWORD = 2,
    SOCKS_CONNECT = 1,
    SOCKS_IPV4 = 1,
    SOCKS_NAME = 3,
    SOCKS_IPV6 = 4,
    HTTP_PROXY_LOGIN = 407,
};

#define FAILED(error, ...) (error_format(error, __VA_ARGS__), TUNNEL_FAILED)

/* One turn of the talk: a reply is read, and the next request is written. If `reply` fails, the
 * reply is not whole yet, and the turn is taken again when more has come. */
struct turn {
    struct tunnel *tunnel;
    struct reader reply;
    struct writer request;
    struct error *error;
};

static void write_counted(struct writer *out, const char *text)
{
    write_u8(out, (uint8_t)strlen(text));
    write_bytes(out, text, strlen(text));
}

static enum tunnel_progress socks_greet(struct turn *turn)
{
    const uint8_t methods[] = {SOCKS_NO_LOGIN, SOCKS_PASSWORD};
    uint8_t count = *turn->tunnel->settings->user ? 2 : 1;
    write_u8(&turn->request, SOCKS_VERSION);
    write_u8(&turn->request, count);
    write_bytes(&turn->request, methods, count);
    turn->tunnel->stage = TUNNEL_AWAITS_METHOD;
    return TUNNEL_WAITS;
}

static enum tunnel_progress socks_connect(struct turn *turn)
{
    const struct tunnel_target *target = &turn->tunnel->target;
    struct writer *out = &turn->request;
    write_bytes(out, (const uint8_t[]){SOCKS_VERSION, SOCKS_CONNECT, 0}, 3);
    if (target->address) {
        struct bytes address = address_bytes(target->address);
        write_u8(out, address.size == 4 ? SOCKS_IPV4 : SOCKS_IPV6);
        write_bytes(out, address.data, address.size);
    } else {
        write_u8(out, SOCKS_NAME);
        write_counted(out, target->host);
    }
    write_u16(out, target->address ? address_port(target->address) : target->port);
    turn->tunnel->stage = TUNNEL_AWAITS_SERVER;
    return TUNNEL_WAITS;
}

static enum tunnel_progress socks_take_method(struct turn *turn)
{
    const struct tunnel_settings *settings = turn->tunnel->settings;
    if (read_u8(&turn->reply) != SOCKS_VERSION)
        return FAILED(turn->error, "does not speak SOCKS5");
    uint8_t method = read_u8(&turn->reply);
    if (turn->reply.failed)
        return TUNNEL_WAITS;
    if (method == SOCKS_NO_LOGIN)
        return socks_connect(turn);
    if (method != SOCKS_PASSWORD || !*settings->user)
        return FAILED(turn->error, *settings->user ? "does not serve this client"
                                                   : NO_LOGIN ", or does not serve this client");
    write_u8(&turn->request, SOCKS_LOGIN_VERSION);
    write_counted(&turn->request, settings->user);
    write_counted(&turn->request, settings->password);
    turn->tunnel->stage = TUNNEL_AWAITS_LOGIN;
    return TUNNEL_WAITS;
}

static enum tunnel_progress socks_take_login(struct turn *turn)
{
    read_u8(&turn->reply);
    if (read_u8(&turn->reply) != 0)
        return FAILED(turn->error, WRONG_LOGIN);
    return turn->reply.failed ? TUNNEL_WAITS : socks_connect(turn);
}

static enum tunnel_progress socks_take_result(struct turn *turn)
{
    static const char *const causes[] = {
        [2] = "its rules forbid that",
        [3] = "the network is unreachable",
        [4] = "the host is unknown or unreachable",
        [5] = "the connection is refused",
        [6] = "it timed out",
        [8] = "it lacks that kind of address",
    };
    struct reader *reply = &turn->reply;
    read_u8(reply);
    uint8_t result = read_u8(reply);
    if (result != 0)
        return FAILED(turn->error, "cannot reach the server: %s",
                      result < COUNT_OF(causes) && causes[result] ? causes[result]
                                                                  : "it gives no reason");
    read_u8(reply);
    uint8_t kind = read_u8(reply);
    read_span(reply, kind == SOCKS_NAME ? read_u8(reply) : kind == SOCKS_IPV6 ? 16 : 4);
    read_u16(reply);
    return reply->failed ? TUNNEL_WAITS : TUNNEL_IS_OPEN;
}

static enum tunnel_progress http_connect(struct turn *turn)
{
    const struct tunnel_settings *settings = turn->tunnel->settings;
    const struct tunnel_target *target = &turn->tunnel->target;
    char server[TUNNEL_LOGIN_CAPACITY + 8];
    if (target->address)
        text_copy(server, sizeof server, address_text(target->address).text);
    else
        text_format(server, sizeof server, "%s:%u", target->host, target->port);
    char *text = (char *)turn->request.data;
    text_format(text, REQUEST_MAX, "CONNECT %s HTTP/1.1\r\nHost: %s\r\n", server, server);
    if (*settings->user) {
        char login[2 * TUNNEL_LOGIN_CAPACITY];
        char encoded[BASE64_CAPACITY(sizeof login)];
        text_format(login, sizeof login, "%s:%s", settings->user, settings->password);
        base64_encode(bytes_of_text(login), BASE64_STANDARD, encoded);
        text_append(text, REQUEST_MAX, "Proxy-Authorization: Basic %s\r\n", encoded);
    }
    text_append(text, REQUEST_MAX, "\r\n");
    turn->request.size = strlen(text);
    turn->tunnel->stage = TUNNEL_AWAITS_SERVER;
    return TUNNEL_WAITS;
}

/* No header of the reply matters, so the parser of h1_parser.h, which would also read on into the
 * tunnel, is not needed. */
static enum tunnel_progress http_take_result(struct turn *turn)
{
    static const char start[] = "HTTP/1.x ";
    struct reader *reply = &turn->reply;
    if (memcmp(reply->data, start, MIN(reply->size, strlen("HTTP/1."))) != 0)
        return FAILED(turn->error, "does not speak HTTP");
    read_span(reply, strlen(start));
    const uint8_t *digits = read_span(reply, 3);
    char text[4];
    uint64_t status;
    if (!digits)
        return TUNNEL_WAITS;
    if (!text_copy_part(text, sizeof text, (const char *)digits, 3) ||
        !text_to_number(text, 999, &status))
        return FAILED(turn->error, "does not speak HTTP");
    if (status == HTTP_PROXY_LOGIN)
        return FAILED(turn->error, *turn->tunnel->settings->user ? WRONG_LOGIN : NO_LOGIN);
    if (status / 100 != 2)
        return FAILED(turn->error, "%s: HTTP %s",
                      status / 100 == 5 ? "cannot reach the server" : "refuses the tunnel", text);
    for (unsigned line_ends = 0; line_ends < 2 && !reply->failed;) {
        uint8_t byte = read_u8(reply);
        line_ends = byte == '\n' ? line_ends + 1 : byte == '\r' ? line_ends : 0;
    }
    return reply->failed ? TUNNEL_WAITS : TUNNEL_IS_OPEN;
}

static enum tunnel_progress take_turn(struct turn *turn)
{
    bool is_socks = turn->tunnel->settings->kind == TUNNEL_SOCKS5;
    switch (turn->tunnel->stage) {
    case TUNNEL_UNSTARTED:
        return is_socks ? socks_greet(turn) : http_connect(turn);
    case TUNNEL_AWAITS_METHOD:
        return socks_take_method(turn);
    case TUNNEL_AWAITS_LOGIN:
        return socks_take_login(turn);
    default:
        return is_socks ? socks_take_result(turn) : http_take_result(turn);
    }
}

/* The reply is only peeked at first, since the server's own bytes may follow it. A request is
 * small, and the socket is empty, so it takes the request whole. */
enum tunnel_progress tunnel_advance(struct tunnel *tunnel, int fd, struct error *error)
{
    uint8_t *fresh = tunnel->reply + tunnel->reply_size;
    ssize_t peeked = 0;
    if (tunnel->stage != TUNNEL_UNSTARTED) {
        peeked = recv(fd, fresh, sizeof tunnel->reply - tunnel->reply_size, MSG_PEEK);
        if (peeked < 0 && (errno == EAGAIN || errno == EINTR))
            return TUNNEL_WAITS;
        if (peeked <= 0)
            return FAILED(error, "closed the connection");
    }
    uint8_t room[REQUEST_MAX];
    struct turn turn = {tunnel, reader_of(tunnel->reply, tunnel->reply_size + (size_t)peeked),
                        writer_of(room, sizeof room), error};
    enum tunnel_progress progress = take_turn(&turn);
    if (progress == TUNNEL_FAILED)
        return progress;
    size_t used = (turn.reply.failed ? turn.reply.size : turn.reply.at) - tunnel->reply_size;
    tunnel->reply_size = turn.reply.failed ? turn.reply.size : 0;
    if (tunnel->reply_size == sizeof tunnel->reply)
        return FAILED(error, "sends a reply of over %d bytes", TUNNEL_REPLY_MAX);
    if ((used > 0 && recv(fd, fresh, used, 0) != (ssize_t)used) ||
        (turn.request.size > 0 &&
         send(fd, room, turn.request.size, MSG_NOSIGNAL) != (ssize_t)turn.request.size))
        return FAILED(error, "closed the connection");
    return progress;
}
