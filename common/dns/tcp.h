/* Reads and writes DNS messages on a TCP or TLS stream, where each is preceded by its length (RFC
 * 1035 section 4.2.2). */
#pragma once

#include "common/base/wire.h"

#include <event2/buffer.h>

/* Points `message` at the first message, if all of it has arrived. It is valid until `input`
 * changes. */
static inline bool dns_tcp_peek(struct evbuffer *input, struct bytes *message)
{
    uint8_t length[2];
    if (evbuffer_copyout(input, length, sizeof length) != sizeof length)
        return false;
    message->size = load_u16(length);
    const uint8_t *start = evbuffer_pullup(input, (ev_ssize_t)(sizeof length + message->size));
    message->data = start ? start + sizeof length : NULL;
    return start != NULL;
}

static inline void dns_tcp_drop(struct evbuffer *input, struct bytes message)
{
    evbuffer_drain(input, 2 + message.size);
}

static inline bool dns_tcp_write(struct evbuffer *output, struct bytes message)
{
    uint8_t length[2];
    store_u16(length, (uint16_t)message.size);
    return evbuffer_expand(output, sizeof length + message.size) == 0 &&
           evbuffer_add(output, length, sizeof length) == 0 &&
           evbuffer_add(output, message.data, message.size) == 0;
}
