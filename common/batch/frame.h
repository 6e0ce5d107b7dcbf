/* Reads and writes the frames of the batch protocol, version 2. A batch is one HTTP request in
 * which the daemon sends the relay several queries. The bodies of the request and its response are
 * each a series of frames: a type, a length and a payload. docs/protocol.md gives the bytes. */
#pragma once

#include "common/base/wire.h"

#define BATCH_MEDIA_TYPE "application/vnd.dnsferry.batch"
#define BATCH_PATH "/v2/dns"
#define BATCH_INFO_PATH "/v2/info"
#define BATCH_FEATURE_SAME_NAME "same-name"
#define BATCH_FEATURE_COOKIE "cookie"
#define BATCH_FEATURE_DROPPED "dropped"
#define BATCH_FEATURE_REFERENCES "references"
#define BATCH_FEATURE_OWN_SUBNET "own-subnet"
#define BATCH_FEATURE_HTTP3 "http3"
#define BATCH_FEATURE_ANNOUNCEMENTS "announcements"
/* After BATCH_INFO_PATH, and before the number of the announcement that the home has stored. */
#define BATCH_LEARNED_QUERY "?learned="

enum {
    BATCH_VERSION = 2,
    BATCH_ITEMS_MAX = 256,
    BATCH_REQUEST_MAX = 96 * 1024, /* Enough for the most items with the longest names. */
    FRAME_HEAD_MAX = 4,
    FRAME_PAYLOAD_MAX = 65 * 1024, /* The largest DNS message, and the fields around it. */
    FRAME_PADDING = 0,             /* The one type that both directions have. */
};

struct frame {
    uint8_t type;
    struct reader payload;
};

enum frame_status {
    FRAME_READ,
    FRAME_INCOMPLETE, /* The stream ends before the frame does, or is empty. */
    FRAME_TOO_LARGE,
};

/* The cursor moves only if a frame was read. The payload points into the stream's bytes. */
enum frame_status frame_read(struct reader *stream, struct frame *frame);

/* Write a frame's payload between these two calls. `start` is what frame_begin() returned. */
size_t frame_begin(struct writer *out, uint8_t type);
void frame_end(struct writer *out, size_t start);

/* Writes padding frames that bring `size` bytes up to a multiple of `block`: at least two bytes,
 * and at most `block` + 1. */
void frame_pad(struct writer *out, size_t size, size_t block);
