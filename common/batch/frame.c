/* Reads and writes frames. */
#include "common/batch/frame.h"

enum {
    SHORT_PAYLOAD_MAX = 127 /* What a one-byte length can say. */
};

enum frame_status frame_read(struct reader *stream, struct frame *frame)
{
    struct reader ahead = *stream;
    frame->type = read_u8(&ahead);
    uint32_t size = read_varint(&ahead, FRAME_PAYLOAD_MAX);
    if (ahead.failed)
        return reader_left(stream) < FRAME_HEAD_MAX + 2 && ahead.at == ahead.size ? FRAME_INCOMPLETE
                                                                                  : FRAME_TOO_LARGE;
    frame->payload = read_nested(&ahead, size);
    if (ahead.failed)
        return FRAME_INCOMPLETE;
    *stream = ahead;
    return FRAME_READ;
}

size_t frame_begin(struct writer *out, uint8_t type)
{
    write_u8(out, type);
    write_u8(out, 0);
    return out->size;
}

/* frame_begin() left one byte for the length. If the length needs more, the payload is moved. */
void frame_end(struct writer *out, size_t start)
{
    uint8_t room[FRAME_HEAD_MAX + 1];
    struct writer length = writer_of(room, sizeof room);
    size_t size = out->size - start;
    write_varint(&length, (uint32_t)size);
    if (!write_span(out, length.size - 1))
        return;
    if (length.size > 1)
        memmove(out->data + start + length.size - 1, out->data + start, size);
    memcpy(out->data + start - 1, room, length.size);
}

void frame_pad(struct writer *out, size_t size, size_t block)
{
    size_t missing = 2 + (block - (size + 2) % block) % block;
    while (missing > 0) {
        /* Never leave a single byte over: no frame is that short. */
        size_t payload = missing - 2 <= SHORT_PAYLOAD_MAX ? missing - 2 : SHORT_PAYLOAD_MAX - 1;
        write_u8(out, FRAME_PADDING);
        write_u8(out, (uint8_t)payload);
        write_zeros(out, payload);
        missing -= 2 + payload;
    }
}
