/* Uses ldns for the names of types and response codes, and to parse and print records. */
#include "common/dns/present.h"

#include "common/base/text.h"

#include <ctype.h>
#include <errno.h>
#include <ldns/ldns.h>

enum {
    LDNS_ROOM_BYTES = 512 * 1024, /* ldns takes a few buffers of 64 kB for each line of text. */
    /* What ldns may need for each byte of a message whose names are all compressed. */
    LDNS_BYTES_PER_BYTE = 64,
};

/* ldns aborts when some of its allocations fail, so we first test that enough memory is free. */
static bool has_room_for_ldns(size_t more_bytes)
{
    void *volatile room = malloc(LDNS_ROOM_BYTES + more_bytes);
    bool has_room = room != NULL;
    free(room);
    return has_room;
}

bool dns_type_parse(const char *text, uint16_t *type, struct error *error)
{
    const char *digits = text_after(text, "TYPE");
    uint64_t number = 0;
    if (!digits)
        number = ldns_get_rr_type_by_name(text);
    else if (!text_to_number(digits, UINT16_MAX, &number))
        number = 0;
    *type = (uint16_t)number;
    return number != 0 || FAIL(error, "\"%s\" is not a record type", text);
}

/* ldns describes only the types that records can have. */
static const char *query_type_name(uint16_t type)
{
    static const char *const names[] = {"IXFR", "AXFR", "MAILB", "MAILA", "ANY"};
    size_t index = (size_t)type - LDNS_RR_TYPE_IXFR;
    return index < COUNT_OF(names) ? names[index] : NULL;
}

struct dns_type_text dns_type_text(uint16_t type)
{
    struct dns_type_text result;
    const ldns_rr_descriptor *known = ldns_rr_descript(type);
    const char *name =
        known && known->_type == type && known->_name ? known->_name : query_type_name(type);
    if (!name || !text_copy(result.text, sizeof result.text, name))
        text_format(result.text, sizeof result.text, "TYPE%u", type);
    return result;
}

const char *dns_rcode_text(enum dns_rcode rcode)
{
    const ldns_lookup_table *row = ldns_lookup_by_id(ldns_rcodes, (int)rcode);
    return row ? row->name : "UNKNOWN";
}

/* False if ldns had no memory for a part, which it then leaves out in silence. */
static bool take_record(const ldns_rr *parsed, struct dns_parsed_record *record,
                        struct writer *data)
{
    const ldns_rdf *owner = ldns_rr_owner(parsed);
    if (!owner)
        return false;
    *record = (struct dns_parsed_record){.type = (uint16_t)ldns_rr_get_type(parsed),
                                         .class = (uint16_t)ldns_rr_get_class(parsed),
                                         .ttl_s = ldns_rr_ttl(parsed),
                                         .has_fields = ldns_rr_rd_count(parsed) > 0};
    struct reader name = reader_of(ldns_rdf_data(owner), ldns_rdf_size(owner));
    dns_name_read_plain(&name, &record->owner);
    dns_name_lower(&record->owner);
    for (size_t i = 0; i < ldns_rr_rd_count(parsed); i++) {
        const ldns_rdf *field = ldns_rr_rdf(parsed, i);
        if (!field)
            return false;
        write_bytes(data, ldns_rdf_data(field), ldns_rdf_size(field));
    }
    return !name.failed;
}

static bool read_number_field(const ldns_rdf *field, uint64_t *number)
{
    ldns_rdf_type type = ldns_rdf_get_type(field);
    *number = 0;
    for (size_t i = 0; i < ldns_rdf_size(field); i++)
        *number = *number << 8 | ldns_rdf_data(field)[i];
    return type == LDNS_RDF_TYPE_INT8 || type == LDNS_RDF_TYPE_INT16 ||
           type == LDNS_RDF_TYPE_INT32 || type == LDNS_RDF_TYPE_PERIOD ||
           type == LDNS_RDF_TYPE_ALG || type == LDNS_RDF_TYPE_CERTIFICATE_USAGE ||
           type == LDNS_RDF_TYPE_SELECTOR || type == LDNS_RDF_TYPE_MATCHING_TYPE;
}

static const char *word_after(const char *word)
{
    word += strcspn(word, " \t");
    return word + strspn(word, " \t(");
}

static bool is_other_number(const char *word, uint64_t stored)
{
    char *end;
    unsigned long long written = strtoull(word, &end, 10);
    return end != word && strchr(" \t)", *end) && written != stored;
}

/* ldns keeps only the low bits of a number. So each word that is a number is compared with what
 * became of it. */
static bool has_wrapped_number(const char *text, const ldns_rr *parsed)
{
    const char *word = word_after(text);
    for (; isdigit((uint8_t)*word) || text_after(word, "IN "); word = word_after(word)) {
        if (is_other_number(word, ldns_rr_ttl(parsed)))
            return true;
    }
    word = word_after(word);
    for (size_t i = 0; *word != '\\' && i < ldns_rr_rd_count(parsed); i++) {
        uint64_t number;
        if (read_number_field(ldns_rr_rdf(parsed, i), &number) && is_other_number(word, number))
            return true;
        word = word_after(word);
    }
    return false;
}

const char *dns_record_parse(const char *text, uint32_t default_ttl_s,
                             struct dns_parsed_record *record, struct writer *data)
{
    ldns_rdf *root = has_room_for_ldns(0) ? ldns_dname_new_frm_str(".") : NULL;
    if (!root)
        return OUT_OF_MEMORY;
    ldns_rr *parsed = NULL;
    errno = 0;
    ldns_status status = ldns_rr_new_frm_str(&parsed, text, default_ttl_s, root, NULL);
    const char *problem = NULL;
    if (status != LDNS_STATUS_OK)
        problem = errno == ENOMEM ? OUT_OF_MEMORY : ldns_get_errorstr_by_id(status);
    else if (!take_record(parsed, record, data))
        problem = errno == ENOMEM ? OUT_OF_MEMORY : "the name is malformed";
    else
        record->has_wrapped_number = has_wrapped_number(text, parsed);
    if (status == LDNS_STATUS_OK)
        ldns_rr_free(parsed);
    ldns_rdf_deep_free(root);
    return problem;
}

char *dns_answer_text(const struct dns_answer *answer)
{
    ldns_pkt *packet = NULL;
    if (!has_room_for_ldns(answer->size * LDNS_BYTES_PER_BYTE) ||
        ldns_wire2pkt(&packet, answer->wire, answer->size) != LDNS_STATUS_OK)
        return NULL;
    ldns_rr_list *records = ldns_pkt_all_noquestion(packet);
    char *text = records ? ldns_rr_list2str(records) : NULL;
    ldns_rr_list_deep_free(records);
    ldns_pkt_free(packet);
    return text;
}
