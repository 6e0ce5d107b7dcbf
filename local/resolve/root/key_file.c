/* One line for each key, between a line with the version and one with a checksum. */
#include "local/resolve/root/key_file.h"

#include "common/base/config/files.h"
#include "common/base/config/lines.h"
#include "common/base/config/option_types.h"
#include "common/base/text.h"

#include <errno.h>
#include <openssl/crypto.h>
#include <unistd.h>
#include <zlib.h>

#define FIRST_LINE "dnsferry root keys 1"

enum {
    LINE_CAPACITY = 160,
    DIGEST_SIZE = 32, /* All digests are SHA-256. */
};

static const char *const state_names[] = {"trusted", "pending", "revoked"};

const char *root_key_state_name(enum root_key_state state)
{
    return state_names[state];
}

/* It covers the text of the lines, without their ends. */
static uLong add_to_checksum(uLong checksum, const char *line)
{
    return crc32(checksum, (const uint8_t *)line, (uInt)strlen(line));
}

static void format_checksum(uLong checksum, char line[LINE_CAPACITY])
{
    text_format(line, LINE_CAPACITY, "crc32 %08lx", checksum);
}

struct reading {
    struct root_key_set *set;
    int64_t now_ms;
    uLong checksum;
    bool has_begun;
    bool is_whole;
};

static bool next_number(char **rest, uint64_t max, uint64_t *number)
{
    const char *word = text_next_word(rest);
    return word && text_to_number(word, max, number);
}

static bool parse_key(char *rest, int64_t now_ms, struct root_key *key)
{
    const char *word = text_next_word(&rest);
    size_t state = 0;
    while (state < COUNT_OF(state_names) && strcmp(word, state_names[state]) != 0)
        state++;
    uint64_t tag;
    uint64_t algorithm;
    uint64_t digest_type;
    uint64_t seen_for_s = 0;
    size_t size = 0;
    if (state == COUNT_OF(state_names) || !next_number(&rest, UINT16_MAX, &tag) ||
        !next_number(&rest, UINT8_MAX, &algorithm) ||
        !next_number(&rest, UINT8_MAX, &digest_type) || digest_type != DIGEST_SHA256 ||
        !(word = text_next_word(&rest)) ||
        !OPENSSL_hexstr2buf_ex(key->ds + DS_HEAD_SIZE, DIGEST_SIZE, &size, word, '\0') ||
        size != DIGEST_SIZE ||
        (state == ROOT_KEY_PENDING && !next_number(&rest, UINT32_MAX, &seen_for_s)))
        return false;
    key->state = (enum root_key_state)state;
    key->seen_since_ms = now_ms - (int64_t)seen_for_s * SECOND_MS;
    key->ds_size = DS_HEAD_SIZE + DIGEST_SIZE;
    store_u16(key->ds, (uint16_t)tag);
    key->ds[2] = (uint8_t)algorithm;
    key->ds[3] = DIGEST_SHA256;
    return !text_next_word(&rest);
}

static bool read_line(void *context, const struct line *line, struct error *error)
{
    struct reading *reading = context;
    struct root_key_set *set = reading->set;
    char last_line[LINE_CAPACITY];
    format_checksum(reading->checksum, last_line);
    reading->checksum = add_to_checksum(reading->checksum, line->text);
    if (line->problem || reading->is_whole)
        return FAIL(error, "%s",
                    line->problem ? line->problem : "there is more after the checksum");
    if (!reading->has_begun) {
        reading->has_begun = true;
        return strcmp(line->text, FIRST_LINE) == 0 || FAIL(error, "expected \"" FIRST_LINE "\"");
    }
    if (text_after(line->text, "crc32 ")) {
        reading->is_whole = strcmp(line->text, last_line) == 0;
        return reading->is_whole || FAIL(error, "the checksum does not match");
    }
    if (set->count == ROOT_KEYS_MAX)
        return FAIL(error, "there are more than %d keys", ROOT_KEYS_MAX);
    return parse_key(line->text, reading->now_ms, &set->items[set->count++]) ||
           FAIL(error, "expected a key's state and the data of its DS record");
}

static bool make_path(const char *state_dir, char path[PATH_CAPACITY], struct error *error)
{
    return text_format(path, PATH_CAPACITY, "%s/" ROOT_KEY_FILE_NAME, state_dir) ||
           FAIL(error, "the path of state-dir is too long");
}

static bool read_file(const char *state_dir, struct reading *reading, struct error *error)
{
    char path[PATH_CAPACITY];
    if (!make_path(state_dir, path, error))
        return false;
    if (access(path, F_OK) != 0 && (errno == ENOENT || errno == ENOTDIR))
        return true;
    return lines_read(path, read_line, reading, error) &&
           (reading->is_whole || FAIL(error, "%s is cut short", path));
}

bool root_key_file_read(const char *state_dir, int64_t now_ms, struct root_key_set *set,
                        struct error *error)
{
    *set = (struct root_key_set){0};
    bool is_read =
        !*state_dir || read_file(state_dir, &(struct reading){.set = set, .now_ms = now_ms}, error);
    if (!is_read)
        *set = (struct root_key_set){0};
    root_key_set_configure(set, anchors_built_in());
    return is_read;
}

struct writing {
    const struct root_key_set *set;
    int64_t now_ms;
};

static void format_key(const struct root_key *key, int64_t now_ms, char line[LINE_CAPACITY])
{
    char digest[2 * DIGEST_SIZE + 1];
    char seen_for[24] = "";
    for (size_t i = 0; i < DIGEST_SIZE; i++)
        text_format(digest + 2 * i, 3, "%02X", key->ds[DS_HEAD_SIZE + i]);
    if (key->state == ROOT_KEY_PENDING)
        text_format(seen_for, sizeof seen_for, " %lld",
                    (long long)MIN((now_ms - key->seen_since_ms) / SECOND_MS, UINT32_MAX));
    text_format(line, LINE_CAPACITY, "%s %u %u %u %s%s", state_names[key->state], load_u16(key->ds),
                key->ds[2], key->ds[3], digest, seen_for);
}

static bool write_lines(void *context, FILE *file, struct error *error)
{
    (void)error;
    const struct writing *writing = context;
    char line[LINE_CAPACITY];
    uLong checksum = add_to_checksum(0, FIRST_LINE);
    fputs(FIRST_LINE "\n", file);
    for (size_t i = 0; i < writing->set->count; i++) {
        format_key(&writing->set->items[i], writing->now_ms, line);
        checksum = add_to_checksum(checksum, line);
        fprintf(file, "%s\n", line);
    }
    format_checksum(checksum, line);
    fprintf(file, "%s\n", line);
    return true;
}

bool root_key_file_write(const char *state_dir, int64_t now_ms, const struct root_key_set *set,
                         struct error *error)
{
    char path[PATH_CAPACITY];
    return make_path(state_dir, path, error) &&
           file_replace(path, 0644, write_lines, &(struct writing){set, now_ms}, error);
}
