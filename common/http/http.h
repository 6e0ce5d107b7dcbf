/* Defines what the HTTP client and server share: status codes, headers and dates. */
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

/* The name is in lower case. In an array of headers, one whose value is NULL is not sent. */
struct http_header {
    const char *name;
    const char *value;
};

/* Whether the value of Content-Type names `type`, whatever its parameters and letter case. */
bool http_is_media_type(const char *value, const char *type);

/* Whether a request's path is `wanted`, with or without a query. */
bool http_path_is(const char *path, const char *wanted);

/* Whether a received header's name is `lower_case`, in any letter case. */
bool http_name_is(struct bytes name, const char *lower_case);

/* Seconds since 1970 from a date as HTTP writes it (RFC 9110 section 5.6.7), or 0. */
int64_t http_date_parse(const char *text);

struct http_date {
    char text[32];
};

struct http_date http_date_of(int64_t calendar_s);

enum {
    HTTP_AUTHORITY_CAPACITY = 272,
    HTTP_ALT_SVC_CAPACITY = sizeof "h3=\":65535\"",
};

/* Writes the value of Alt-Svc that offers HTTP/3 at the port of `authority`, such as h3=":443"
 * (RFC 7838). False if `authority` is not a host with an optional port. */
bool http_alt_svc_of(const char *authority, char value[HTTP_ALT_SVC_CAPACITY]);

/* A cookie that carries the token in place of Authorization: Bearer. nghttp2 sends Authorization in
 * full with every request, but compresses a cookie after its first use on a connection. */
#define HTTP_TOKEN_COOKIE "dnsferry-token="

/* RFC 9457. */
#define HTTP_PROBLEM_TYPE "application/problem+json"
