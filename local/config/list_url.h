/* The URL of a list, and where a redirect from it leads. No error quotes a password or a query. */
#pragma once

#include "common/base/base64.h"
#include "common/upstream/endpoint.h"

enum {
    LIST_URL_CAPACITY = 2048,
    LIST_USERINFO_MAX = 256,
};

struct list_url {
    struct endpoint server; /* Its path is empty. */
    /* The value of the Authorization header, or empty. */
    char authorization[sizeof "Basic " + BASE64_CAPACITY(LIST_USERINFO_MAX)];
    char target[LIST_URL_CAPACITY]; /* The path and the query. */
};

/* Whether it starts with https:// or http://. */
bool list_is_url(const char *text);

/* Reads SCHEME://[USER:PASSWORD@]HOST[:PORT][/PATH][?QUERY], and any of an endpoint's attributes.
 */
bool list_url_parse(const char *text, struct list_url *url, struct error *error);

/* Moves on to the value of a Location header. Passwords and attributes stay with their server.
 * False, with `error` set and `url` spoilt, if it is no URL or leads from https:// to http://. */
bool list_url_follow(struct list_url *url, const char *location, struct error *error);

/* The URL for people: without its user, password, query and attributes. It may be cut short. */
void list_url_show(const struct list_url *url, char *out, size_t capacity);
