/* Decodes a text file and splits it into lines. */
#include "common/base/config/lines.h"

#include "common/base/log.h"
#include "common/base/text.h"
#include "common/base/wire.h"

#include <stdio.h>

enum {
    LINE_CAPACITY = 4096,
    REPLACEMENT_CHARACTER = 0xfffd,
};

enum encoding {
    ENCODING_UTF8,
    ENCODING_UTF16_LITTLE,
    ENCODING_UTF16_BIG,
};

struct source {
    struct input *input;
    struct input_budget *budget; /* Or NULL. */
    struct bytes left;           /* Of the last chunk. */
    bool has_ended;
    bool has_failed;
    struct error failure;
    enum encoding encoding;
    bool after_return;
    bool keeps_comments;
    bool keeps_blank_lines;
    bool has_comment;
};

/* False at the end of the file, and if it cannot be read. */
static bool has_more(struct source *source)
{
    if (source->left.size == 0 && !source->has_ended) {
        source->has_failed = !input_read(source->input, &source->left, &source->failure);
        source->has_ended = source->has_failed || source->left.size == 0;
    }
    return !source->has_ended;
}

/* Without a byte-order mark, UTF-16 is recognised by the zero byte in its first character. */
static void detect_encoding(struct source *source)
{
    if (!has_more(source) || source->left.size < 2)
        return;
    int first = source->left.data[0];
    int second = source->left.data[1];
    if ((first == 0xff && second == 0xfe) || (first > 0 && second == 0))
        source->encoding = ENCODING_UTF16_LITTLE;
    else if ((first == 0xfe && second == 0xff) || (first == 0 && second > 0))
        source->encoding = ENCODING_UTF16_BIG;
}

static int next_byte(struct source *source)
{
    if (!has_more(source))
        return EOF;
    source->left.size--;
    return *source->left.data++;
}

static int next_unit(struct source *source)
{
    int first = next_byte(source);
    if (source->encoding == ENCODING_UTF8 || first == EOF)
        return first;
    int second = next_byte(source);
    if (second == EOF)
        return REPLACEMENT_CHARACTER;
    return source->encoding == ENCODING_UTF16_BIG ? first << 8 | second : second << 8 | first;
}

/* The next byte of UTF-8 or code point of UTF-16. */
static int next_character(struct source *source)
{
    int unit = next_unit(source);
    if (unit < 0xd800 || unit > 0xdbff)
        return unit;
    int low = next_unit(source);
    if (low < 0xdc00 || low > 0xdfff)
        return REPLACEMENT_CHARACTER;
    return 0x10000 + ((unit - 0xd800) << 10) + (low - 0xdc00);
}

static void write_utf8(struct writer *text, unsigned code)
{
    unsigned tail = code < 0x800 ? 1 : 2 + (code >= 0x10000);
    write_u8(text, (uint8_t)(0xff80U >> tail | code >> (6 * tail)));
    while (tail-- > 0)
        write_u8(text, (uint8_t)(0x80 | (code >> (6 * tail) & 0x3f)));
}

static bool drop_suffix(struct writer *text, const char *suffix)
{
    size_t length = strlen(suffix);
    if (text->size < length || memcmp(text->data + text->size - length, suffix, length) != 0)
        return false;
    text->size -= length;
    return true;
}

/* Drops byte-order marks, which appear mid-file where files were joined, and turns the no-break
 * spaces of pasted text into spaces. */
static void append(struct writer *text, enum encoding encoding, int character)
{
    if (encoding == ENCODING_UTF8 || character < 0x80)
        write_u8(text, (uint8_t)character);
    else
        write_utf8(text, (unsigned)character);
    if (character >= 0x80 && !drop_suffix(text, "\xef\xbb\xbf") && drop_suffix(text, "\xc2\xa0"))
        write_u8(text, ' ');
}

static bool ends_in_blank(const struct writer *text)
{
    return text->size == 0 || text_is_blank((char)text->data[text->size - 1]);
}

/* Most of a file needs no decoding, so this copies bytes in bulk, up to the next byte that needs a
 * closer look. With a NULL `text`, it skips to the end of the line or the chunk. */
static void take_plain_run(struct source *source, struct writer *text)
{
    struct bytes *left = &source->left;
    size_t size = 0;
    if (source->encoding != ENCODING_UTF8 || source->after_return || source->has_ended)
        return;
    for (; size < left->size; size++) {
        uint8_t byte = left->data[size];
        if (byte == '\n' || byte == '\r' || (text && (byte == '#' || byte >= 0x80)))
            break;
    }
    if (text) {
        /* The start of a line that is too long is kept, for its first character. */
        size_t fitting = MIN(size, text->capacity - text->size);
        write_bytes(text, left->data, fitting);
        text->failed |= fitting < size;
    }
    *left = (struct bytes){left->data + size, left->size - size};
}

/* Returns false if this was the last line. */
static bool read_line(struct source *source, struct writer *text)
{
    bool in_comment = false;
    for (;;) {
        bool is_dropped = text->failed || (in_comment && !source->keeps_comments);
        take_plain_run(source, is_dropped ? NULL : text);
        int character = next_character(source);
        bool completes_return = source->after_return && character == '\n';
        source->after_return = character == '\r';
        if (completes_return)
            continue;
        if (character == EOF || character == '\n' || character == '\r')
            return character != EOF;
        in_comment |= character == '#' && ends_in_blank(text);
        source->has_comment |= in_comment;
        if (!text->failed && (!in_comment || source->keeps_comments))
            append(text, source->encoding, character);
    }
}

static bool read_lines(struct source *source, const char *path, line_callback *callback,
                       void *context, struct error *error)
{
    char buffer[LINE_CAPACITY];
    bool more = true;
    for (unsigned number = 1; more; number++) {
        struct writer text = writer_of((uint8_t *)buffer, sizeof buffer - 1);
        more = read_line(source, &text);
        if (source->has_failed)
            return input_is_cut(source->input) ||
                   FAIL(error, "cannot read %s: %s", path, source->failure.text);

        struct line line = {.path = path, .number = number};
        line.is_binary = memchr(buffer, '\0', text.size) != NULL;
        if (text.failed)
            line.problem = "the line is longer than 4095 bytes";
        else if (line.is_binary)
            line.problem = "the line holds a zero byte; save the file as UTF-8 text";
        buffer[text.size] = '\0';
        line.text = text_trim(buffer);
        line.first = *line.text;
        if (line.problem)
            *line.text = '\0';
        bool is_wanted = line.problem || *line.text || (source->keeps_blank_lines && more);
        if (is_wanted && !callback(context, &line, error)) {
            error_prefix(error, "%s:%u", path, number);
            return false;
        }
    }
    return true;
}

static bool read_file(const char *path, int fd, struct source *source, line_callback *callback,
                      void *context, struct error *error)
{
    source->input = input_open(path, fd, source->budget, error);
    if (!source->input)
        return false;
    detect_encoding(source);
    bool complete = read_lines(source, path, callback, context, error);
    input_close(source->input);
    return complete;
}

bool lines_read(const char *path, line_callback *callback, void *context, struct error *error)
{
    return read_file(path, -1, &(struct source){.keeps_comments = false}, callback, context, error);
}

bool lines_read_noting_comments(const char *path, int fd, line_callback *callback, void *context,
                                bool *has_comment, struct error *error)
{
    struct source source = {.keeps_comments = false};
    bool complete = read_file(path, fd, &source, callback, context, error);
    *has_comment = source.has_comment;
    return complete;
}

bool lines_read_with_comments(const char *path, line_callback *callback, void *context,
                              struct error *error)
{
    return read_file(path, -1, &(struct source){.keeps_comments = true}, callback, context, error);
}

bool lines_read_within(const char *path, struct input_budget *budget, bool keeps_comments,
                       line_callback *callback, void *context, struct error *error)
{
    struct source source = {.budget = budget, .keeps_comments = keeps_comments};
    return read_file(path, -1, &source, callback, context, error);
}

void line_log_skipped(const struct line *line, const char *reason)
{
    log_warn("line_skipped", "file", line->path, "line", number_text(line->number).text, "reason",
             reason);
}

struct copy {
    unsigned left_out;
    FILE *out;
};

static bool copy_line(void *context, const struct line *line, struct error *error)
{
    const struct copy *copy = context;
    if (line->problem)
        return FAIL(error, "%s", line->problem);
    if (line->number != copy->left_out)
        fprintf(copy->out, "%s\n", line->text);
    return true;
}

bool lines_copy(const char *path, unsigned left_out, FILE *out, struct error *error)
{
    struct source source = {.keeps_comments = true, .keeps_blank_lines = true};
    return read_file(path, -1, &source, copy_line, &(struct copy){left_out, out}, error);
}
