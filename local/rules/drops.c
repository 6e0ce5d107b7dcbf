/* Finds a name's dropped types, and takes dropped addresses out of answers. */
#include "local/rules/drops.h"

#include "common/dns/answers/builder.h"
#include "common/dns/svcb.h"
#include "local/config/record_options.h"
#include "local/names/name_table.h"

#include <stdlib.h>

struct type_list {
    size_t count;
    uint16_t types[DROPPED_TYPES_MAX];
};

struct drops {
    /* Bit (type % 64) is set for each type that is dropped in any zone, so that most queries need
     * no search. */
    uint64_t some_types;
    struct name_table *zones; /* The value is an index in `of_zone`. */
    zone_list_set zone_lists;
    struct type_list of_zone_list[ZONE_SOURCES_MAX];
    struct type_list of_zone[]; /* The first is the root's, which is not in the table. */
};

static bool has_type(const struct type_list *list, uint16_t type)
{
    for (size_t i = 0; i < list->count; i++) {
        if (list->types[i] == type)
            return true;
    }
    return false;
}

static bool add(struct drops *drops, const char *text, const struct word_list *zone_sources,
                struct error *error)
{
    struct drop_value value;
    if (!drop_parse(text, &value, error))
        return false;
    uint32_t index = value.zone.size > 1 ? 1 + (uint32_t)name_table_count(drops->zones) : 0;
    if (index > 0 && !name_table_add(drops->zones, &value.zone, &index, error))
        return false;
    struct type_list *list = &drops->of_zone[index];
    if (names_zone_list(text))
        list = &drops->of_zone_list[zone_list_number(zone_sources, text)];
    for (size_t i = 0; i < value.count; i++) {
        if (has_type(list, value.types[i]))
            continue;
        if (list->count == DROPPED_TYPES_MAX)
            return FAIL(error, "drop-type: %s has over %d types",
                        names_zone_list(text) ? "a list" : dns_name_text(&value.zone).text,
                        DROPPED_TYPES_MAX);
        list->types[list->count++] = value.types[i];
        drops->some_types |= UINT64_C(1) << value.types[i] % 64;
    }
    return true;
}

struct drops *drops_new(const struct word_list *values, const struct word_list *zone_sources,
                        struct error *error)
{
    struct drops *drops = error_if_null(
        error, calloc(1, sizeof *drops + (1 + values->count) * sizeof drops->of_zone[0]));
    bool is_whole = drops && (drops->zones = name_table_new(error));
    WORDS_EACH (text, values)
        is_whole = is_whole && add(drops, text, zone_sources, error);
    if (is_whole) {
        drops->zone_lists = zone_lists_among(zone_sources, values);
        return drops;
    }
    drops_free(drops);
    return NULL;
}

void drops_free(struct drops *drops)
{
    if (drops)
        name_table_free(drops->zones);
    free(drops);
}

bool drops_cover(const struct drops *drops, const struct zone_lists *lists,
                 const struct dns_name *name, uint16_t type)
{
    if (!(drops->some_types >> type % 64 & 1))
        return false;
    bool is_dropped = has_type(&drops->of_zone[0], type);
    for (struct name_match match = {0};
         !is_dropped && name_table_find_suffix(drops->zones, name, match.next_at, &match);)
        is_dropped = has_type(&drops->of_zone[match.value], type);
    zone_list_set dropping = 0;
    for (zone_list_set rest = drops->zone_lists; rest; rest &= rest - 1) {
        int number = __builtin_ctz(rest);
        dropping |= (zone_list_set)has_type(&drops->of_zone_list[number], type) << number;
    }
    return is_dropped || zone_lists_have(lists, dropping, name);
}

struct families {
    bool v4;
    bool v6;
};

static bool is_dropped_hint(uint16_t parameter, struct families dropped)
{
    return parameter == SVCB_IPV4_HINT ? dropped.v4 : parameter == SVCB_IPV6_HINT && dropped.v6;
}

/* Copies the "mandatory" parameter without the dropped hints, and leaves it out if nothing remains.
 * Clients reject a record whose mandatory list is empty, or names a parameter that the record lacks
 * (RFC 9460 section 8). */
static void copy_mandatory(struct reader keys, struct families dropped, struct writer *out)
{
    size_t kept = 0;
    for (struct reader each = keys; each.size - each.at >= 2;)
        kept += !is_dropped_hint(read_u16(&each), dropped);
    if (kept == 0)
        return;
    write_u16(out, SVCB_MANDATORY);
    write_u16(out, (uint16_t)(2 * kept));
    while (keys.size - keys.at >= 2) {
        uint16_t key = read_u16(&keys);
        if (!is_dropped_hint(key, dropped))
            write_u16(out, key);
    }
}

/* Writes the data of an HTTPS or SVCB record without the dropped hints. False if the record is of
 * another type, has no such hint, or is malformed. */
static bool copy_without_hints(const struct dns_records *record, struct families dropped,
                               struct writer *out)
{
    if (record->type != DNS_TYPE_HTTPS && record->type != DNS_TYPE_SVCB)
        return false;
    struct reader data = dns_record_data(record);
    struct dns_name target;
    bool has_hint = false;
    write_u16(out, read_u16(&data));
    dns_name_read_plain(&data, &target);
    write_bytes(out, target.wire, target.size);
    while (!data.failed && data.at < data.size) {
        uint16_t parameter = read_u16(&data);
        uint16_t size = read_u16(&data);
        const uint8_t *value = read_span(&data, size);
        if (!value || is_dropped_hint(parameter, dropped)) {
            has_hint = true;
        } else if (parameter == SVCB_MANDATORY) {
            copy_mandatory(reader_of(value, size), dropped, out);
        } else {
            write_u16(out, parameter);
            write_u16(out, size);
            write_bytes(out, value, size);
        }
    }
    return has_hint && !data.failed && !out->failed;
}

static bool is_dropped_address(const struct dns_records *record, struct families dropped)
{
    uint16_t type = dns_record_subject(record);
    return type == DNS_TYPE_A ? dropped.v4 : type == DNS_TYPE_AAAA && dropped.v6;
}

/* A record that has lost a hint no longer matches its signature, so the signature and the AD flag
 * are removed too. */
static const struct dns_answer *rebuild(const struct dns_key *key, const struct dns_answer *answer,
                                        struct families dropped, bool loses_hint,
                                        struct dns_buffer *buffer)
{
    struct dns_builder builder;
    dns_builder_start(
        &builder, writer_of(buffer->room, sizeof buffer->room), key,
        (uint16_t)(load_u16(answer->wire + DNS_AT_FLAGS) & ~(loses_hint ? DNS_FLAG_AD : 0)));
    for (struct dns_records record = dns_answer_records(answer); dns_records_next(&record);) {
        uint8_t room[RECORD_DATA_MAX];
        struct writer data = writer_of(room, sizeof room);
        struct dns_name owner;
        uint16_t subject = dns_record_subject(&record);
        bool is_void = loses_hint && record.type == DNS_TYPE_RRSIG &&
                       (subject == DNS_TYPE_HTTPS || subject == DNS_TYPE_SVCB);
        if (copy_without_hints(&record, dropped, &data) && dns_record_owner(&record, &owner))
            dns_builder_add(&builder, record.section, &owner, record.type, record.ttl,
                            (struct bytes){room, data.size});
        else if (!is_void && !is_dropped_address(&record, dropped))
            dns_builder_copy(&builder, &record, record.ttl);
    }
    if (builder.out.failed)
        return answer;
    struct dns_answer *copy = dns_builder_answer(&builder, buffer);
    copy->is_stale = answer->is_stale;
    copy->ede = answer->ede;
    return copy;
}

static bool cover_either(const struct drops *drops, const struct zone_lists *lists,
                         const struct dns_name *one, const struct dns_name *other, uint16_t type)
{
    return drops_cover(drops, lists, one, type) ||
           (other != one && drops_cover(drops, lists, other, type));
}

const struct dns_answer *
drops_remove_addresses(const struct drops *drops, const struct zone_lists *lists,
                       const struct dns_name *name, const struct dns_key *key,
                       const struct dns_answer *answer, struct dns_buffer *buffer)
{
    if (key->type == DNS_TYPE_A || key->type == DNS_TYPE_AAAA || key->class != DNS_CLASS_IN ||
        dns_section_count(answer->wire, DNS_ANSWER) == 0)
        return answer;
    struct families dropped = {cover_either(drops, lists, name, &key->name, DNS_TYPE_A),
                               cover_either(drops, lists, name, &key->name, DNS_TYPE_AAAA)};
    bool loses_hint = false;
    bool loses_record = false;
    for (struct dns_records record = dns_answer_records(answer);
         (dropped.v4 || dropped.v6) && dns_records_next(&record);) {
        uint8_t room[RECORD_DATA_MAX];
        struct writer data = writer_of(room, sizeof room);
        loses_hint |= copy_without_hints(&record, dropped, &data);
        loses_record |= is_dropped_address(&record, dropped);
    }
    return loses_hint || loses_record ? rebuild(key, answer, dropped, loses_hint, buffer) : answer;
}
