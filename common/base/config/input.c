/* Reads and inflates a chunk at a time. zlib's gzread() is not used, because it cannot be made to
 * give up on a silent pipe. */
#include "common/base/config/input.h"

#include "common/base/clock.h"
#include "common/base/stopping.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

enum {
    CHUNK_BYTES = 16 * 1024,
    /* A budget's deadline does not apply to this many first chunks, so that a few small files are
     * read whole however busy the machine is. */
    CHUNKS_NEVER_LATE = 16,
    MEGABYTE = 1024 * 1024,
    POLL_MS = 100,
    SILENCE_MAX_S = 60,
    GZIP_FIRST_BYTE = 0x1f,
    GZIP_SECOND_BYTE = 0x8b,
    GZIP_WINDOW_BITS = MAX_WBITS + 16,
};

struct progress {
    uint64_t raw_bytes;
    uint64_t text_bytes;
    uint64_t lines;
    bool is_between_members; /* Gzip files that were joined are one file (RFC 1952 section 2.2). */
};

struct input {
    int fd;
    struct stat facts;
    struct input_budget *budget; /* Or NULL. */
    bool is_cut;
    bool is_gzip;
    struct progress progress;
    z_stream stream; /* Its input fields track the unread part of `raw`, even without gzip. */
    uint8_t raw[CHUNK_BYTES];
    uint8_t text[CHUNK_BYTES];
};

/* Notes that the file has passed the limit that `error` names. Always returns false. */
static bool pass_limit(struct input *input, const struct error *error)
{
    input->is_cut = input->budget != NULL;
    if (input->budget)
        input->budget->limit = *error;
    return false;
}

static bool check_size(struct input *input, uint64_t bytes, struct error *error)
{
    if (bytes <= (uint64_t)INPUT_MEGABYTES_MAX * MEGABYTE)
        return true;
    error_format(error, "it is larger than the limit of %d MB", INPUT_MEGABYTES_MAX);
    return pass_limit(input, error);
}

static bool check_budget(struct input *input, struct error *error)
{
    struct input_budget *budget = input->budget;
    if (!budget)
        return true;
    budget->is_late |= ++budget->chunks > CHUNKS_NEVER_LATE && clock_now_ms() >= budget->until_ms;
    input->is_cut = budget->is_late || budget->has_enough;
    return !input->is_cut || FAIL(error, "the rest is left out");
}

/* Returns the number of bytes read, or -1. It polls first, because a pipe that has no writer yet
 * would read as if it had ended. */
static ssize_t read_when_ready(int fd, uint8_t *out, size_t capacity, struct error *error)
{
    for (int waited_ms = 0; waited_ms < SILENCE_MAX_S * 1000; waited_ms += POLL_MS) {
        if (!stopping_allows_work(error))
            return -1;
        int ready = poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, POLL_MS);
        ssize_t size = ready > 0 ? read(fd, out, capacity) : -1;
        if (size >= 0)
            return size;
        if (ready != 0 && errno != EAGAIN && errno != EINTR) {
            error_format(error, "%s", strerror(errno));
            return -1;
        }
    }
    error_format(error, "nothing came from it for %d s", SILENCE_MAX_S);
    return -1;
}

/* Reads until there are two bytes, which is enough to recognise gzip, or the file has ended. */
static bool refill(struct input *input, struct error *error)
{
    size_t size = 0;
    for (ssize_t more = 1; more > 0 && size < 2; size += (size_t)more) {
        more = read_when_ready(input->fd, input->raw + size, CHUNK_BYTES - size, error);
        if (more < 0)
            return false;
    }
    input->stream.next_in = input->raw;
    input->stream.avail_in = (uInt)size;
    input->progress.raw_bytes += size;
    if (S_ISCHR(input->facts.st_mode) && input->progress.raw_bytes > MEGABYTE)
        return FAIL(error, "it is a device, and has not ended within the limit of 1 MB");
    return check_size(input, input->progress.raw_bytes, error);
}

static bool take_plain(struct input *input, struct bytes *chunk, struct error *error)
{
    if (input->stream.avail_in == 0 && !refill(input, error))
        return false;
    *chunk = (struct bytes){input->raw, input->stream.avail_in};
    input->stream.avail_in = 0;
    return true;
}

static bool take_inflated(struct input *input, struct bytes *chunk, struct error *error)
{
    z_stream *stream = &input->stream;
    stream->next_out = input->text;
    stream->avail_out = CHUNK_BYTES;
    while (stream->avail_out == CHUNK_BYTES) {
        if (stream->avail_in == 0 && !refill(input, error))
            return false;
        if (input->progress.is_between_members &&
            (stream->avail_in == 0 || *stream->next_in != GZIP_FIRST_BYTE))
            break;
        int status = inflate(stream, Z_NO_FLUSH);
        input->progress.is_between_members = status == Z_STREAM_END;
        if (status == Z_STREAM_END)
            status = inflateReset(stream);
        if (status == Z_MEM_ERROR)
            return FAIL(error, OUT_OF_MEMORY);
        if (status != Z_OK)
            return FAIL(error, "its gzip data is %s",
                        status == Z_BUF_ERROR ? "cut short" : "damaged");
    }
    *chunk = (struct bytes){input->text, CHUNK_BYTES - stream->avail_out};
    return true;
}

bool input_read(struct input *input, struct bytes *chunk, struct error *error)
{
    if (!check_budget(input, error) ||
        !(input->is_gzip ? take_inflated : take_plain)(input, chunk, error))
        return false;
    struct progress *progress = &input->progress;
    const uint8_t *end = chunk->data + chunk->size;
    for (const uint8_t *at = chunk->data; (at = memchr(at, '\n', (size_t)(end - at))); at++)
        progress->lines++;
    progress->text_bytes += chunk->size;
    if (progress->lines > INPUT_LINES_MAX) {
        error_format(error, "it has more than the limit of %d lines", INPUT_LINES_MAX);
        return pass_limit(input, error);
    }
    return check_size(input, progress->text_bytes, error);
}

/* Reads the whole file once, only to check the limits, and then rewinds it. Counting is many times
 * faster than parsing, so a file that is too large is refused before time and memory have been
 * spent on it. */
static bool measure(struct input *input, struct error *error)
{
    for (struct bytes chunk = {.size = 1}; chunk.size > 0;) {
        if (!input_read(input, &chunk, error))
            return false;
    }
    input->progress = (struct progress){0};
    input->stream.avail_in = 0;
    return lseek(input->fd, 0, SEEK_SET) == 0 || FAIL(error, "%s", strerror(errno));
}

static bool start(struct input *input, struct error *error)
{
    if (fstat(input->fd, &input->facts) != 0)
        return FAIL(error, "%s", strerror(errno));
    bool is_measured = S_ISREG(input->facts.st_mode) && !input->budget;
    if ((is_measured && !check_size(input, (uint64_t)input->facts.st_size, error)) ||
        !refill(input, error))
        return false;
    if (input->raw[0] == GZIP_FIRST_BYTE && input->raw[1] == GZIP_SECOND_BYTE) {
        if (inflateInit2(&input->stream, GZIP_WINDOW_BITS) != Z_OK)
            return FAIL(error, OUT_OF_MEMORY);
        input->is_gzip = true;
    }
    bool may_be_too_long = input->is_gzip || input->facts.st_size > INPUT_LINES_MAX;
    return !is_measured || !may_be_too_long || measure(input, error);
}

int input_open_descriptor(const char *path, struct error *error)
{
    struct stat facts;
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd < 0) {
        error_format(error, "cannot open %s: %s", path, strerror(errno));
    } else if (fstat(fd, &facts) == 0 && S_ISDIR(facts.st_mode)) {
        error_format(error, "cannot read %s: %s", path, strerror(EISDIR));
        close(fd);
        return -1;
    }
    return fd;
}

static int copy_descriptor(const char *path, int fd, struct error *error)
{
    int copy = lseek(fd, 0, SEEK_SET) == 0 || errno == ESPIPE ? fcntl(fd, F_DUPFD_CLOEXEC, 0) : -1;
    if (copy < 0)
        error_format(error, "cannot read %s: %s", path, strerror(errno));
    return copy;
}

struct input *input_open(const char *path, int fd, struct input_budget *budget, struct error *error)
{
    struct input *input = error_if_null(error, calloc(1, sizeof *input));
    if (!input)
        return NULL;
    input->budget = budget;
    input->fd = fd < 0 ? input_open_descriptor(path, error) : copy_descriptor(path, fd, error);
    if (input->fd >= 0 && start(input, error))
        return input;
    if (input->fd >= 0)
        error_prefix(error, "cannot read %s", path);
    input_close(input);
    return NULL;
}

bool input_is_cut(const struct input *input)
{
    return input->is_cut;
}

void input_close(struct input *input)
{
    if (input->is_gzip)
        inflateEnd(&input->stream);
    if (input->fd >= 0)
        close(input->fd);
    free(input);
}
