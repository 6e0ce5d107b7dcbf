/* Asks a proxy to open a "tunnel" to a server, by SOCKS5 (RFC 1928 and RFC 1929) or by HTTP's
 * CONNECT (RFC 9110 section 9.3.6). Once the tunnel is open, the connection to the proxy is as good
 * as one to the server. */
#pragma once

#include "common/base/address.h"

enum tunnel_kind {
    TUNNEL_NONE,
    TUNNEL_SOCKS5,
    TUNNEL_HTTP,
};

enum {
    TUNNEL_LOGIN_CAPACITY = 256, /* SOCKS5 gives a length in one byte. */
    TUNNEL_REPLY_MAX = 4096,
};

struct tunnel_settings {
    enum tunnel_kind kind;
    char user[TUNNEL_LOGIN_CAPACITY]; /* Empty if the proxy needs no login. */
    char password[TUNNEL_LOGIN_CAPACITY];
};

/* The server: its address if that is known, or else a name for the proxy to look up. */
struct tunnel_target {
    const struct address *address; /* May be NULL. */
    const char *host;
    uint16_t port;
};

/* Set the first two fields, and zero the rest. What they point to must outlive it. */
struct tunnel {
    const struct tunnel_settings *settings;
    struct tunnel_target target;
    enum {
        TUNNEL_UNSTARTED,
        TUNNEL_AWAITS_METHOD,
        TUNNEL_AWAITS_LOGIN,
        TUNNEL_AWAITS_SERVER,
    } stage;
    size_t reply_size;
    uint8_t reply[TUNNEL_REPLY_MAX];
};

enum tunnel_progress {
    TUNNEL_WAITS,
    TUNNEL_IS_OPEN,
    TUNNEL_FAILED,
};

/* Call this once `fd` is connected to the proxy, and again whenever it is readable. It never
 * blocks, and reads nothing of what the server sends. On failure `error` says what the proxy did,
 * as in "refuses the user or the password". */
enum tunnel_progress tunnel_advance(struct tunnel *tunnel, int fd, struct error *error);
