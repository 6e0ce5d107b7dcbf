/* Reads, compares and prints domain names. */
#include "common/dns/name.h"

#include "common/base/text.h"

#include <stdio.h>
#ifdef HAVE_LIBIDN2
#include <idn2.h>
#endif

/* A name with more compression pointers is rejected. No encoder needs more than one for a label. */
enum {
    POINTERS_MAX = 128
};

const struct dns_name dns_root = {.size = 1};

static void fail(struct reader *reader, struct dns_name *name)
{
    reader->failed = true;
    name->size = 1;
    name->wire[0] = 0;
}

void dns_name_read(struct reader *message, struct dns_name *name)
{
    struct writer out = writer_of(name->wire, sizeof name->wire);
    struct reader labels = *message;
    dns_name_skip(message);

    for (unsigned pointers = 0; !labels.failed && !out.failed && pointers <= POINTERS_MAX;) {
        size_t at = labels.at;
        uint8_t length = read_u8(&labels);
        if (length >= DNS_POINTER) {
            size_t target = (size_t)(length - DNS_POINTER) << 8 | read_u8(&labels);
            if (target >= at || target < DNS_HEADER_SIZE)
                break;
            labels.at = target;
            pointers++;
            continue;
        }
        if (length > DNS_LABEL_MAX || !read_span(&labels, length))
            break;
        write_bytes(&out, labels.data + at, 1U + length);
        if (length == 0 && !out.failed) {
            name->size = (uint8_t)out.size;
            return;
        }
    }
    fail(message, name);
}

void dns_name_read_plain(struct reader *reader, struct dns_name *name)
{
    size_t start = reader->at;
    uint8_t length;
    while ((length = read_u8(reader)) != 0 && length <= DNS_LABEL_MAX)
        read_span(reader, length);
    size_t size = reader->at - start;
    if (reader->failed || length != 0 || size > DNS_NAME_MAX) {
        fail(reader, name);
        return;
    }
    name->size = (uint8_t)size;
    memcpy(name->wire, reader->data + start, size);
}

/* Length bytes are at most 63, so they are never taken for letters. Most names have no capital, so
 * the first loop skips eight bytes at a time until it meets a byte that may be one. */
void dns_name_lower(struct dns_name *name)
{
    static const uint64_t ones = UINT64_MAX / UINT8_MAX;
    size_t size = name->size;
    size_t at = 0;
    /* Capitals have the bit 0x40 and lack 0x20. */
    for (uint64_t word; size - at >= sizeof word; at += sizeof word) {
        memcpy(&word, name->wire + at, sizeof word);
        if (word & ~(word << 1) & 0x40 * ones)
            break;
    }
    for (; at < size; at++) {
        if (name->wire[at] >= 'A' && name->wire[at] <= 'Z')
            name->wire[at] |= 0x20;
    }
}

bool dns_name_equal(const struct dns_name *one, const struct dns_name *other)
{
    return one->size == other->size && memcmp(one->wire, other->wire, one->size) == 0;
}

bool dns_name_is_under(const struct dns_name *name, const struct dns_name *zone)
{
    size_t at = 0;
    while (name->size - at > zone->size)
        at += 1U + name->wire[at];
    return name->size - at == zone->size && memcmp(name->wire + at, zone->wire, zone->size) == 0;
}

bool dns_name_to_parent(struct dns_name *name)
{
    if (name->size == 1)
        return false;
    size_t first = 1U + name->wire[0];
    name->size = (uint8_t)(name->size - first);
    memmove(name->wire, name->wire + first, name->size);
    return true;
}

bool dns_name_to_child(struct dns_name *name, const char *label)
{
    struct dns_name child = {0};
    struct writer out = writer_of(child.wire, sizeof child.wire);
    write_u8(&out, (uint8_t)strlen(label));
    write_bytes(&out, label, strlen(label));
    write_bytes(&out, name->wire, name->size);
    if (out.failed)
        return false;
    child.size = (uint8_t)out.size;
    *name = child;
    return true;
}

bool dns_name_append(struct dns_name *name, const struct dns_name *zone)
{
    size_t kept = name->size - 1U;
    if (kept + zone->size > DNS_NAME_MAX)
        return false;
    memcpy(name->wire + kept, zone->wire, zone->size);
    name->size = (uint8_t)(kept + zone->size);
    return true;
}

struct dns_name dns_name_suffix(const struct dns_name *name, size_t at)
{
    struct dns_name suffix = {.size = (uint8_t)(name->size - at)};
    memcpy(suffix.wire, name->wire + at, suffix.size);
    return suffix;
}

struct dns_name dns_name_ancestor(const struct dns_name *name, unsigned labels)
{
    size_t at = 0;
    for (unsigned count = dns_name_count_labels(name); count > labels; count--)
        at += 1U + name->wire[at];
    return dns_name_suffix(name, at);
}

struct dns_name dns_name_wildcard(const struct dns_name *parent)
{
    struct dns_name wildcard = {(uint8_t)(parent->size + 2), {1, '*'}};
    memcpy(wildcard.wire + 2, parent->wire, parent->size);
    return wildcard;
}

unsigned dns_name_count_labels(const struct dns_name *name)
{
    unsigned count = 0;
    for (size_t at = 0; name->wire[at] != 0; at += 1U + name->wire[at])
        count++;
    return count;
}

static bool is_ordinary(uint8_t byte)
{
    uint8_t lower = byte | 0x20;
    return (lower >= 'a' && lower <= 'z') || (byte >= '0' && byte <= '9') || byte == '-' ||
           byte == '_' || byte == '/';
}

static bool parse_ascii(const char *text, struct dns_name *name, struct error *error)
{
    struct writer out = writer_of(name->wire, sizeof name->wire);
    const char *label = strcmp(text, ".") == 0 ? "" : text;
    if (*text == '\0')
        return FAIL(error, "the domain name is empty");
    while (*label) {
        size_t length = 0;
        while (is_ordinary((uint8_t)label[length]))
            length++;
        if (label[length] != '\0' && label[length] != '.')
            return FAIL(error, "\"%s\" is not a domain name: it has a '%c'", text, label[length]);
        if (length == 0 || length > DNS_LABEL_MAX)
            return FAIL(error, "\"%s\" has a label that is empty or over 63 characters", text);
        write_u8(&out, (uint8_t)length);
        write_bytes(&out, label, length);
        label += length + (label[length] == '.');
    }
    write_u8(&out, 0);
    if (out.failed)
        return FAIL(error, "\"%.40s...\" is longer than 253 characters", text);
    name->size = (uint8_t)out.size;
    dns_name_lower(name);
    /* Classless reverse zones have a slash (RFC 2317). Outside .arpa, a slash means that the text
     * is a URL or a pattern. */
    static const struct dns_name arpa = {6, "\4arpa"};
    if (strchr(text, '/') && !dns_name_is_under(name, &arpa))
        return FAIL(error, "\"%s\" is not a domain name: it has a '/'", text);
    return true;
}

static bool parse_unicode(const char *text, struct dns_name *name, struct error *error)
{
#ifdef HAVE_LIBIDN2
    uint8_t *ascii = NULL;
    int status =
        idn2_lookup_u8((const uint8_t *)text, &ascii, IDN2_NFC_INPUT | IDN2_NONTRANSITIONAL);
    bool is_valid = status == IDN2_OK ? parse_ascii((const char *)ascii, name, error)
                                      : FAIL(error, "\"%s\" is not a domain name in UTF-8: %s",
                                             text, idn2_strerror(status));
    idn2_free(ascii);
    return is_valid;
#else
    (void)name;
    return FAIL(error, "\"%s\" is not ASCII; write it in its xn-- form", text);
#endif
}

bool dns_name_parse(const char *text, struct dns_name *name, struct error *error)
{
    const char *at = text;
    while (*at && (uint8_t)*at < 0x80)
        at++;
    return *at ? parse_unicode(text, name, error) : parse_ascii(text, name, error);
}

bool dns_name_reverse(struct bytes address, struct dns_name *name, struct error *error)
{
    char text[80] = "";
    for (size_t i = address.size; i-- > 0;) {
        unsigned byte = address.data[i];
        if (address.size == 4)
            text_append(text, sizeof text, "%u.", byte);
        else
            text_append(text, sizeof text, "%x.%x.", byte & 0xf, byte >> 4);
    }
    text_append(text, sizeof text, address.size == 4 ? "in-addr.arpa" : "ip6.arpa");
    return dns_name_parse(text, name, error);
}

struct dns_name_text dns_name_text(const struct dns_name *name)
{
    struct dns_name_text result = {"."};
    char *out = result.text;
    for (const uint8_t *label = name->wire; *label; label += 1 + *label) {
        for (unsigned i = 1; i <= *label; i++) {
            if (is_ordinary(label[i]) || label[i] == '*')
                *out++ = (char)label[i];
            else
                out += snprintf(out, sizeof "\\255", "\\%03u", label[i]);
        }
        *out++ = '.';
    }
    return result;
}

struct dns_name_text dns_name_dotless_text(const struct dns_name *name)
{
    struct dns_name_text result = dns_name_text(name);
    if (name->size > 1)
        result.text[strlen(result.text) - 1] = '\0';
    return result;
}
