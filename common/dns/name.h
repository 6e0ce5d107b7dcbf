/* Reads, compares and takes apart domain names in wire form. A `struct dns_name` always holds a
 * whole name, with no compression pointer. */
#pragma once

#include "common/base/error.h"
#include "common/base/wire.h"
#include "common/dns/protocol.h"

struct dns_name {
    uint8_t size; /* Includes the zero byte of the root label. */
    uint8_t wire[DNS_NAME_MAX];
};

extern const struct dns_name dns_root;

struct dns_name_text {
    char text[4 * DNS_NAME_MAX];
};

/* Reads a name from `message`, which must start at the header, following compression pointers. On
 * failure the cursor's `failed` is set and the name is the root. */
void dns_name_read(struct reader *message, struct dns_name *name);

/* The same for a name that may not be compressed, from any cursor. */
void dns_name_read_plain(struct reader *reader, struct dns_name *name);

/* Steps over a name without following its pointer. */
static inline void dns_name_skip(struct reader *message)
{
    uint8_t length;
    while ((length = read_u8(message)) != 0 && length <= DNS_LABEL_MAX)
        read_span(message, length);
    if (length >= DNS_POINTER)
        read_span(message, 1);
    else if (length != 0)
        message->failed = true;
}

void dns_name_lower(struct dns_name *name);

/* These two compare bytes, so lower the names first. A name is under itself. */
bool dns_name_equal(const struct dns_name *one, const struct dns_name *other);
bool dns_name_is_under(const struct dns_name *name, const struct dns_name *zone);

/* Removes the first label. False for the root. */
bool dns_name_to_parent(struct dns_name *name);

/* Puts a label of 1 to 63 bytes in front. False, and no change, if the name would be too long. */
bool dns_name_to_child(struct dns_name *name, const char *label);

/* Puts `zone` after the name. False, and no change, if the name would be too long. */
bool dns_name_append(struct dns_name *name, const struct dns_name *zone);

/* The suffix whose first label is at `at`. */
struct dns_name dns_name_suffix(const struct dns_name *name, size_t at);

/* The suffix with this many labels, or the whole name if it has no more. */
struct dns_name dns_name_ancestor(const struct dns_name *name, unsigned labels);

/* Returns `*.PARENT`. `parent` must have been made by removing a label from a valid name, so that
 * the result fits. */
struct dns_name dns_name_wildcard(const struct dns_name *parent);

unsigned dns_name_count_labels(const struct dns_name *name);

/* Reads a name as people write it in a list: letters in any case, digits, - and _, with or
 * without the last dot, or Unicode in UTF-8. The result is in lower case. */
bool dns_name_parse(const char *text, struct dns_name *name, struct error *error);

/* Makes the name under in-addr.arpa or ip6.arpa at which the address's PTR is found. */
bool dns_name_reverse(struct bytes address, struct dns_name *name, struct error *error);

/* The name as text, with its last dot, and with any unusual byte as \DDD. */
struct dns_name_text dns_name_text(const struct dns_name *name);

/* The same without the last dot, as people write a name. The root stays ".". */
struct dns_name_text dns_name_dotless_text(const struct dns_name *name);
