/* Frames the messages of DNS over QUIC (RFC 9250). No I/O.
 *
 * DoQ is DoH without the headers: a stream carries one query and then its response, each after its
 * length. So the HTTP client and server treat it as one more version of HTTP, and DoQ gets the same
 * queues, limits and deadlines as DoH. */
#pragma once

#include "common/base/wire.h"

enum {
    DOQ_LENGTH_SIZE = 2
};

enum doq_code {
    DOQ_NO_ERROR,
    DOQ_INTERNAL_ERROR,
    DOQ_PROTOCOL_ERROR,
    DOQ_REQUEST_CANCELLED,
};

/* What has been read of one stream. Starts as zeros. */
struct doq_reader {
    uint32_t bytes;
    uint16_t stated_size;
};

/* Takes the next piece of a stream, and leaves in `piece` what belongs to the message. False if the
 * stream does not hold exactly one message, or that has another ID than 0. */
bool doq_read(struct doq_reader *reader, struct bytes *piece, bool is_last);
