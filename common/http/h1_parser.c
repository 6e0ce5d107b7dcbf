/* Wraps llhttp and http-parser. No other file knows which of the two is in use.
 *
 * The library is handed one line or one run of the body at a time, and is started afresh for each
 * message. So it never has to pause, resume after an upgrade or finish, which the two do
 * differently. Lines are checked here, because llhttp has no limit on their size and http-parser is
 * lax about them. */
#include "common/http/h1_parser.h"

#include "common/base/macros.h"
#include "common/http/h1.h"

#include <event2/buffer.h>
#include <stdlib.h>

#ifdef HAVE_LLHTTP
#include <llhttp.h>
typedef llhttp_t library_parser;
typedef llhttp_settings_t library_settings;
#else
#include <http_parser.h>
typedef http_parser library_parser;
typedef http_parser_settings library_settings;
#endif

/* What a callback tells either library. */
enum {
    STOP = -1,
    GO_ON = 0,
    SKIP_BODY = 1
};

/* How far a message has come. Starts as zeros. */
struct progress {
    uint64_t body_left; /* In the body, or in this chunk. */
    size_t framing_bytes;
    uint8_t previous; /* The last byte of this line so far; 0 at its start. */
    uint8_t version[sizeof "HTTP/1.1" - 1];
    bool has_begun;
    bool has_start_line;
    bool has_head;
    bool has_length;
    bool is_chunked;
    bool follows_chunk;
    bool ends_at_close;
};

struct h1_parser {
    library_parser library;
    enum h1_kind kind;
    enum h1_status status;
    const struct h1_handler *handler;
    void *context;
    struct progress progress;
    struct h1_header header;
};

static const library_settings *callbacks(void);

#ifdef HAVE_LLHTTP

static void library_start(library_parser *library, enum h1_kind kind)
{
    llhttp_init(library, kind == H1_REQUESTS ? HTTP_REQUEST : HTTP_RESPONSE, callbacks());
    /* Unknown minor versions and spaces after a chunk's size are valid (RFC 9110 section 6.2, RFC
     * 9112 section 7.1.1), and do not change where a message ends. */
    llhttp_set_lenient_version(library, 1);
    llhttp_set_lenient_spaces_after_chunk_size(library, 1);
}

static bool library_parse(library_parser *library, struct bytes piece)
{
    llhttp_errno_t status = llhttp_execute(library, (const char *)piece.data, piece.size);
    /* llhttp pauses after any status 101. */
    return status == HPE_OK || status == HPE_PAUSED_UPGRADE;
}

static void library_describe(const library_parser *library, struct h1_head *head)
{
    head->method = llhttp_method_name((llhttp_method_t)library->method);
    head->keeps_alive = llhttp_should_keep_alive(library);
}

#else

static void library_start(library_parser *library, enum h1_kind kind)
{
    http_parser_init(library, kind == H1_REQUESTS ? HTTP_REQUEST : HTTP_RESPONSE);
}

static bool library_parse(library_parser *library, struct bytes piece)
{
    http_parser_execute(library, callbacks(), (const char *)piece.data, piece.size);
    return HTTP_PARSER_ERRNO(library) == HPE_OK;
}

static void library_describe(const library_parser *library, struct h1_head *head)
{
    head->method = http_method_str((enum http_method)library->method);
    head->keeps_alive = http_should_keep_alive(library);
}

#endif

static struct h1_parser *parser_of(library_parser *library)
{
    return CONTAINER_OF(library, struct h1_parser, library);
}

static int on_target(library_parser *library, const char *text, size_t size)
{
    struct h1_parser *parser = parser_of(library);
    struct bytes piece = {(const uint8_t *)text, size};
    for (size_t i = 0; i < size; i++) {
        if (piece.data[i] <= ' ' || piece.data[i] > '~')
            return STOP;
    }
    return parser->handler->target(parser->context, piece) ? GO_ON : STOP;
}

/* The only Transfer-Encoding that is accepted is a single "chunked", so the libraries cannot differ
 * on where a body ends. */
static bool finish_header(struct h1_parser *parser)
{
    struct progress *progress = &parser->progress;
    struct bytes name;
    struct bytes value;
    if (!h1_header_take(&parser->header, &name, &value))
        return true;
    bool is_length = http_name_is(name, "content-length");
    bool is_coding = http_name_is(name, "transfer-encoding");
    if (((is_length || is_coding) && (progress->has_length || progress->is_chunked)) ||
        (is_coding && !http_name_is(value, "chunked")))
        return false;
    progress->has_length |= is_length;
    progress->is_chunked |= is_coding;
    return progress->has_head || parser->handler->header(parser->context, name, value);
}

static int on_name(library_parser *library, const char *piece, size_t size)
{
    struct h1_parser *parser = parser_of(library);
    if (!finish_header(parser) || memchr(piece, ' ', size))
        return STOP;
    h1_header_add_name(&parser->header, piece, size);
    return GO_ON;
}

static int on_value(library_parser *library, const char *piece, size_t size)
{
    h1_header_add_value(&parser_of(library)->header, piece, size);
    return GO_ON;
}

/* RFC 9112 section 6.3. */
static bool status_forbids_body(unsigned status)
{
    return status < HTTP_OK || status == 204 || status == 304;
}

static int on_head(library_parser *library)
{
    struct h1_parser *parser = parser_of(library);
    struct progress *progress = &parser->progress;
    /* The methods after this one are known to llhttp alone. */
    if (!finish_header(parser) || library->method > HTTP_SOURCE ||
        progress->is_chunked != ((library->flags & F_CHUNKED) != 0))
        return STOP;
    struct h1_head head = {
        .status = library->status_code,
        .is_version_1_1 = library->http_major == 1 && library->http_minor > 0,
        .is_chunked = progress->is_chunked,
    };
    library_describe(library, &head);
    library->upgrade = 0;
    progress->has_head = true;
    progress->framing_bytes = 0;
    if (!parser->handler->head(parser->context, &head))
        return STOP;
    if (parser->kind == H1_RESPONSES && status_forbids_body(head.status))
        return SKIP_BODY;
    if (progress->has_length)
        progress->body_left = library->content_length;
    else
        progress->ends_at_close = parser->kind == H1_RESPONSES && !progress->is_chunked;
    return GO_ON;
}

static int on_chunk(library_parser *library)
{
    struct progress *progress = &parser_of(library)->progress;
    progress->body_left = library->content_length;
    progress->follows_chunk = progress->body_left > 0;
    progress->framing_bytes = 0;
    return GO_ON;
}

static int on_body(library_parser *library, const char *text, size_t size)
{
    struct h1_parser *parser = parser_of(library);
    struct bytes piece = {(const uint8_t *)text, size};
    return size == 0 || parser->handler->body(parser->context, piece) ? GO_ON : STOP;
}

static int on_complete(library_parser *library)
{
    struct h1_parser *parser = parser_of(library);
    parser->status = H1_COMPLETE;
    return finish_header(parser) ? GO_ON : STOP;
}

static const library_settings *callbacks(void)
{
    static const library_settings settings = {
        .on_url = on_target,
        .on_header_field = on_name,
        .on_header_value = on_value,
        .on_headers_complete = on_head,
        .on_chunk_header = on_chunk,
        .on_body = on_body,
        .on_message_complete = on_complete,
    };
    return &settings;
}

static void parse(struct h1_parser *parser, struct bytes piece)
{
    if (parser->status == H1_NEEDS_MORE && piece.size > 0 &&
        !library_parse(&parser->library, piece))
        parser->status = H1_INVALID;
}

/* Only the lines of a head may end in LF without CR, and no line may be folded (RFC 9112 sections
 * 2.2 and 5.2). */
static bool may_come_next(const struct progress *progress, uint8_t byte)
{
    if (progress->previous == '\r')
        return byte == '\n';
    if (progress->follows_chunk)
        return byte == '\r';
    if (byte == '\n')
        return !progress->has_head;
    if (byte == ' ' || byte == '\t')
        return progress->previous != 0;
    if (byte > 0x7f)
        return !progress->has_head; /* In a chunk's size, http-parser would read it as 0. */
    return byte == '\r' || (byte > ' ' && byte != 0x7f);
}

/* Checks that the version starts with "HTTP/". The version ends a request's first line, and starts
 * a response's. http-parser would accept any word that starts with H, and llhttp would accept
 * RTSP. */
static bool note_start_line(struct h1_parser *parser, uint8_t byte)
{
    struct progress *progress = &parser->progress;
    uint8_t *version = progress->version;
    if (byte == '\n') {
        progress->has_start_line = true;
        return memcmp(version, "HTTP/", strlen("HTTP/")) == 0;
    }
    if (byte != '\r' && (parser->kind == H1_REQUESTS || version[0] == 0)) {
        memmove(version, version + 1, sizeof progress->version - 1);
        version[sizeof progress->version - 1] = byte;
    }
    return true;
}

/* Checks and counts one byte that is not of the body. */
static enum h1_status note_framing(struct h1_parser *parser, uint8_t byte)
{
    struct progress *progress = &parser->progress;
    if (!progress->has_begun && byte != '\r' && byte != '\n') {
        progress->has_begun = true;
        if (!parser->handler->begin(parser->context))
            return H1_INVALID;
    }
    if (!may_come_next(progress, byte) ||
        (progress->has_begun && !progress->has_start_line && !note_start_line(parser, byte)))
        return H1_INVALID;
    /* A line's end counts as two bytes, whether or not its CR was sent. */
    progress->framing_bytes += byte == '\n' ? 2 : byte != '\r';
    progress->previous = byte == '\n' ? 0 : byte;
    progress->follows_chunk = false;
    return progress->framing_bytes > H1_FRAMING_BYTES_MAX ? H1_TOO_LARGE : H1_NEEDS_MORE;
}

/* Takes a line, or what there is of it. The library gets every line's end as CR LF in one piece. */
static size_t read_line(struct h1_parser *parser, struct bytes input)
{
    enum h1_status verdict = H1_NEEDS_MORE;
    size_t used = 0;
    size_t text_size = 0;
    bool has_ended = false;
    while (used < input.size && !has_ended) {
        uint8_t byte = input.data[used++];
        verdict = note_framing(parser, byte);
        if (verdict != H1_NEEDS_MORE)
            break;
        has_ended = byte == '\n';
        text_size += byte != '\r' && byte != '\n';
    }
    parse(parser, (struct bytes){input.data, text_size});
    if (has_ended)
        parse(parser, bytes_of_text("\r\n"));
    else if (parser->status == H1_NEEDS_MORE)
        parser->status = verdict;
    return used;
}

static size_t read_body(struct h1_parser *parser, struct bytes input)
{
    if (!parser->progress.ends_at_close) {
        input.size = (size_t)MIN((uint64_t)input.size, parser->progress.body_left);
        parser->progress.body_left -= input.size;
    }
    parse(parser, input);
    return input.size;
}

static void start_message(struct h1_parser *parser)
{
    library_start(&parser->library, parser->kind);
    parser->progress = (struct progress){0};
    parser->status = H1_NEEDS_MORE;
}

enum h1_status h1_parser_read(struct h1_parser *parser, struct evbuffer *input)
{
    size_t size;
    while (parser->status == H1_NEEDS_MORE && (size = evbuffer_get_contiguous_space(input)) > 0) {
        struct bytes rest = {evbuffer_pullup(input, (ev_ssize_t)size), size};
        bool is_body = parser->progress.body_left > 0 || parser->progress.ends_at_close;
        evbuffer_drain(input, is_body ? read_body(parser, rest) : read_line(parser, rest));
    }
    enum h1_status status = parser->status;
    if (status == H1_COMPLETE)
        start_message(parser);
    return status;
}

bool h1_parser_ends_at_close(const struct h1_parser *parser)
{
    return parser->status == H1_NEEDS_MORE && parser->progress.ends_at_close;
}

struct h1_parser *h1_parser_new(enum h1_kind kind, const struct h1_handler *handler, void *context)
{
    struct h1_parser *parser = calloc(1, sizeof *parser);
    if (!parser)
        return NULL;
    parser->kind = kind;
    parser->handler = handler;
    parser->context = context;
    start_message(parser);
    return parser;
}

void h1_parser_free(struct h1_parser *parser)
{
    free(parser);
}
