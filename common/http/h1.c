/* Collects and writes HTTP/1 header lines. */
#include "common/http/h1.h"

#include "common/base/macros.h"

#include <event2/buffer.h>

static void append(uint8_t *room, size_t capacity, size_t *used, const char *piece, size_t size)
{
    size = MIN(size, capacity - *used);
    memcpy(room + *used, piece, size);
    *used += size;
}

void h1_header_add_name(struct h1_header *header, const char *piece, size_t size)
{
    append(header->name, sizeof header->name, &header->name_size, piece, size);
}

void h1_header_add_value(struct h1_header *header, const char *piece, size_t size)
{
    append(header->value, sizeof header->value, &header->value_size, piece, size);
    header->has_value = true;
}

bool h1_header_take(struct h1_header *header, struct bytes *name, struct bytes *value)
{
    if (!header->has_value)
        return false;
    *name = (struct bytes){header->name, header->name_size};
    *value = (struct bytes){header->value, header->value_size};
    while (value->size > 0 && value->size <= HTTP_VALUE_MAX && value->data[value->size - 1] == ' ')
        value->size--;
    header->name_size = 0;
    header->value_size = 0;
    header->has_value = false;
    return true;
}

const char *h1_reason_of(unsigned status)
{
    static const struct {
        unsigned status;
        const char *reason;
    } reasons[] = {
        {HTTP_OK, "OK"},
        {HTTP_BAD_REQUEST, "Bad Request"},
        {HTTP_UNAUTHORIZED, "Unauthorized"},
        {HTTP_FORBIDDEN, "Forbidden"},
        {HTTP_NOT_FOUND, "Not Found"},
        {HTTP_BAD_METHOD, "Method Not Allowed"},
        {HTTP_TIMEOUT, "Request Timeout"},
        {HTTP_TOO_LARGE, "Payload Too Large"},
        {HTTP_BAD_MEDIA_TYPE, "Unsupported Media Type"},
        {HTTP_TOO_MANY, "Too Many Requests"},
        {HTTP_HEAD_TOO_LARGE, "Request Header Fields Too Large"},
        {HTTP_BAD_GATEWAY, "Bad Gateway"},
        {HTTP_UNAVAILABLE, "Service Unavailable"},
        {HTTP_GATEWAY_TIMEOUT, "Gateway Timeout"},
    };
    for (size_t i = 0; i < COUNT_OF(reasons); i++) {
        if (reasons[i].status == status)
            return reasons[i].reason;
    }
    return "";
}

bool h1_write_headers(struct evbuffer *out, const struct http_header *headers, size_t count)
{
    for (const struct http_header *header = headers; header < headers + count; header++) {
        if (header->value &&
            evbuffer_add_printf(out, "%s: %s\r\n", header->name, header->value) < 0)
            return false;
    }
    return true;
}
