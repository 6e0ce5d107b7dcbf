/* Picks one set's records out of an answer. */
#include "common/dnssec/rrset.h"

#include "common/dnssec/denial/proof.h"

/* The child's NSEC lists an SOA, and the child signs under its own name. */
static enum cut_side side_of(const struct dns_records *record, const struct dns_name *owner)
{
    struct signature signature;
    if (record->type == DNS_TYPE_RRSIG)
        return signature_read(record, &signature) && dns_name_equal(&signature.signer, owner)
                   ? SIDE_CHILD
                   : SIDE_PARENT;
    struct reader data = dns_record_data(record);
    dns_name_skip(&data);
    struct bytes types = {data.data + data.at, reader_left(&data)};
    return types_have(types, DNS_TYPE_SOA) ? SIDE_CHILD : SIDE_PARENT;
}

static bool next_of(const struct rrset *rrset, struct dns_records *cursor, bool wants_signature)
{
    while (dns_records_next(cursor) && cursor->section <= rrset->section) {
        struct dns_name owner;
        if (cursor->section == rrset->section && cursor->class == DNS_CLASS_IN &&
            (cursor->type == DNS_TYPE_RRSIG) == wants_signature &&
            dns_record_subject(cursor) == rrset->type && dns_record_owner(cursor, &owner) &&
            dns_name_equal(&owner, &rrset->owner) &&
            (rrset->side == SIDE_ANY || rrset->side == side_of(cursor, &owner)))
            return true;
    }
    return false;
}

bool rrset_next(const struct rrset *rrset, struct dns_records *cursor)
{
    return next_of(rrset, cursor, false);
}

bool rrset_next_signature(const struct rrset *rrset, struct dns_records *cursor)
{
    return next_of(rrset, cursor, true);
}

bool rrset_of_record(const struct dns_answer *answer, const struct dns_records *record,
                     struct rrset *rrset)
{
    *rrset = (struct rrset){.answer = answer, .section = record->section, .type = record->type};
    if (!dns_record_owner(record, &rrset->owner))
        return false;
    if (record->type != DNS_TYPE_NSEC)
        return true;
    enum cut_side side = side_of(record, &rrset->owner);
    rrset->side = side == SIDE_CHILD ? SIDE_PARENT : SIDE_CHILD;
    rrset->side = rrset_count(rrset) > 0 ? side : SIDE_ANY;
    return true;
}

size_t rrset_count(const struct rrset *rrset)
{
    size_t count = 0;
    for (struct dns_records cursor = dns_answer_records(rrset->answer); rrset_next(rrset, &cursor);)
        count++;
    return count;
}

bool signature_read(const struct dns_records *rrsig, struct signature *signature)
{
    struct reader data = dns_record_data(rrsig);
    read_u16(&data);
    signature->algorithm = read_u8(&data);
    signature->labels = read_u8(&data);
    signature->original_ttl_s = read_u32(&data);
    signature->expiration_s = read_u32(&data);
    signature->inception_s = read_u32(&data);
    signature->key_tag = read_u16(&data);
    dns_name_read_plain(&data, &signature->signer);
    dns_name_lower(&signature->signer);
    return reader_left(&data) > 0;
}

bool rrset_find_signer(const struct rrset *rrset, const struct dns_name *subject,
                       const struct dns_name *anchor, struct dns_name *signer)
{
    signer->size = 0;
    struct dns_records cursor = dns_answer_records(rrset->answer);
    for (struct signature signature; rrset_next_signature(rrset, &cursor);) {
        if (signature_read(&cursor, &signature) && signature.signer.size > signer->size &&
            dns_name_is_under(&rrset->owner, &signature.signer) &&
            dns_name_is_under(subject, &signature.signer) &&
            dns_name_is_under(&signature.signer, anchor))
            *signer = signature.signer;
    }
    return signer->size > 0;
}
