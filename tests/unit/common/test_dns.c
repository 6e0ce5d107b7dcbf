/* Names, checking answers, shaping replies, and digests. */
#include "common/base/text.h"
#include "common/dns/answers/digest.h"
#include "common/dns/answers/ttl.h"
#include "common/dns/reply.h"
#include "tests/unit/support/support.h"

#include <stdlib.h>

#define SIGNATURE " RRSIG A 13 2 60 20900101000000 20200101000000 1 example. AAAA"

static struct dns_buffer buffer;
static uint8_t reply[DNS_MESSAGE_MAX];

static bool name_reads(const char *behind_header, size_t size, size_t at)
{
    uint8_t message[400] = {0};
    memcpy(message + DNS_HEADER_SIZE, behind_header, size);
    struct reader reader = {message, DNS_HEADER_SIZE + size, DNS_HEADER_SIZE + at, false};
    struct dns_name name;
    dns_name_read(&reader, &name);
    return !reader.failed;
}

TEST(test_a_pointer_must_lead_back_to_a_name_that_ends)
{
    assert_true(name_reads("\1a\0\1b\xc0\x0c", 7, 3));
    assert_false(name_reads("\xc0\x0c", 2, 0));
    assert_false(name_reads("\1a\xc0\x0c", 4, 0));
    assert_false(name_reads("\xc0\x0e\0", 3, 0));
    assert_false(name_reads("\xc0\x02", 2, 0));
    assert_false(name_reads("\x40", 1, 0));
}

TEST(test_a_name_is_under_a_zone_only_at_a_label_s_edge)
{
    struct dns_name zone = name_of("ample.com");
    struct dns_name inside = name_of("ex.AMPLE.com.");
    struct dns_name lookalike = {13, "\7x\5ample\3com"};
    assert_true(dns_name_is_under(&inside, &zone) && dns_name_is_under(&zone, &dns_root));
    assert_false(dns_name_is_under(&lookalike, &zone) || dns_name_is_under(&zone, &inside));
}

/* Read as a label, the question's type at offset 14 ends within the second record. */
TEST(test_an_owner_that_runs_past_its_record_is_rejected)
{
    uint8_t wire[] = "\0\0\x80\0\0\1\0\2\0\0\0\0"
                     "\0\0\x10\0\1"
                     "\xc0\x0c\0\x10\0\1\0\0\0\1\0\0"
                     "\0\1\0\0\1\0\0\0\1\0\0";
    struct bytes message = {wire, sizeof wire - 1};
    struct dns_key key = key_of(".", 16);
    const char *problem;
    assert_non_null(dns_answer_import(&key, message, &buffer, &problem));
    wire[18] = 14;
    assert_null(dns_answer_import(&key, message, &buffer, &problem));
    assert_string_equal(problem, "the answer is malformed");
}

TEST(test_every_truncation_of_an_answer_is_rejected)
{
    struct dns_key key = key_of("a.example", 15);
    struct bytes message =
        message_of(&key, 0, "a.example. 60 MX 1 b.example.\n+example. 60 SOA a. b. 1 2 3 4 5");
    const char *problem;
    assert_non_null(dns_answer_import(&key, message, &buffer, &problem));
    while (message.size-- > 0)
        assert_null(dns_answer_import(&key, message, &buffer, &problem));
}

TEST(test_only_the_types_of_rfc_1035_are_compressed)
{
    struct dns_key key = key_of("a.example", 33);
    size_t question_end = dns_key_question_end(&key);
    assert_int_equal(answer_of(&key, 0, "a.example. 60 MX 1 b.example.")->size,
                     question_end + 12 + 2 + 4);
    assert_int_equal(answer_of(&key, 0, "a.example. 60 SRV 1 2 3 b.example.")->size,
                     question_end + 12 + 6 + 11);
}

TEST(test_a_ttl_with_its_top_bit_set_counts_as_zero)
{
    struct dns_key key = key_of("a.example", DNS_TYPE_A);
    assert_int_equal(dns_ttl_lowest(address_answer(&key, 0x80000001)), 0);
}

static struct dns_query query_for(const struct dns_key *key)
{
    uint8_t wire[DNS_QUERY_MAX];
    struct dns_query query;
    assert_true(dns_query_parse(wire, dns_query_write(key, 7, false, wire), &query));
    return query;
}

TEST(test_the_additional_section_goes_before_the_answer_is_truncated)
{
    struct dns_key key = key_of("a.example", 15);
    struct dns_query query = query_for(&key);
    char records[2000] = "a.example. 60 MX 1 b.example.\n";
    for (int i = 0; i < 40; i++)
        text_format(records + strlen(records), 50, "++b.example. 60 A 192.0.2.%d\n", i);
    dns_reply_answer(&query, answer_of(&key, 0, records), (struct dns_reply){reply, 512, false});
    assert_false(load_u16(reply + DNS_AT_FLAGS) & DNS_FLAG_TC);
    assert_int_equal(dns_section_count(reply, DNS_ANSWER), 1);
    assert_int_equal(dns_section_count(reply, DNS_ADDITIONAL), 1);
}

static void add_random_name(uint64_t *seed, char *text)
{
    static const char *const labels[] = {"a",       "b",     "Www",        "www",
                                         "example", "x\\.y", "\\000\\255", "\\192\\012"};
    for (uint32_t count = 1 + random_below(seed, 4); count > 0; count--)
        text_format(text + strlen(text), 20, "%s.", labels[random_below(seed, COUNT_OF(labels))]);
}

/* Each @ in the data stands for a name. */
static void add_random_record(uint64_t *seed, const char *section, char *text)
{
    static const char *const kinds[] = {"A 192.0.2.7",
                                        "AAAA 2001:db8::c00c",
                                        "CNAME @",
                                        "NS @",
                                        "MX 10 @",
                                        "SOA @ @ 1 2 3 4 5",
                                        "SRV 1 2 3 @",
                                        "DNAME @",
                                        "NSEC @ A RRSIG",
                                        "NAPTR 1 2 \"u\" \"\" \"!a!b!\" @",
                                        "TXT \"one\" \"\" \"\\192\\012\"",
                                        "RP @ @",
                                        "TYPE65280 \\# 2 c00c",
                                        "TYPE65281 \\# 0",
                                        "RRSIG A 13 2 60 20900101000000 20200101000000 1 @ AAAA"};
    text_format(text + strlen(text), 4, "%s", section);
    add_random_name(seed, text);
    text_format(text + strlen(text), 20, " %u IN ", 10 + random_below(seed, 9000));
    for (const char *at = kinds[random_below(seed, COUNT_OF(kinds))]; *at; at++) {
        if (*at == '@')
            add_random_name(seed, text);
        else
            text_format(text + strlen(text), 2, "%c", *at);
    }
    text_format(text + strlen(text), 2, "\n");
}

static void fill_with_random_records(uint64_t *seed, uint32_t most, char *records)
{
    static const char *const sections[] = {"", "+", "++"};
    text_copy(records, 40, "a.example. 60 A 192.0.2.1\n");
    for (size_t section = 0; section < COUNT_OF(sections); section++) {
        for (uint32_t count = random_below(seed, most); count > 0; count--)
            add_random_record(seed, sections[section], records + strlen(records));
    }
}

TEST(test_storing_and_shaping_preserves_any_records)
{
    static char records[200000];
    struct store_settings settings = usual_settings();
    struct store *store = store_new(&settings);
    struct dns_key key = key_of("a.example", DNS_TYPE_A);
    key.dnssec_ok = true;
    struct dns_query query = query_for(&key);
    for (uint64_t round = 0; round < 400; round++) {
        uint64_t seed = round;
        fill_with_random_records(&seed, round % 40 == 0 ? 300 : 8, records);
        struct bytes sent = message_of(&key, 0, records);
        char *before = records_text(sent);
        store_put(store, &key, answer_of(&key, 0, records), (struct moment){0});
        assert_int_equal(store_get(store, &key, (struct moment){0}, &buffer).freshness, FRESH);
        size_t size = dns_reply_answer(&query, &buffer.answer,
                                       (struct dns_reply){reply, sizeof reply, false});
        char *after = records_text((struct bytes){reply, size});
        assert_string_equal(after, before);
        assert_true(size <= sent.size + DNS_OPT_SIZE);
        free(before);
        free(after);
    }
    store_free(store);
}

static uint64_t digest_of(uint16_t flags, const char *records)
{
    struct dns_key key = key_of("a.example", DNS_TYPE_A);
    key.dnssec_ok = true;
    uint64_t digest;
    assert_true(dns_answer_digest(answer_of(&key, flags, records), &digest));
    return digest;
}

TEST(test_a_digest_ignores_ttls_order_and_case_and_nothing_else)
{
    uint64_t digest = digest_of(0, "a.example. 60 MX 1 b.example.\nb.example. 60 A 192.0.2.1");
    assert_true(digest == digest_of(0, "B.example. 9 A 192.0.2.1\na.example. 5 MX 1 B.Example."));
    assert_true(digest !=
                digest_of(DNS_FLAG_AD, "a.example. 60 MX 1 b.example.\nb.example. 60 A 192.0.2.1"));
    assert_true(digest != digest_of(0, "a.example. 60 MX 1 b.example.\nb.example. 60 A 192.0.2.2"));
    assert_true(digest !=
                digest_of(0, "a.example. 60 MX 1 b.example.\n++b.example. 60 A 192.0.2.1"));
    assert_true(
        digest !=
        digest_of(
            0,
            "a.example. 60 MX 1 b.example.\nb.example. 60 A 192.0.2.1\nb.example. 60" SIGNATURE));
}

TEST(test_a_guess_at_the_key_of_a_usual_query_is_right)
{
    for (int has_do = 0; has_do <= 1; has_do++) {
        struct dns_key key = key_of("a.example", DNS_TYPE_AAAA);
        struct dns_key guess;
        key.dnssec_ok = has_do;
        size_t size = dns_query_write(&key, 1, true, reply);
        reply[DNS_HEADER_SIZE + 1] = 'A';
        dns_query_guess_key((struct bytes){reply, size}, &guess);
        assert_true(dns_key_equal(&guess, &key));

        key.dnssec_ok = false;
        dns_query_guess_key((struct bytes){reply, dns_key_question_end(&key)}, &guess);
        assert_true(dns_key_equal(&guess, &key));
    }
}

TEST(test_just_the_capitals_are_lowered_wherever_they_stand)
{
    for (unsigned byte = 0; byte <= UINT8_MAX; byte++) {
        for (size_t at = 1; at <= 20; at++) {
            struct dns_name name = name_of("aaaaaaaaaaaaaaaaaaaa");
            struct dns_name expected = name;
            name.wire[at] = (uint8_t)byte;
            expected.wire[at] = (uint8_t)(byte >= 'A' && byte <= 'Z' ? byte + 'a' - 'A' : byte);
            dns_name_lower(&name);
            assert_true(dns_name_equal(&name, &expected));
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_a_pointer_must_lead_back_to_a_name_that_ends),
        cmocka_unit_test(test_a_name_is_under_a_zone_only_at_a_label_s_edge),
        cmocka_unit_test(test_an_owner_that_runs_past_its_record_is_rejected),
        cmocka_unit_test(test_every_truncation_of_an_answer_is_rejected),
        cmocka_unit_test(test_only_the_types_of_rfc_1035_are_compressed),
        cmocka_unit_test(test_a_ttl_with_its_top_bit_set_counts_as_zero),
        cmocka_unit_test(test_the_additional_section_goes_before_the_answer_is_truncated),
        cmocka_unit_test(test_storing_and_shaping_preserves_any_records),
        cmocka_unit_test(test_a_digest_ignores_ttls_order_and_case_and_nothing_else),
        cmocka_unit_test(test_a_guess_at_the_key_of_a_usual_query_is_right),
        cmocka_unit_test(test_just_the_capitals_are_lowered_wherever_they_stand),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
