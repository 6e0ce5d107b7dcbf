/* What the HTTP client and server share. */
#pragma once

#include "common/base/wire.h"

enum {
    HTTP_OK = 200,
    HTTP_BAD_REQUEST = 400,
    HTTP_UNAUTHORIZED = 401,
    HTTP_FORBIDDEN = 403,
    HTTP_NOT_FOUND = 404,
    HTTP_BAD_METHOD = 405,
    HTTP_TIMEOUT = 408,
    HTTP_TOO_LARGE = 413,
    HTTP_BAD_MEDIA_TYPE = 415,
    HTTP_TOO_MANY = 429,
    HTTP_HEAD_TOO_LARGE = 431,
    HTTP_BAD_GATEWAY = 502,
    HTTP_UNAVAILABLE = 503,
    HTTP_GATEWAY_TIMEOUT = 504,
};

enum {
    HTTP_HEADERS_MAX = 6,
    HTTP_VALUE_MAX = 2048
};

/* Names are in lower case. In an array, one without a value is left out. */
struct http_header {
    const char *name;
    const char *value;
};

/* Whether the value of Content-Type names `type`, whatever its parameters and letter case. */
bool http_is_media_type(const char *value, const char *type);

/* Whether a request's path is `route`, with or without a query. */
bool http_path_is(const char *path, const char *route);

/* Compares a header's name as it came in. */
bool http_name_is(struct bytes name, const char *lower_case);

/* Seconds since 1970 from a date as HTTP writes it (RFC 9110 section 5.6.7), or 0. */
int64_t http_date_parse(const char *text);

struct http_date {
    char text[32];
};

struct http_date http_date_of(int64_t calendar_s);

/* A cookie that stands for Authorization: Bearer. nghttp2 spells that header out in every request,
 * but sends a cookie once for each connection. */
#define HTTP_TOKEN_COOKIE "dnsferry-token="
