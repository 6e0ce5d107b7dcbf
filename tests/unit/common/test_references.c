/* References to signed sets, from the daemon's offer through the relay and back. */
#include "common/base/text.h"
#include "common/batch/references.h"
#include "common/batch/response.h"
#include "common/dns/answers/ttl.h"
#include "tests/unit/support/support.h"

#include <stdlib.h>

#define SIGNATURE "c2lnbmF0dXJlc2lnbmF0dXJlc2lnbmF0dXJlc2lnbmF0dXJlc2lnbmF0dXJlc2lnbmF0dXJl"
#define RRSIG(owner, type, key_tag)                                                                \
    owner " 900 RRSIG " type " 13 2 900 20400101000000 20200101000000 " key_tag " com. " SIGNATURE \
          "\n"
#define SOA(serial, key_tag)                                                                       \
    "+com. 900 SOA a.com. b.com. " serial " 2 3 4 900\n+" RRSIG("com.", "SOA", key_tag)
#define NSEC(owner) "+" owner " 900 NSEC z.com. NS RRSIG NSEC\n+" RRSIG(owner, "NSEC", "7")

static uint8_t room[FRAME_HEAD_MAX + FRAME_PAYLOAD_MAX];
static struct dns_buffer work;
static struct dns_buffer buffer;
static struct references *references;
static struct referrer *referrer;
static unsigned sets_sent;

static int set_up(void **state)
{
    (void)state;
    referrer = NULL;
    return (references = references_new(0x01020304)) ? 0 : -1;
}

static int tear_down(void **state)
{
    (void)state;
    references_free(references);
    free(referrer);
    return 0;
}

static struct dns_key signed_key(const char *name, uint16_t type)
{
    struct dns_key key = key_of(name, type);
    key.dnssec_ok = true;
    return key;
}

static void send_request(void)
{
    struct writer out = writer_of(room, sizeof room);
    struct batch_request request;
    references_write_known(references, NULL, 0, &out);
    assert_null(batch_request_open(&request, (struct bytes){room, out.size}));
    assert_true(request.known.is_present);
    assert_non_null(referrer = referrer_new(&request.known));
}

/* Returns what the daemon makes of the answer, and sets `sets_sent`. */
static struct dns_answer *carry(const struct dns_key *key, const struct dns_answer *answer,
                                bool is_push)
{
    static struct remainder remainder;
    struct writer out = writer_of(room, sizeof room);
    batch_write_answer(&out, 0, key,
                       referrer_write(referrer, &out, key, answer, is_push, &remainder),
                       &(struct batch_dictionary){0}, false);
    assert_false(out.failed);

    struct reader stream = reader_of(room, out.size);
    struct frame frame;
    bool has_references = false;
    for (sets_sent = 0; frame_read(&stream, &frame) == FRAME_READ && frame.type != BATCH_ANSWER;) {
        assert_true(references_read(references, &frame));
        sets_sent += frame.type == BATCH_SET;
        has_references = frame.type == BATCH_REFERENCES;
    }
    size_t index;
    const char *problem;
    assert_true(batch_read_index(&frame, 1, &index));
    assert_non_null(batch_read_answer(&frame.payload, key, NULL, &work, &buffer, &problem));
    return has_references ? references_restore(references, key, &work, &buffer, &problem)
                          : &buffer.answer;
}

static void assert_same(const struct dns_answer *read, const struct dns_answer *sent)
{
    assert_non_null(read);
    assert_int_equal(read->size, sent->size);
    assert_memory_equal(read->wire, sent->wire, sent->size);
}

static void assert_arrives_whole(const struct dns_key *key, const char *records, bool is_push,
                                 unsigned expected_sets)
{
    const struct dns_answer *sent = answer_of(key, DNS_FLAG_AD, records);
    assert_same(carry(key, sent, is_push), sent);
    assert_int_equal(sets_sent, expected_sets);
}

TEST(test_only_the_sets_that_were_neither_offered_nor_sent_before_are_sent)
{
    struct dns_key key = signed_key("a.com", DNS_TYPE_DS);
    references_offer(references, answer_of(&key, 0, SOA("1", "7") NSEC("a.com.")), DNS_TYPE_DS);
    send_request();
    assert_arrives_whole(&key, SOA("1", "7") NSEC("a.com."), true, 0);
    key = signed_key("b.com", DNS_TYPE_DS);
    assert_arrives_whole(&key, SOA("1", "7") NSEC("b.com."), true, 1);
    assert_arrives_whole(&key, SOA("1", "7") NSEC("b.com."), true, 0);
}

TEST(test_an_old_soa_stands_in_only_in_a_pushed_ds_and_only_under_the_same_key)
{
    struct dns_key key = signed_key("a.com", DNS_TYPE_DS);
    references_offer(references, answer_of(&key, 0, SOA("1", "7")), DNS_TYPE_DS);
    send_request();
    const struct dns_answer *read = carry(&key, answer_of(&key, 0, SOA("2", "7")), true);
    assert_same(read, answer_of(&key, 0, SOA("1", "7")));
    assert_arrives_whole(&key, SOA("2", "8"), true, 1);
    assert_arrives_whole(&key, SOA("2", "7"), false, 1);
    key.type = DNS_TYPE_DNSKEY;
    assert_arrives_whole(&key, SOA("3", "7"), true, 1);
}

TEST(test_the_order_and_ttl_of_a_set_do_not_matter_and_the_new_ttl_holds)
{
    struct dns_key key = signed_key("a.com", DNS_TYPE_A);
    struct dns_answer *copy = answer_of(
        &key, 0, "a.com. 900 A 192.0.2.1\na.com. 900 A 192.0.2.2\n" RRSIG("a.com.", "A", "7"));
    dns_ttl_age(copy, 800);
    references_offer(references, copy, 0);
    send_request();
    const struct dns_answer *read = carry(
        &key,
        answer_of(&key, 0,
                  "a.com. 900 A 192.0.2.2\na.com. 900 A 192.0.2.1\n" RRSIG("a.com.", "A", "7")),
        false);
    assert_int_equal(sets_sent, 0);
    assert_int_equal(dns_ttl_lowest(read), 900);
    assert_arrives_whole(&key, "a.com. 900 A 192.0.2.1\n" RRSIG("a.com.", "A", "7"), false, 1);
}

TEST(test_a_chain_that_is_signed_in_part_keeps_its_order_case_and_notes)
{
    struct dns_key key = signed_key("a.com", DNS_TYPE_A);
    send_request();
    struct dns_answer *sent =
        answer_of(&key, 0,
                  "a.com. 900 CNAME B.com.\n" RRSIG("a.com.", "CNAME", "7")                    //
                  "B.com. 60 CNAME c.com.\nc.com. 900 A 192.0.2.1\n" RRSIG("c.com.", "A", "7") //
                  "++d.com. 5 A 192.0.2.2");
    sent->is_stale = true;
    dns_ede_set(&sent->ede, 300, "why", 3);
    const struct dns_answer *read = carry(&key, sent, false);
    assert_same(read, sent);
    assert_true(sets_sent == 2 && read->is_stale && read->ede.code == 300);
}

TEST(test_records_whose_ttls_differ_or_that_lack_a_signature_stay_in_the_answer)
{
    struct dns_key key = signed_key("a.com", DNS_TYPE_A);
    send_request();
    assert_arrives_whole(&key, "a.com. 60 A 192.0.2.1\n" RRSIG("a.com.", "A", "7"), false, 0);
    assert_arrives_whole(&key, "a.com. 900 A 192.0.2.1\n" RRSIG("a.com.", "TXT", "7"), false, 0);
    assert_arrives_whole(&key, "+a.com. 900 A 192.0.2.1\n++" RRSIG("a.com.", "A", "7"), false, 0);
}

TEST(test_a_signature_that_is_apart_from_its_records_is_put_behind_them)
{
    struct dns_key key = signed_key("a.com", DNS_TYPE_DS);
    send_request();
    const char *apart = "+" RRSIG("com.", "SOA", "7") //
        NSEC("a.com.") "+com. 900 SOA a.com. b.com. 1 2 3 4 900";
    const struct dns_answer *read = carry(&key, answer_of(&key, 0, apart), false);
    assert_same(read, answer_of(&key, 0, SOA("1", "7") NSEC("a.com.")));
    assert_int_equal(sets_sent, 2);
}

TEST(test_beyond_every_limit_answers_still_arrive_whole)
{
    struct dns_key key = signed_key("a.com", DNS_TYPE_TXT);
    char records[512];
    for (unsigned round = 0; round < 2; round++) {
        for (unsigned i = 0; i < 600; i++) {
            text_format(records, sizeof records,
                        "a.com. 900 TXT \"%0200u\"\n" RRSIG("a.com.", "TXT", "7"), i);
            const struct dns_answer *answer = answer_of(&key, 0, records);
            if (round == 0)
                references_offer(references, answer, 0);
            else
                assert_same(carry(&key, answer, false), answer);
        }
        if (round == 0)
            send_request();
    }
    assert_int_equal(sets_sent, 0);
}

static bool takes(uint8_t type, const uint8_t *payload, size_t size)
{
    return references_read(references, &(struct frame){type, reader_of(payload, size)});
}

TEST(test_a_reference_to_nothing_or_to_a_malformed_set_is_refused)
{
    static const uint8_t cut_short[] = {0, 1, 1, 4, 192};
    static const uint8_t first[] = {0 << 2 | DNS_ANSWER, 60};
    static const uint8_t in_no_section[] = {0 << 2 | DNS_SECTIONS, 60};
    assert_false(takes(BATCH_REFERENCES, first, sizeof first));
    assert_true(takes(BATCH_SET, cut_short, sizeof cut_short));
    assert_false(takes(BATCH_REFERENCES, in_no_section, sizeof in_no_section));
    assert_true(takes(BATCH_REFERENCES, first, sizeof first));

    struct dns_key key = signed_key("a.com", DNS_TYPE_A);
    const char *problem;
    dns_buffer_copy(&buffer, answer_of(&key, 0, ""));
    assert_null(references_restore(references, &key, &work, &buffer, &problem));
    assert_string_equal(problem, "the answer refers to a malformed set");
}

TEST(test_a_relay_cannot_make_the_daemon_keep_sets_without_end)
{
    unsigned small = 0;
    while (small < 10000 && takes(BATCH_SET, room, 1))
        small++;
    assert_in_range(small, 256, 512);
    references_free(references);
    references = references_new(0);
    assert_true(takes(BATCH_SET, room, FRAME_PAYLOAD_MAX));
    assert_false(takes(BATCH_SET, room, FRAME_PAYLOAD_MAX));
}

TEST(test_a_set_that_there_is_no_memory_for_is_not_offered)
{
    struct dns_key key = signed_key("a.com", DNS_TYPE_DS);
    const struct dns_answer *copy = answer_of(&key, 0, NSEC("a.com."));
    fail_allocation(1);
    references_offer(references, copy, DNS_TYPE_DS);
    assert_true(allocation_has_failed());
    fail_allocation(0);
    send_request();
    assert_arrives_whole(&key, NSEC("a.com."), true, 1);
}

#define WITH_REFERENCES(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WITH_REFERENCES(test_only_the_sets_that_were_neither_offered_nor_sent_before_are_sent),
        WITH_REFERENCES(test_an_old_soa_stands_in_only_in_a_pushed_ds_and_only_under_the_same_key),
        WITH_REFERENCES(test_the_order_and_ttl_of_a_set_do_not_matter_and_the_new_ttl_holds),
        WITH_REFERENCES(test_a_chain_that_is_signed_in_part_keeps_its_order_case_and_notes),
        WITH_REFERENCES(test_records_whose_ttls_differ_or_that_lack_a_signature_stay_in_the_answer),
        WITH_REFERENCES(test_a_signature_that_is_apart_from_its_records_is_put_behind_them),
        WITH_REFERENCES(test_beyond_every_limit_answers_still_arrive_whole),
        WITH_REFERENCES(test_a_reference_to_nothing_or_to_a_malformed_set_is_refused),
        WITH_REFERENCES(test_a_relay_cannot_make_the_daemon_keep_sets_without_end),
        WITH_REFERENCES(test_a_set_that_there_is_no_memory_for_is_not_offered),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
