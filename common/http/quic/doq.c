/* Strips and checks the length that precedes a message. */
#include "common/http/quic/doq.h"

enum {
    ID_SIZE = 2
};

bool doq_read(struct doq_reader *reader, struct bytes *piece, bool is_last)
{
    for (; piece->size > 0 && reader->bytes < DOQ_LENGTH_SIZE; reader->bytes++) {
        reader->stated_size = (uint16_t)(reader->stated_size << 8 | *piece->data++);
        piece->size--;
    }
    if (reader->bytes < DOQ_LENGTH_SIZE)
        return !is_last;
    size_t before = reader->bytes - DOQ_LENGTH_SIZE;
    if (piece->size > reader->stated_size - before)
        return false;
    for (size_t i = 0; i < piece->size && before + i < ID_SIZE; i++) {
        if (piece->data[i] != 0)
            return false;
    }
    reader->bytes += (uint32_t)piece->size;
    return !is_last || before + piece->size == reader->stated_size;
}
