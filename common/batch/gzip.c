/* Runs zlib into buffers of a fixed size, and reads the HTTP headers that negotiate gzip. */
#include "common/batch/gzip.h"

#include "common/base/text.h"

#include <strings.h>
#define ZLIB_CONST
#include <zlib.h>

enum {
    GZIP_WINDOW_BITS = MAX_WBITS + 16,
    MEMORY_LEVEL = 8
};

static z_stream stream_of(struct bytes in, const struct writer *out)
{
    return (z_stream){
        .next_in = in.data,
        .avail_in = (uInt)in.size,
        .next_out = out->data + out->size,
        .avail_out = (uInt)(out->capacity - out->size),
    };
}

static enum gzip_status conclude(const z_stream *stream, int status, struct writer *out)
{
    out->size = out->capacity - stream->avail_out;
    if (status == Z_STREAM_END && stream->avail_in == 0)
        return GZIP_DONE;
    return status != Z_STREAM_END && stream->avail_out == 0 ? GZIP_TOO_LARGE : GZIP_FAILED;
}

enum gzip_status gzip_pack(struct bytes plain, struct writer *out)
{
    z_stream stream = stream_of(plain, out);
    if (deflateInit2(&stream, Z_BEST_SPEED, Z_DEFLATED, GZIP_WINDOW_BITS, MEMORY_LEVEL,
                     Z_DEFAULT_STRATEGY) != Z_OK)
        return GZIP_FAILED;
    enum gzip_status status = conclude(&stream, deflate(&stream, Z_FINISH), out);
    deflateEnd(&stream);
    return status;
}

enum gzip_status gzip_unpack(struct bytes packed, struct writer *out)
{
    z_stream stream = stream_of(packed, out);
    if (inflateInit2(&stream, GZIP_WINDOW_BITS) != Z_OK)
        return GZIP_FAILED;
    enum gzip_status status = conclude(&stream, inflate(&stream, Z_FINISH), out);
    inflateEnd(&stream);
    return status;
}

enum content_coding content_coding_of(const char *value)
{
    if (*value == '\0' || strcasecmp(value, "identity") == 0)
        return CODING_NONE;
    return strcasecmp(value, "gzip") == 0 ? CODING_GZIP : CODING_OTHER;
}

bool gzip_is_accepted(const char *value)
{
    for (; *value; value += strcspn(value, ",")) {
        value += strspn(value, ", ");
        const char *rest = text_after(value, "gzip");
        if (!rest || !strchr(",; ", *rest))
            continue;
        const char *weight = text_after(rest + strspn(rest, "; "), "q=");
        return !weight || !strchr(", ", weight[strspn(weight, "0.")]);
    }
    return false;
}
