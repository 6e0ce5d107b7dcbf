/* Parses the warm-up file. */
#include "local/prefetch/warmup.h"

#include "common/base/config/lines.h"
#include "common/base/log.h"
#include "common/base/text.h"
#include "common/dns/present.h"

struct reading {
    warmup_callback *callback;
    void *context;
    size_t limit;
    size_t count;
};

static bool parse_line(const struct line *line, struct dns_key *key, struct error *error)
{
    if (line->problem)
        return FAIL(error, "%s", line->problem);
    char *rest = line->text;
    const char *name = text_next_word(&rest);
    const char *type = text_next_word(&rest);
    if (text_next_word(&rest))
        return FAIL(error, "expected a name, and after it at most a type");
    *key = (struct dns_key){.type = DNS_TYPE_A, .class = DNS_CLASS_IN};
    if (!dns_name_parse(name, &key->name, error) ||
        (type && !dns_type_parse(type, &key->type, error)))
        return false;
    return (key->type != DNS_TYPE_OPT && (key->type < DNS_TYPE_TSIG || key->type > DNS_TYPE_ANY)) ||
           FAIL(error, "answers of type %s are not cached", type);
}

static bool read_line(void *context, const struct line *line, struct error *error)
{
    struct reading *reading = context;
    struct dns_key key;
    if (!parse_line(line, &key, error))
        line_log_skipped(line, error->text);
    else if (reading->count++ < reading->limit)
        reading->callback(reading->context, &key);
    return true;
}

bool warmup_read(const char *path, size_t limit, warmup_callback *callback, void *context,
                 struct error *error)
{
    struct reading reading = {callback, context, limit, 0};
    if (!lines_read(path, read_line, &reading, error))
        return false;
    if (reading.count > limit)
        log_warn("warmup_cut_short", "names_left_out", number_text(reading.count - limit).text,
                 "advice", "see --warmup-limit");
    return true;
}
