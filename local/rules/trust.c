/* Reads trust anchor files, and adds negative anchors (RFC 7646) for the zones of `route` and
 * `insecure`. */
#include "local/rules/trust.h"

#include "common/base/config/lines.h"
#include "common/base/text.h"
#include "common/dnssec/crypto.h"
#include "local/config/zone_options.h"

#include <strings.h>

enum {
    RECORD_TEXT_MAX = 4096,
    NAME_TEXT_MAX = 4 * DNS_NAME_MAX,
};

struct reading {
    struct anchors *anchors;
    bool has_record;
    unsigned opened_at_line; /* Of the parenthesis that is open, or 0. */
    char origin[NAME_TEXT_MAX];
    char owner[NAME_TEXT_MAX];  /* Of the latest record. */
    char text[RECORD_TEXT_MAX]; /* The record so far. */
};

static bool is_word(const char *word, const char *known)
{
    return word && strcasecmp(word, known) == 0;
}

/* Such as 3600 or 1d12h. */
static bool is_ttl(const char *word)
{
    return word && *word >= '0' && *word <= '9' && !word[strspn(word, "0123456789smhdwSMHDW")];
}

static bool is_type(const char *word)
{
    return is_word(word, "DS") || is_word(word, "DNSKEY") || is_word(word, "RRSIG");
}

/* Writes `word` to `name` as an absolute name. An empty `origin` means the root. `name` and
 * `origin` may be the same buffer. */
static bool make_absolute(char name[NAME_TEXT_MAX], const char *word, const char *origin,
                          struct error *error)
{
    char whole[NAME_TEXT_MAX];
    if (strchr(word, '"'))
        return FAIL(error, "write the name %s without quotes", word);
    if (is_word(word, "@"))
        word = *origin ? origin : ".";
    bool fits = word[strlen(word) - 1] == '.'
                    ? text_copy(whole, sizeof whole, word)
                    : text_format(whole, sizeof whole, "%s.%s", word, origin + (*origin == '.'));
    return (fits && text_copy(name, NAME_TEXT_MAX, whole)) || FAIL(error, "the name is too long");
}

/* Checks what ldns does not: it would silently wrap a number that is too large, and pad a digest
 * that lacks a digit. */
static bool check_data(const char *type, char *data, struct error *error)
{
    static const unsigned limits[] = {UINT16_MAX, UINT8_MAX, UINT8_MAX};
    for (size_t i = 0; i < COUNT_OF(limits); i++) {
        const char *word = text_next_word(&data);
        uint64_t number;
        bool is_mnemonic = word && *word >= 'A';
        if (word && !is_mnemonic && !text_to_number(word, limits[i], &number))
            return FAIL(error, "expected a number up to %u, not \"%s\"", limits[i], word);
    }
    size_t digits = 0;
    for (const char *word; (word = text_next_word(&data));)
        digits += strlen(word);
    return !is_word(type, "DS") || digits % 2 == 0 ||
           FAIL(error, "the digest has an odd number of digits");
}

/* Reads one entry of a zone file (RFC 1035 section 5.1). There, a leading blank means "the same
 * owner as before". Our lines come trimmed, so the owner counts as left out if the first word is a
 * TTL, a class or a type. */
static bool read_record(struct reading *reading, struct error *error)
{
    char *rest = reading->text;
    const char *word = text_next_word(&rest);
    if (!word || is_word(word, "$TTL"))
        return true;
    if (is_word(word, "$ORIGIN")) {
        word = text_next_word(&rest);
        return word ? make_absolute(reading->origin, word, reading->origin, error)
                    : FAIL(error, "$ORIGIN needs a name");
    }
    if (!is_ttl(word) && !is_word(word, "IN") && !is_type(word)) {
        if (!make_absolute(reading->owner, word, reading->origin, error))
            return false;
        word = text_next_word(&rest);
    }
    while (is_ttl(word) || is_word(word, "IN"))
        word = text_next_word(&rest);
    if (!is_type(word))
        return FAIL(error, "expected a DS or DNSKEY record of class IN, as in a zone file");
    if (!*reading->owner)
        return FAIL(error, "the record does not name its zone; the root is written as a dot");
    if (is_word(word, "RRSIG"))
        return true;
    reading->has_record = true;
    char record[NAME_TEXT_MAX + RECORD_TEXT_MAX];
    text_format(record, sizeof record, "%s IN %s %s", reading->owner, word, rest);
    return check_data(word, rest, error) &&
           anchors_add_record(reading->anchors, text_trim(record), error);
}

/* In a zone file a semicolon starts a comment, and parentheses let a record span lines. */
static bool read_line(void *context, const struct line *line, struct error *error)
{
    struct reading *reading = context;
    if (line->problem)
        return FAIL(error, "%s", line->problem);
    line->text[strcspn(line->text, ";")] = '\0';
    for (char *at = line->text; (at = strpbrk(at, "()")); *at = ' ')
        reading->opened_at_line = *at == '(' ? line->number : 0;
    if (!text_append(reading->text, sizeof reading->text, "%s ", line->text))
        return FAIL(error, "the record is too long");
    if (reading->opened_at_line)
        return true;
    bool is_read = read_record(reading, error);
    reading->text[0] = '\0';
    return is_read;
}

static bool read_file(struct anchors *anchors, const char *path, struct error *error)
{
    struct reading reading = {.anchors = anchors};
    if (!lines_read(path, read_line, &reading, error))
        return false;
    if (reading.opened_at_line)
        return FAIL(error, "%s:%u: the parenthesis is never closed", path, reading.opened_at_line);
    return reading.has_record || FAIL(error, "%s holds no DS or DNSKEY record", path);
}

/* Warns if the root has no anchor, or if an anchor's algorithm is unknown. Both leave names
 * unvalidated, and the user would not otherwise notice. */
static void warn_of_gaps(const struct anchors *anchors)
{
    if (!anchors_find(anchors, &dns_root))
        log_warn("no_root_anchor", "effect", "only the zones of --trust-anchor are validated");
    for (const struct anchor *anchor = anchors->items; anchor < anchors->items + anchors->count;
         anchor++) {
        bool is_usable = false;
        struct reader list = reader_of(anchor->ds, anchor->ds_size);
        for (struct bytes ds; rdata_list_next(&list, &ds);)
            is_usable |= crypto_supports_ds(ds);
        if (!is_usable)
            log_warn("anchor_unusable", "zone", dns_name_text(&anchor->zone).text, "effect",
                     "its algorithm or digest is unknown, so the zone is insecure");
    }
}

static bool add_routed(void *anchors, const struct dns_name *zone, struct error *error)
{
    return anchors_add_negative(anchors, zone, false, error);
}

static bool add_insecure(void *anchors, const struct dns_name *zone, struct error *error)
{
    return anchors_add_negative(anchors, zone, true, error);
}

bool trust_load(struct anchors *anchors, const struct config *config, struct error *error)
{
    if (config->trust_anchors.count == 0 && !anchors_add_root(anchors, error))
        return false;
    WORDS_EACH (path, &config->trust_anchors) {
        if (!read_file(anchors, path, error))
            return false;
    }
    warn_of_gaps(anchors);
    return routes_visit_zones(&config->home.routes, add_routed, anchors, error) &&
           zones_visit(&config->insecure_zones, add_insecure, anchors, error);
}
