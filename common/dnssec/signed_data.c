/* Puts a set's records into canonical form and order (RFC 4034 section 6). The form comes from the
 * code that copies records into answers, so what is verified is what is served. */
#include "common/dnssec/signed_data.h"

#include "common/dns/answers/builder.h"

#include <stdlib.h>

enum {
    RECORD_HEAD_SIZE = 10, /* Type, class, TTL and length. */
    NAMES_IN_DATA_MAX = 2,
};

/* The data of each record, in one allocation with the bytes that it points to. */
struct canonical_set {
    size_t count;
    size_t data_size;
    struct bytes records[];
};

static int compare_data(const void *first, const void *second)
{
    const struct bytes *one = first;
    const struct bytes *other = second;
    int order = memcmp(one->data, other->data, MIN(one->size, other->size));
    return order != 0 ? order : (one->size > other->size) - (one->size < other->size);
}

static struct canonical_set *canonical_set_new(const struct rrset *rrset)
{
    size_t count = rrset_count(rrset);
    size_t room = rrset->answer->size + count * NAMES_IN_DATA_MAX * DNS_NAME_MAX;
    struct canonical_set *set = malloc(sizeof *set + count * sizeof set->records[0] + room);
    if (!set)
        return NULL;
    struct writer out = writer_of((uint8_t *)&set->records[count], room);
    set->count = 0;
    for (struct dns_records cursor = dns_answer_records(rrset->answer);
         rrset_next(rrset, &cursor);) {
        size_t at = out.size;
        dns_record_write_canonical_data(&cursor, &out);
        set->records[set->count++] = (struct bytes){out.data + at, out.size - at};
    }
    set->data_size = out.size;
    if (count == 0 || out.failed) {
        free(set);
        return NULL;
    }
    qsort(set->records, count, sizeof set->records[0], compare_data);
    return set;
}

/* Records that come from a wildcard were signed under the wildcard's own name (RFC 4035 section
 * 5.3.2). */
static struct dns_name owner_as_signed(const struct rrset *rrset, unsigned labels)
{
    struct dns_name owner = rrset->owner;
    if (labels < dns_name_count_labels(&owner)) {
        struct dns_name closest = dns_name_ancestor(&owner, labels);
        owner = dns_name_wildcard(&closest);
    }
    dns_name_lower(&owner);
    return owner;
}

static void write_records(const struct rrset *rrset, const struct signature *signature,
                          const struct canonical_set *set, struct writer *out)
{
    struct dns_name owner = owner_as_signed(rrset, signature->labels);
    for (size_t i = 0; i < set->count; i++) {
        if (i > 0 && compare_data(&set->records[i - 1], &set->records[i]) == 0)
            continue; /* A record that is given twice is signed once. */
        write_bytes(out, owner.wire, owner.size);
        write_u16(out, rrset->type);
        write_u16(out, DNS_CLASS_IN);
        write_u32(out, signature->original_ttl_s);
        rdata_list_add(out, set->records[i]);
    }
}

bool signed_data_make(const struct rrset *rrset, const struct dns_records *rrsig,
                      struct signed_data *out)
{
    struct signature signature;
    struct canonical_set *set = signature_read(rrsig, &signature) ? canonical_set_new(rrset) : NULL;
    if (!set)
        return false;
    struct bytes fields = dns_record_bytes(rrsig);
    size_t head_size = RRSIG_SIGNER_AT + (size_t)signature.signer.size;
    size_t room = head_size + set->count * (rrset->owner.size + RECORD_HEAD_SIZE) + set->data_size;
    struct writer data = writer_of(malloc(room), room);
    if (data.data) {
        write_bytes(&data, fields.data, RRSIG_SIGNER_AT);
        write_bytes(&data, signature.signer.wire, signature.signer.size);
        write_records(rrset, &signature, set, &data);
    }
    free(set);
    *out = (struct signed_data){
        data.data, data.size, {fields.data + head_size, fields.size - head_size}};
    return data.data != NULL;
}
