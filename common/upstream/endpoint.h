/* Describes an "endpoint": where a relay or a resolver is, and how to trust it, as parsed from one
 * line of the config. */
#pragma once

#include "common/base/address.h"
#include "common/base/config/options.h"
#include "common/http/tls.h"

#include <net/if.h>

enum scheme {
    SCHEME_HTTPS,
    SCHEME_HTTP,
    SCHEME_TLS,
    SCHEME_QUIC,
    SCHEME_TCP,
    SCHEME_UDP,
};

enum {
    ENDPOINT_LIST_MAX = 8,
    URL_PINS_MAX = TLS_PINS_MAX - 2, /* The rest are for the pins that a relay announces. */
    TOKEN_CAPACITY = 257,
    AUTHORITY_CAPACITY = TLS_HOST_CAPACITY + 8
};

struct endpoint {
    enum scheme scheme;
    bool is_relay;
    bool is_literal;      /* The host is an address. */
    uint8_t http_version; /* 2 or 3 if #http= has fixed it, and otherwise 0. */
    uint16_t port;
    struct tls_pins pins;
    struct address_list addresses; /* The host's own address, or those given with #address=. */
    char host[TLS_HOST_CAPACITY];
    char server_name[TLS_HOST_CAPACITY]; /* For the TLS handshake. Empty for none. */
    char authority[AUTHORITY_CAPACITY];
    char path[256]; /* A relay's path has no slash at its end. */
    char token[TOKEN_CAPACITY];
    char interface[IF_NAMESIZE]; /* Empty if any interface may be used. */
    /* For logs and metrics. It has no path, since a path can be a secret too. */
    char label[AUTHORITY_CAPACITY + IF_NAMESIZE + 24];
    /* For a relay: which line of the config it stands for, and whether it is where that line says.
     * See local/resolve/relay_book.h. */
    uint64_t line_id;
    enum {
        PLACE_CONFIGURED,
        PLACE_ANNOUNCED,
        PLACE_MOVED_TO,
    } place;
};

struct endpoint_list {
    size_t count;
    struct endpoint items[ENDPOINT_LIST_MAX];
};

/* Reads a preset's name, an address for UDP, or SCHEME://HOST[:PORT][/PATH] followed by any of
 * #address=IP, #http=VERSION, #interface=NAME, #pin=PIN, #sni=NAME and #token=TOKEN. The port may
 * also be written #PORT. A relay needs a URL. An error never quotes the token. */
bool endpoint_parse(const char *text, bool is_relay, struct endpoint *endpoint,
                    struct error *error);

/* Looks for a likely mistake in a text that endpoint_parse() accepts. Returns a warning that says
 * what was probably meant, or NULL. */
const char *endpoint_doubt(const char *text);

static inline bool endpoint_is_secure(const struct endpoint *endpoint)
{
    return endpoint->scheme == SCHEME_HTTPS || endpoint->scheme == SCHEME_TLS ||
           endpoint->scheme == SCHEME_QUIC;
}

/* Whether it is reached only by QUIC. */
static inline bool endpoint_needs_quic(const struct endpoint *endpoint)
{
    return HAVE_QUIC && (endpoint->scheme == SCHEME_QUIC || endpoint->http_version == 3);
}

/* Whether it may be reached by TCP or by QUIC, whichever works better. */
static inline bool endpoint_may_switch(const struct endpoint *endpoint)
{
    return HAVE_QUIC && endpoint->scheme == SCHEME_HTTPS && endpoint->http_version == 0;
}

static inline bool endpoint_has_pin(const struct endpoint *endpoint)
{
    return endpoint->pins.count > 0;
}

static inline bool endpoint_is_http(const struct endpoint *endpoint)
{
    return endpoint->scheme == SCHEME_HTTPS || endpoint->scheme == SCHEME_HTTP;
}

/* Checks that the token has only the characters that RFC 6750 allows, and from 1 to 256 of them. */
bool token_check(const char *token, struct error *error);

extern const struct option_type option_upstreams; /* struct endpoint_list */
extern const struct option_type option_relays;    /* struct endpoint_list */
