/* Finds tokens in a text by what stands before them, or by their look. */
#include "common/base/secrets.h"

#include "common/base/text.h"
#include "common/base/wire.h"

#include <ctype.h>

#define HIDDEN "(hidden)"
#define BLANK_OR_QUOTE " \t\""

enum {
    LONG_VALUE_MIN = 16,
    RANDOM_LENGTH_MIN = 20,
    /* The "changes" that looks_random() counts. A token that "init" draws has 13 on average. */
    RANDOM_CHANGES_MIN = 4,
    HEX_RUN_MIN = 24,
};

static bool is_word_character(char character)
{
    return isalnum((unsigned char)character) || (character && strchr("-_+/~", character));
}

static size_t word_length(const char *text)
{
    size_t length = 0;
    while (is_word_character(text[length]))
        length++;
    return length;
}

/* Counts the changes between letters and digits, and to a capital in mid-word, which are rare in
 * names that people choose. A long run of hex digits looks random too. */
static bool looks_random(const char *word, size_t length)
{
    size_t changes = 0;
    size_t hex_run = 0;
    for (size_t i = 0; i < length && hex_run < HEX_RUN_MIN; i++) {
        int one = (unsigned char)word[i];
        int next = i + 1 < length ? (unsigned char)word[i + 1] : 0;
        changes += (islower(one) && isupper(next)) || (isalpha(one) && isdigit(next)) ||
                   (isdigit(one) && isalpha(next));
        hex_run = isxdigit(one) ? hex_run + 1 : 0;
    }
    return hex_run == HEX_RUN_MIN || (length >= RANDOM_LENGTH_MIN && changes >= RANDOM_CHANGES_MIN);
}

bool secret_is_likely(const char *word)
{
    size_t length = word_length(word);
    return word[length + strspn(word + length, "=")] == '\0' && looks_random(word, length);
}

/* A part of a message: `kept` characters stay, and the `hidden` ones after them go. */
struct span {
    size_t kept;
    size_t hidden;
};

/* Up to the next blank or quote, without the punctuation of the sentence. */
static size_t value_length(const char *text)
{
    size_t length = strcspn(text, BLANK_OR_QUOTE);
    while (length > 0 && strchr(":;,", text[length - 1]))
        length--;
    return length;
}

static struct span after_token_mark(const char *text)
{
    static const char *const marks[] = {"token=", "token%3d", "token%253d"};
    for (size_t i = 0; i < COUNT_OF(marks); i++) {
        const char *value = text_after(text, marks[i]);
        if (value)
            return (struct span){strlen(marks[i]), value_length(value)};
    }
    return (struct span){0, 0};
}

/* Finds what to hide in a URL, if `text` is at its "://". With an @, all the rest is hidden, since
 * the password before the @ may hold any character. Otherwise the path is, unless it is /dns-query,
 * because a DoH client that cannot send a header has its token in the path. */
static struct span in_url(const char *text)
{
    const char *host = text_after(text, "://");
    if (!host)
        return (struct span){0, 0};
    size_t length = value_length(host);
    size_t host_length = strcspn(host, "/?#%" BLANK_OR_QUOTE);
    size_t kept = (size_t)(host - text);
    if (memchr(host, '@', length))
        return (struct span){kept, length};
    if (host_length >= length || !strchr("/?", host[host_length]))
        return (struct span){kept, 0};
    if (looks_random(host, host_length) && !memchr(host, '.', host_length))
        return (struct span){kept, length};
    size_t path_length = length - host_length - 1;
    bool is_usual =
        path_length == strlen("dns-query") && text_after(host + host_length, "/dns-query");
    return (struct span){kept + host_length + 1, is_usual ? 0 : path_length};
}

/* Finds a word that looks random. It spares the folders of an absolute path, and a word before a
 * dot, as in a host name: those often look random and are no secret. */
static struct span random_word(const char *text, const char *before)
{
    size_t length = is_word_character(*before) && *before != '/' ? 0 : word_length(text);
    size_t kept = 0;
    if (*text == '/' && *before != ':') {
        for (size_t i = 0; i < value_length(text); i++) {
            if (after_token_mark(text + i).kept > 0 || text[i] == ':')
                break;
            kept = text[i] == '/' ? i + 1 : kept;
        }
        return (struct span){kept, 0};
    }
    bool is_before_dot = text[length] == '.' && isalpha((unsigned char)text[length + 1]);
    return (struct span){0, !is_before_dot && looks_random(text, length) ? length : 0};
}

void secrets_hide(struct error *message)
{
    const struct error original = *message;
    struct writer out = writer_of((uint8_t *)message->text, sizeof message->text - 1);
    for (const char *at = original.text; *at && !out.failed;) {
        struct span span = after_token_mark(at);
        if (span.kept == 0)
            span = in_url(at);
        if (span.kept == 0)
            span = random_word(at, at > original.text ? at - 1 : " ");
        if (span.kept + span.hidden == 0)
            span.kept = 1;
        write_bytes(&out, at, span.kept);
        if (span.hidden > 0)
            write_bytes(&out, HIDDEN, strlen(HIDDEN));
        at += span.kept + span.hidden;
    }
    message->text[out.size] = '\0';
}

void secrets_hide_value(struct error *message, const char *value)
{
    size_t length = word_length(value);
    if (length < LONG_VALUE_MIN || value[length + strspn(value + length, "=")] != '\0' ||
        strspn(value, "0123456789") + 2 >= length)
        return;
    const struct error original = *message;
    const char *found = strstr(original.text, value);
    if (found)
        error_format(message, "%.*s" HIDDEN "%s", (int)(found - original.text), original.text,
                     found + strlen(value));
}
