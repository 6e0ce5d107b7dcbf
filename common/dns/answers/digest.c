/* Computes an answer's digest as a sum of hashes, so that the order of records does not matter. */
#include "common/dns/answers/digest.h"

#include "common/dns/answers/builder.h"

#include <openssl/sha.h>
#include <stdlib.h>

/* The room that a record needs beyond its data: for its owner, its fixed fields, and two names in
 * the data that grow when they are decompressed. */
enum {
    CANONICAL_SLACK = 3 * DNS_NAME_MAX + 16
};

static bool add_part(const struct writer *part, uint64_t *sum)
{
    uint8_t hash[SHA256_DIGEST_LENGTH];
    if (part->failed || !SHA256(part->data, part->size, hash))
        return false;
    struct reader first_bytes = reader_of(hash, sizeof hash);
    *sum += read_u64(&first_bytes);
    return true;
}

static bool add_record(const struct dns_records *record, struct writer part, uint64_t *sum)
{
    struct dns_name owner;
    if (!dns_record_owner(record, &owner))
        return false;
    write_u8(&part, (uint8_t)record->section);
    write_bytes(&part, owner.wire, owner.size);
    write_u16(&part, record->type);
    write_u16(&part, record->class);
    dns_record_write_canonical_data(record, &part);
    return add_part(&part, sum);
}

static bool add_verdict(const struct dns_answer *answer, struct writer part, uint64_t *sum)
{
    write_u8(&part, DNS_SECTIONS);
    write_u16(&part, load_u16(answer->wire + DNS_AT_FLAGS));
    if (answer->ede.is_present)
        write_u16(&part, answer->ede.code);
    return add_part(&part, sum);
}

bool dns_answer_digest(const struct dns_answer *answer, uint64_t *digest)
{
    size_t capacity = answer->size + CANONICAL_SLACK;
    uint8_t *room = malloc(capacity);
    if (!room)
        return false;
    *digest = 0;
    bool is_whole = add_verdict(answer, writer_of(room, capacity), digest);
    struct dns_records records = dns_answer_records(answer);
    while (is_whole && dns_records_next(&records))
        is_whole = add_record(&records, writer_of(room, capacity), digest);
    free(room);
    return is_whole;
}
