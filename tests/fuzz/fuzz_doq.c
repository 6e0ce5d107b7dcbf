/* The framing of DoQ. However a stream is cut into pieces, the verdict and the message are the
 * same, and the message has the length that was stated. */
#include "common/http/quic/doq.h"
#include "tests/fuzz/fuzz.h"

static bool read_in_pieces(struct bytes stream, size_t piece_size)
{
    struct doq_reader reader = {0};
    size_t message_size = 0;
    for (size_t at = 0; at == 0 || at < stream.size; at += piece_size) {
        struct bytes piece = {stream.data + at, MIN(piece_size, stream.size - at)};
        if (!doq_read(&reader, &piece, at + piece.size == stream.size))
            return false;
        require(piece.size == 0 || piece.data == stream.data + DOQ_LENGTH_SIZE + message_size);
        message_size += piece.size;
    }
    require(message_size == load_u16(stream.data));
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct bytes stream = {data, size};
    bool is_whole = read_in_pieces(stream, size + 1);
    require(read_in_pieces(stream, 1) == is_whole && read_in_pieces(stream, 3) == is_whole);
    return 0;
}
