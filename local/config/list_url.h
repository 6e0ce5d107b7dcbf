/* Parses the URL of a list, and follows HTTP redirects from it. No error message quotes the URL's
 * password or query, since those may be secret. */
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
    bool has_exact_names;           /* It has #names=exact. */
};

/* Whether it starts with https:// or http://. */
bool list_is_url(const char *text);

/* Reads SCHEME://[USER:PASSWORD@]HOST[:PORT][/PATH][?QUERY], and any of an endpoint's attributes.
 */
bool list_url_parse(const char *text, struct list_url *url, struct error *error);

/* Changes `url` to where a Location header points. A redirect to another server drops the password
 * and the attributes, such as #pin=, and keeps only #interface=. False, with `error` set and `url`
 * no longer usable, if `location` is not a URL or leads from https:// to http://. */
bool list_url_follow(struct list_url *url, const char *location, struct error *error);

/* The URL for people: without its user, password, query and attributes. It may be cut short. */
void list_url_show(const struct list_url *url, char *out, size_t capacity);
