/* Parses the URL of the `shared-cache` option. */
#pragma once

#include "common/upstream/endpoint.h"

#include <sys/un.h>

enum {
    REDIS_USER_CAPACITY = 128,
    REDIS_PASSWORD_CAPACITY = 256,
};

/* All zeros if no shared cache is configured. */
struct redis_url {
    struct endpoint endpoint; /* Only its label is set if there is a `socket_path`. */
    char socket_path[sizeof((struct sockaddr_un *)NULL)->sun_path];
    char user[REDIS_USER_CAPACITY];
    char password[REDIS_PASSWORD_CAPACITY];
    uint64_t database;
};

/* redis://[USER:PASSWORD@]HOST[:PORT][/DB], the same with rediss://, unix:PATH, or
 * unix://USER:PASSWORD@PATH. An error never quotes the password. */
extern const struct option_type option_redis_url;

static inline bool redis_url_is_set(const struct redis_url *url)
{
    return *url->endpoint.label;
}
