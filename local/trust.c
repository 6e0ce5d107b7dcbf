/* Reads trust anchor files, and adds the zones that are routed or insecure. */
#include "local/trust.h"

#include "common/base/config/lines.h"
#include "common/base/text.h"
#include "common/dnssec/crypto.h"
#include "local/config/zone_options.h"

struct reading {
    struct anchors *anchors;
    bool is_in_parentheses;
    char text[4096]; /* The record so far. */
};

/* In a zone file a semicolon starts a comment, and parentheses let a record span lines. */
static bool read_line(void *context, const struct line *line, struct error *error)
{
    struct reading *reading = context;
    if (line->problem)
        return FAIL(error, "%s", line->problem);
    line->text[strcspn(line->text, ";")] = '\0';
    if (!*line->text || text_after(line->text, "$TTL"))
        return true;
    for (char *at = line->text; (at = strpbrk(at, "()")); *at = ' ')
        reading->is_in_parentheses = *at == '(';
    size_t used = strlen(reading->text);
    if (!text_format(reading->text + used, sizeof reading->text - used, "%s ", line->text))
        return FAIL(error, "the record is too long");
    if (reading->is_in_parentheses)
        return true;
    bool is_added = anchors_add_record(reading->anchors, text_trim(reading->text), error);
    reading->text[0] = '\0';
    return is_added;
}

static size_t total_size(const struct anchors *anchors)
{
    size_t size = 0;
    for (size_t i = 0; i < anchors->count; i++)
        size += anchors->items[i].ds_size;
    return size;
}

static bool read_file(struct anchors *anchors, const char *path, struct error *error)
{
    struct reading reading = {.anchors = anchors};
    size_t before = total_size(anchors);
    if (!lines_read(path, read_line, &reading, error))
        return false;
    if (reading.is_in_parentheses)
        return FAIL(error, "%s: a parenthesis is never closed", path);
    return total_size(anchors) > before || FAIL(error, "%s holds no DS or DNSKEY record", path);
}

/* Either leaves names unprotected, which their owner would not guess. */
static void warn_of_gaps(const struct anchors *anchors)
{
    if (!anchors_find(anchors, &dns_root))
        log_warn("no_root_anchor", "effect", "only the zones of --trust-anchor are validated");
    for (const struct anchor *anchor = anchors->items; anchor < anchors->items + anchors->count;
         anchor++) {
        bool is_usable = false;
        struct reader list = reader_of(anchor->ds, anchor->ds_size);
        for (struct bytes ds; rdata_list_next(&list, &ds);)
            is_usable |= crypto_has_algorithm(ds.data[2]) && crypto_has_digest(ds.data[3]);
        if (!is_usable)
            log_warn("anchor_unusable", "zone", dns_name_text(&anchor->zone).text, "effect",
                     "its algorithm or digest is unknown, so the zone is insecure");
    }
}

bool trust_load(struct anchors *anchors, const struct config *config, struct error *error)
{
    struct dns_name zone;
    if (config->trust_anchors.count == 0 && !anchors_add_root(anchors, error))
        return false;
    WORDS_EACH (path, &config->trust_anchors) {
        if (!read_file(anchors, path, error))
            return false;
    }
    warn_of_gaps(anchors);
    WORDS_EACH (route, &config->router.routes) {
        if (!zone_before_equals(route, &zone, error) ||
            !anchors_add_negative(anchors, &zone, false, error))
            return false;
    }
    WORDS_EACH (text, &config->insecure_zones) {
        if (!dns_name_parse(text, &zone, error) ||
            !anchors_add_negative(anchors, &zone, true, error))
            return false;
    }
    return true;
}
