/* Parses the values of --record and of --drop-type. */
#include "local/config/record_options.h"

#include "common/base/address.h"
#include "common/base/text.h"
#include "common/dns/present.h"
#include "local/config/zone_options.h"

enum {
    RECORD_TTL_S = 30,
    META_TYPES_FIRST = 128, /* RFC 6895 section 3.1 */
    META_TYPES_LAST = 255,
};

static bool is_data_type(uint16_t type)
{
    return type != 0 && type != DNS_TYPE_OPT && (type < META_TYPES_FIRST || type > META_TYPES_LAST);
}

static bool check_record(const struct dns_parsed_record *parsed, struct error *error)
{
    if (!is_data_type(parsed->type))
        return FAIL(error,
                    "expected NAME TYPE DATA with a known type, as in nas.lan A 192.168.1.9");
    if (parsed->class != DNS_CLASS_IN)
        return FAIL(error, "the class must be IN");
    if (parsed->ttl_s > INT32_MAX)
        return FAIL(error, "the TTL is over %d seconds", INT32_MAX);
    return parsed->has_fields || FAIL(error, "the record has no data");
}

static bool check_owner(const struct dns_name *owner, struct error *error)
{
    if (owner->size == 1)
        return FAIL(error, "the record needs its whole name, as in nas.lan");
    for (size_t at = 0; at < owner->size; at += 1U + owner->wire[at]) {
        for (size_t i = 1; i <= owner->wire[at]; i++) {
            uint8_t byte = owner->wire[at + i];
            if (byte > '~')
                return FAIL(error, "write a name that is not ASCII in its xn-- form");
            if (byte == '*' && (at > 0 || owner->wire[0] > 1))
                return FAIL(error, "a star must be the whole first label, as in *.apps.lan");
        }
    }
    return true;
}

/* Where a zone file's comment starts, or the end. `is_quoted` says whether a quote is open there.
 */
static const char *end_of_data(const char *text, bool *is_quoted)
{
    for (*is_quoted = false; *text && (*is_quoted || *text != ';'); text++) {
        *is_quoted ^= *text == '"';
        text += *text == '\\' && text[1];
    }
    return text;
}

bool record_parse(const char *text, struct record_value *record, struct error *error)
{
    bool is_quoted;
    end_of_data(text, &is_quoted);
    if (is_quoted)
        return FAIL(error, "a quote is not closed; in a file, write a # after a blank as \\035");
    struct dns_parsed_record parsed;
    struct writer data = writer_of(record->data, sizeof record->data);
    const char *problem = dns_record_parse(text, RECORD_TTL_S, &parsed, &data);
    if (problem && strcmp(problem, OUT_OF_MEMORY) == 0)
        return FAIL(error, OUT_OF_MEMORY);
    if (problem)
        return FAIL(error, "expected NAME TYPE DATA, as in nas.lan A 192.168.1.9 (%s)", problem);
    if (!check_record(&parsed, error) || !check_owner(&parsed.owner, error))
        return false;
    record->owner = parsed.owner;
    record->type = parsed.type;
    record->ttl_s = parsed.ttl_s;
    record->size = data.size;
    return !data.failed || FAIL(error, "the data is over %d bytes", RECORD_DATA_MAX);
}

static bool is_address(const char *word)
{
    char copy[sizeof(struct address_text)];
    size_t length = strlen(word);
    length -= length > 0 && word[length - 1] == '.';
    return text_copy_part(copy, sizeof copy, word, length) &&
           address_parse(copy, 1, &(struct address){0}, &(struct error){""});
}

static bool ends_in_name(uint16_t type)
{
    return type == DNS_TYPE_CNAME || type == DNS_TYPE_DNAME || type == DNS_TYPE_PTR ||
           type == DNS_TYPE_NS || type == DNS_TYPE_MX || type == DNS_TYPE_SRV;
}

const char *record_doubt(const char *text)
{
    bool is_quoted;
    if (*end_of_data(text, &is_quoted))
        return "what follows the ; is a comment; put text in quotes";
    char words[RECORD_DATA_MAX];
    char *rest = words;
    struct dns_parsed_record parsed;
    if (!text_copy(words, sizeof words, text) ||
        dns_record_parse(text, RECORD_TTL_S, &parsed, &(struct writer){0}))
        return NULL;
    const char *owner = text_next_word(&rest);
    const char *target = owner;
    for (const char *word; (word = text_next_word(&rest));)
        target = word;
    if (is_address(owner))
        return parsed.type == DNS_TYPE_PTR
                   ? "a PTR's name is the address backwards, as in 9.1.168.192.in-addr.arpa, or "
                     "under ip6.arpa; an A or AAAA record gets its PTR by itself"
                   : "the name comes first, as in nas.lan A 192.168.1.9";
    if (ends_in_name(parsed.type) && is_address(target))
        return "this type leads to a name, not to an address; for an address, write A or AAAA";
    if (strchr(owner, ':') ||
        (ends_in_name(parsed.type) && (strchr(target, ':') || target[strlen(target) - 1] == '/' ||
                                       (strchr(target, '/') && !strcasestr(target, ".arpa")))))
        return "DNS has only host names, so leave out a URL's scheme, port and path";
    return parsed.has_wrapped_number ? "a number is out of range, and is served as another one"
                                     : NULL;
}

/* CNAME, DS and DNSKEY cannot be dropped, because aliases could then not be followed, nor answers
 * validated. */
static bool may_be_dropped(uint16_t type)
{
    return is_data_type(type) && type != DNS_TYPE_CNAME && type != DNS_TYPE_DS &&
           type != DNS_TYPE_DNSKEY;
}

bool drop_parse(const char *text, struct drop_value *drop, struct error *error)
{
    char copy[256];
    const char *equals = strchr(text, '=');
    drop->zone = dns_root;
    drop->count = 0;
    if (equals && !zone_before_equals(text, &drop->zone, error))
        return false;
    if (!text_copy(copy, sizeof copy, equals ? equals + 1 : text))
        return FAIL(error, "the list of types is too long");
    for (char *rest = copy; rest; drop->count++) {
        const char *word = text_trim(strsep(&rest, ","));
        if (!option_has_room(drop->count, DROPPED_TYPES_MAX, error) ||
            !dns_type_parse(word, &drop->types[drop->count], error))
            return false;
        if (!may_be_dropped(drop->types[drop->count]))
            return FAIL(error, "the type %s cannot be dropped", word);
    }
    return true;
}

static bool parse_record(const struct option_spec *spec, const char *text, void *field,
                         struct error *error)
{
    (void)spec;
    struct record_value record;
    return record_parse(text, &record, error) && word_list_add(field, text, error);
}

static bool parse_drop(const struct option_spec *spec, const char *text, void *field,
                       struct error *error)
{
    (void)spec;
    struct drop_value drop;
    return drop_parse(text, &drop, error) && word_list_add(field, text, error);
}

const struct option_type option_records = {"RECORD", true, parse_record};
const struct option_type option_dropped_types = {"[ZONE=]TYPE,...", true, parse_drop};
