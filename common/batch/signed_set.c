/* A set's form is its owner, its type, the number of its records without the RRSIGs, and then the
 * data of each record and of each RRSIG, each with its length before it. */
#include "common/batch/signed_set.h"

#include "common/base/containers/hash.h"

enum {
    RRSIG_KEY_TAG_AT = 16 /* RFC 4034 section 3.1 */
};

static void read_owner(const struct dns_records *record, struct dns_name *owner)
{
    struct reader message = dns_record_owner_cursor(record);
    dns_name_read(&message, owner);
}

/* Resolvers differ in where they put the RRSIGs, so the whole section is searched. */
struct places {
    uint64_t records;
    uint64_t signatures;
    unsigned record_count;
    bool has_one_ttl;
};

static struct places find_members(const struct dns_answer *answer,
                                  const struct dns_records *signature, const struct dns_name *owner)
{
    struct places places = {.has_one_ttl = true};
    struct dns_records record = dns_answer_records(answer);
    for (uint64_t bit = 1; dns_records_next(&record); bit <<= 1) {
        struct dns_name its_owner;
        if (record.section != signature->section || record.class != DNS_CLASS_IN ||
            dns_record_subject(&record) != dns_record_subject(signature))
            continue;
        read_owner(&record, &its_owner);
        if (!dns_name_equal(&its_owner, owner))
            continue;
        *(record.type == DNS_TYPE_RRSIG ? &places.signatures : &places.records) |= bit;
        places.record_count += record.type != DNS_TYPE_RRSIG;
        places.has_one_ttl &= record.ttl == signature->ttl;
    }
    return places;
}

static void write_members(const struct dns_answer *answer, uint64_t places, struct writer *out)
{
    struct dns_records record = dns_answer_records(answer);
    for (; places != 0 && dns_records_next(&record); places >>= 1) {
        if (!(places & 1))
            continue;
        uint8_t room[SIGNED_SET_BYTES_MAX];
        struct writer data = writer_of(room, sizeof room);
        dns_record_write_plain_data(&record, &data);
        write_varint(out, (uint32_t)data.size);
        write_bytes(out, room, data.size);
        out->failed |= data.failed;
    }
}

static bool read_set(struct signed_sets *sets, struct signed_set *set)
{
    const struct dns_records *signature = &sets->signature;
    struct dns_name owner;
    read_owner(signature, &owner);
    struct places places = find_members(sets->answer, signature, &owner);
    sets->seen |= places.signatures;
    set->section = signature->section;
    set->ttl = signature->ttl;
    set->type = dns_record_subject(signature);
    set->members = places.records | places.signatures;

    struct writer out = writer_of(set->bytes, sizeof set->bytes);
    write_bytes(&out, owner.wire, owner.size);
    write_varint(&out, set->type);
    write_varint(&out, places.record_count);
    write_members(sets->answer, places.records, &out);
    write_members(sets->answer, places.signatures, &out);
    set->size = out.size;
    return places.records != 0 && places.has_one_ttl && !out.failed;
}

struct signed_sets signed_sets_of(const struct dns_answer *answer)
{
    size_t count = 0;
    for (enum dns_section section = DNS_ANSWER; section < DNS_SECTIONS; section++)
        count += dns_section_count(answer->wire, section);
    return (struct signed_sets){answer, dns_answer_records(answer),
                                count > SIGNED_ANSWER_RECORDS_MAX ? SIGNED_ANSWER_RECORDS_MAX : 0,
                                0};
}

bool signed_sets_next(struct signed_sets *sets, struct signed_set *set)
{
    while (sets->place < SIGNED_ANSWER_RECORDS_MAX && dns_records_next(&sets->signature)) {
        bool is_seen = sets->seen >> sets->place++ & 1;
        if (!is_seen && sets->signature.type == DNS_TYPE_RRSIG &&
            sets->signature.class == DNS_CLASS_IN && read_set(sets, set))
            return true;
    }
    return false;
}

/* A cursor over a set in its form, and the record that it is at. */
struct members {
    struct reader reader;
    struct dns_name owner;
    uint32_t left_before_signatures;
    uint16_t type;
    struct bytes data;
};

static void members_start(struct members *members, struct bytes set)
{
    members->reader = reader_of(set.data, set.size);
    dns_name_read_plain(&members->reader, &members->owner);
    members->type = (uint16_t)read_varint(&members->reader, UINT16_MAX);
    members->left_before_signatures = read_varint(&members->reader, UINT16_MAX);
}

static bool members_next(struct members *members)
{
    struct reader *reader = &members->reader;
    if (reader->failed || reader_left(reader) == 0)
        return false;
    if (members->left_before_signatures == 0)
        members->type = DNS_TYPE_RRSIG;
    else
        members->left_before_signatures--;
    members->data.size = read_varint(reader, SIGNED_SET_BYTES_MAX);
    members->data.data = read_span(reader, members->data.size);
    return !reader->failed;
}

void signed_set_add(struct bytes set, enum dns_section section, uint32_t ttl,
                    struct dns_builder *builder)
{
    struct members members;
    for (members_start(&members, set); members_next(&members);)
        dns_builder_add(builder, section, &members.owner, members.type, ttl, members.data);
    builder->out.failed |= members.reader.failed;
}

static struct bytes key_tag_of(struct bytes rrsig)
{
    return rrsig.size < RRSIG_SIGNER_AT ? rrsig : (struct bytes){rrsig.data + RRSIG_KEY_TAG_AT, 2};
}

uint64_t signed_set_hash(const struct signed_set *set, uint16_t pushed_type, uint32_t salt)
{
    bool is_any_soa = pushed_type == DNS_TYPE_DS && set->type == DNS_TYPE_SOA;
    struct hash_key key = {{salt, 0}};
    struct members members;
    members_start(&members, (struct bytes){set->bytes, set->size});
    uint64_t sum = hash_bytes(&key, 0, members.owner.wire, members.owner.size);
    while (members_next(&members)) {
        if (is_any_soa && members.type == DNS_TYPE_SOA)
            continue;
        struct bytes data = is_any_soa ? key_tag_of(members.data) : members.data;
        sum += hash_bytes(&key, members.type, data.data, data.size);
    }
    return sum;
}
