/* Decodes a text file and splits it into lines. */
#include "common/base/config/lines.h"

#include "common/base/log.h"
#include "common/base/text.h"
#include "common/base/wire.h"

#include <errno.h>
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
    FILE *file;
    enum encoding encoding;
    int ahead[2]; /* The bytes that were read to find the encoding. */
    size_t ahead_used;
    bool after_return;
    bool keeps_comments;
    bool keeps_blank_lines;
};

/* Without a byte-order mark, UTF-16 is recognised by the zero byte in its first character. */
static void detect_encoding(struct source *source)
{
    int first = source->ahead[0] = getc(source->file);
    int second = source->ahead[1] = getc(source->file);
    if ((first == 0xff && second == 0xfe) || (first > 0 && second == 0))
        source->encoding = ENCODING_UTF16_LITTLE;
    else if ((first == 0xfe && second == 0xff) || (first == 0 && second > 0))
        source->encoding = ENCODING_UTF16_BIG;
}

static int next_byte(struct source *source)
{
    if (source->ahead_used < COUNT_OF(source->ahead))
        return source->ahead[source->ahead_used++];
    return getc_unlocked(source->file);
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
    return text->size == 0 || text->data[text->size - 1] == ' ' ||
           text->data[text->size - 1] == '\t';
}

/* Returns false if this was the last line. */
static bool read_line(struct source *source, struct writer *text)
{
    bool in_comment = false;
    for (;;) {
        int character = next_character(source);
        bool completes_return = source->after_return && character == '\n';
        source->after_return = character == '\r';
        if (completes_return)
            continue;
        if (character == EOF || character == '\n' || character == '\r')
            return character != EOF;
        in_comment |= character == '#' && ends_in_blank(text);
        if (!in_comment || source->keeps_comments)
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
        if (ferror(source->file))
            return FAIL(error, "cannot read %s: %s", path, strerror(errno));

        struct line line = {.path = path, .number = number};
        if (text.failed)
            line.problem = "the line is longer than 4095 bytes";
        else if (memchr(buffer, '\0', text.size))
            line.problem = "the line holds a zero byte; save the file as UTF-8 text";
        buffer[line.problem ? 0 : text.size] = '\0';
        line.text = text_trim(buffer);
        bool is_wanted = line.problem || *line.text || (source->keeps_blank_lines && more);
        if (is_wanted && !callback(context, &line, error)) {
            error_prefix(error, "%s:%u", path, number);
            return false;
        }
    }
    return true;
}

static bool read_file(const char *path, struct source source, line_callback *callback,
                      void *context, struct error *error)
{
    source.file = fopen(path, "re");
    if (!source.file)
        return FAIL(error, "cannot open %s: %s", path, strerror(errno));
    detect_encoding(&source);
    bool complete = read_lines(&source, path, callback, context, error);
    fclose(source.file);
    return complete;
}

bool lines_read(const char *path, line_callback *callback, void *context, struct error *error)
{
    return read_file(path, (struct source){.keeps_comments = false}, callback, context, error);
}

bool lines_read_with_comments(const char *path, line_callback *callback, void *context,
                              struct error *error)
{
    return read_file(path, (struct source){.keeps_comments = true}, callback, context, error);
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
    return read_file(path, source, copy_line, &(struct copy){left_out, out}, error);
}
