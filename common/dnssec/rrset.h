/* Walks one RRset of an answer, which is the records of one name and type, and its signatures. It
 * also defines the "rdata list", the form in which this folder keeps a zone's keys or DS
 * records. */
#pragma once

#include "common/dns/answer.h"

/* At a zone cut, the parent and the child each have an NSEC of the same name. One answer may hold
 * both, and they are then two RRsets, each with its own zone's signature. */
enum cut_side {
    SIDE_ANY,
    SIDE_PARENT,
    SIDE_CHILD,
};

/* Identifies an RRset inside `answer`, which must outlive this struct. */
struct rrset {
    const struct dns_answer *answer;
    enum dns_section section;
    uint16_t type;
    struct dns_name owner;
    enum cut_side side;
};

/* Each moves a cursor from dns_answer_records() to the set's next record, or to its next RRSIG. */
bool rrset_next(const struct rrset *rrset, struct dns_records *cursor);
bool rrset_next_signature(const struct rrset *rrset, struct dns_records *cursor);

/* The RRset to which the record at the cursor belongs. False if its owner is malformed. */
bool rrset_of_record(const struct dns_answer *answer, const struct dns_records *record,
                     struct rrset *rrset);

size_t rrset_count(const struct rrset *rrset);

/* The fields of an RRSIG (RFC 4034 section 3.1). */
struct signature {
    uint8_t algorithm;
    uint8_t labels;
    uint16_t key_tag;
    uint32_t original_ttl_s;
    uint32_t expiration_s;
    uint32_t inception_s;
    struct dns_name signer; /* In lower case. */
};

/* False if it is malformed. */
bool signature_read(const struct dns_records *rrsig, struct signature *signature);

/* The deepest zone that claims to have signed the set, among those that could have: at or above
 * both the set's owner and `subject`, and at or below `anchor`. False if there is none. */
bool rrset_find_signer(const struct rrset *rrset, const struct dns_name *subject,
                       const struct dns_name *anchor, struct dns_name *signer);

/* An rdata list is the data of several records end to end, each after a 16-bit length. This reads
 * the next record's data, and is false at the end. */
static inline bool rdata_list_next(struct reader *list, struct bytes *data)
{
    if (reader_left(list) == 0)
        return false;
    struct reader next = read_nested(list, read_u16(list));
    *data = (struct bytes){next.data, next.size};
    return !next.failed;
}

static inline void rdata_list_add(struct writer *list, struct bytes data)
{
    write_u16(list, (uint16_t)data.size);
    write_bytes(list, data.data, data.size);
}
