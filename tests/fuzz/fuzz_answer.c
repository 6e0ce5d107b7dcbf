/* An answer that is accepted is in a form that importing again does not change, and is safe for
 * everything that later reads it. */
#include "common/batch/references.h"
#include "common/dns/answers/digest.h"
#include "common/dns/answers/dns64.h"
#include "common/dns/answers/ttl.h"
#include "common/dns/reply.h"
#include "local/resolve/routes/referral.h"
#include "local/rules/drops.h"
#include "local/serve/objection.h"
#include "relay/chain.h"
#include "tests/fuzz/fuzz.h"

/* What is left without its addresses is well-formed, and has none to lose a second time. */
static void drop_addresses(const struct dns_key *key, const struct dns_answer *answer)
{
    static char text[] = "A,AAAA";
    static const struct word_list types = {.count = 1, .size = sizeof text, .text = text};
    static struct dns_buffer first;
    static struct dns_buffer second;
    struct drops *drops = drops_new(&types, &(struct word_list){0}, &(struct error){""});
    const struct dns_answer *left =
        drops_remove_addresses(drops, NULL, &key->name, key, answer, &first);
    struct dns_records records = dns_answer_records(left);
    while (dns_records_next(&records))
        continue;
    require(!records.message.failed);
    require(left == answer ||
            drops_remove_addresses(drops, NULL, &key->name, key, left, &second) == left);
    drops_free(drops);
}

static void read_in_every_way(const struct dns_key *key, struct dns_answer *answer)
{
    uint64_t digest;
    struct referral referral;
    dns_answer_digest(answer, &digest);
    dns_ttl_of_denial(answer);
    dns_ttl_of_signatures(answer, 1900000000);
    dns_ttl_age(answer, 1);
    static const struct prefix dns64 = {AF_INET6, 40, {0x20, 0x01, 0x0d, 0xb8}};
    static struct dns_buffer synthesised;
    rebind_finds_private(answer, &dns64);
    if (dns64_is_needed(answer))
        dns64_synthesise(&dns64, key, answer, answer, &synthesised);
    dns64_answer_reverse(&dns64, key, &synthesised);
    drop_addresses(key, answer);
    referral_read(key, answer, &dns_root, &referral);

    struct chain *chain = chain_new(&(struct batch_request){.query_count = 1});
    struct dns_key wanted;
    chain_start(chain, 0, &(struct question){.key = *key}, answer);
    for (size_t number, index; chain_next(chain, &number, &wanted);)
        chain_fetched(chain, number, answer, &index);
    chain_free(chain);

    uint8_t wire[DNS_QUERY_MAX];
    uint8_t out[DNS_UDP_CLASSIC];
    struct dns_query query;
    require(dns_query_parse(wire, dns_query_write(key, 0, true, wire), &query));
    require(dns_reply_answer(&query, answer, (struct dns_reply){out, sizeof out, true}) <=
            sizeof out);
}

/* Taking the signed sets out of an answer and putting them back changes none of its records. */
static void carry_by_references(const struct dns_key *key, const struct dns_answer *answer)
{
    static uint8_t room[FRAME_PAYLOAD_MAX];
    static struct remainder remainder;
    static struct dns_buffer work;
    static struct dns_buffer restored;
    struct referrer *referrer = referrer_new(&(struct batch_known){.is_present = true});
    struct references *references = references_new(0);
    struct writer out = writer_of(room, sizeof room);
    const struct dns_answer *rest = referrer_write(referrer, &out, key, answer, false, &remainder);
    struct frame frame;
    for (struct reader frames = reader_of(room, out.size);
         frame_read(&frames, &frame) == FRAME_READ;)
        require(references_read(references, &frame));
    dns_buffer_copy(&restored, rest);
    const char *problem;
    uint64_t digests[2];
    require(!out.failed &&
            (rest == answer || references_restore(references, key, &work, &restored, &problem)));
    require(dns_answer_digest(answer, &digests[0]) &&
            dns_answer_digest(&restored.answer, &digests[1]) && digests[0] == digests[1]);
    references_free(references);
    free(referrer);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct dns_buffer first;
    static struct dns_buffer second;
    struct reader message = reader_of(data, size);
    struct dns_key key;
    const char *problem;
    dns_key_read_question(&message, &key);
    key.dnssec_ok = size > 0 && data[0] & 1;
    struct dns_answer *answer =
        dns_answer_import(&key, (struct bytes){data, size}, &first, &problem);
    if (!answer)
        return 0;
    answer->wire[DNS_AT_FLAGS] |= DNS_FLAG_QR >> 8;
    const struct dns_answer *again =
        dns_answer_import(&key, (struct bytes){answer->wire, answer->size}, &second, &problem);
    answer->wire[DNS_AT_FLAGS] = 0;
    require(again && again->size == answer->size &&
            memcmp(again->wire, answer->wire, answer->size) == 0);
    carry_by_references(&key, answer);
    read_in_every_way(&key, answer);
    return 0;
}
