/* Remembers a good signature as the SHA-256 of the key, the RRSIG and the records. The digest's
 * first byte picks its slot, and a new digest overwrites the old one there. */
#include "common/dnssec/memo.h"

#include "common/dns/answers/builder.h"

#include <openssl/sha.h>

enum {
    /* A check with more input than this is rare, and is not remembered. */
    INPUT_MAX = 2048
};

/* Each part has its length before it, so that no two inputs read alike. */
static bool digest_of(const struct rrset *rrset, const struct dns_records *rrsig, struct bytes key,
                      uint8_t digest[MEMO_DIGEST_SIZE])
{
    uint8_t room[INPUT_MAX];
    struct writer input = writer_of(room, sizeof room);
    rdata_list_add(&input, key);
    rdata_list_add(&input, dns_record_bytes(rrsig));
    rdata_list_add(&input, (struct bytes){rrset->owner.wire, rrset->owner.size});
    for (struct dns_records cursor = dns_answer_records(rrset->answer);
         !input.failed && rrset_next(rrset, &cursor);) {
        uint8_t data_room[INPUT_MAX];
        struct writer data = writer_of(data_room, sizeof data_room);
        dns_record_write_canonical_data(&cursor, &data);
        rdata_list_add(&input, (struct bytes){data_room, data.size});
        input.failed |= data.failed;
    }
    return !input.failed && SHA256(room, input.size, digest);
}

/* Only these types are remembered. Other RRsets seldom come twice while their answers are cached,
 * and would only displace the SOA and NSEC3 sets. */
static bool is_repeated(uint16_t type)
{
    return type == DNS_TYPE_SOA || type == DNS_TYPE_NSEC3;
}

bool memo_verify(struct memo *memo, const struct rrset *rrset, const struct dns_records *rrsig,
                 struct bytes key)
{
    uint8_t digest[MEMO_DIGEST_SIZE];
    if (!is_repeated(rrset->type) || !digest_of(rrset, rrsig, key, digest))
        return verifiers_check(memo->verifiers, rrset, rrsig, key);
    uint8_t *slot = memo->digests[digest[0] % MEMO_SLOTS];
    if (memcmp(slot, digest, sizeof digest) == 0)
        return true;
    if (!verifiers_check(memo->verifiers, rrset, rrsig, key))
        return false;
    memcpy(slot, digest, sizeof digest);
    return true;
}
