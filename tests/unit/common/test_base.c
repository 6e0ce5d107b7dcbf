/* Cursors, text, addresses, base64, the hash, line files, mailboxes and token buckets. */
#include "common/base/base64.h"
#include "common/base/bucket.h"
#include "common/base/config/lines.h"
#include "common/base/loop/mailbox.h"
#include "common/base/text.h"
#include "tests/unit/support/support.h"

#include <openssl/core_names.h>
#include <openssl/evp.h>

TEST(test_a_cursor_stays_failed_and_yields_zeros)
{
    struct reader reader = reader_of((const uint8_t *)"\1\2\3", 3);
    assert_int_equal(read_u16(&reader), 0x0102);
    assert_int_equal(read_u16(&reader), 0);
    assert_int_equal(read_u8(&reader), 0);
    assert_true(reader.failed);
}

TEST(test_varints_round_trip_and_keep_to_their_maximum)
{
    const uint32_t values[] = {0, 127, 128, 16383, 16384, UINT32_MAX};
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        uint8_t room[5];
        struct writer out = writer_of(room, sizeof room);
        write_varint(&out, values[i]);
        struct reader reader = reader_of(room, out.size);
        assert_int_equal(read_varint(&reader, values[i]), values[i]);
        reader = reader_of(room, out.size);
        read_varint(&reader, values[i] - 1);
        assert_true(reader.failed == (values[i] > 0));
    }
}

TEST(test_numbers_are_digits_within_their_maximum)
{
    uint64_t number;
    assert_true(text_to_number("18446744073709551615", UINT64_MAX, &number) &&
                number == UINT64_MAX);
    assert_false(text_to_number("18446744073709551616", UINT64_MAX, &number));
    assert_false(text_to_number("3", 2, &number) || text_to_number("", 9, &number) ||
                 text_to_number("-1", 9, &number));
}

TEST(test_addresses_parse_in_each_form)
{
    const char *const forms[][2] = {{"10.0.0.1", "10.0.0.1:53"},
                                    {"10.0.0.1:54", "10.0.0.1:54"},
                                    {"::1", "[::1]:53"},
                                    {"[fd00::1]:54", "[fd00::1]:54"},
                                    {"fd00::1%none0", "[fd00::1]:53"},
                                    {"[fe80::1%none0]:54", "[fe80::1%none0]:54"}};
    const char *const mistakes[] = {
        "",       "10.0.0", "10.0.0.1:", "10.0.0.1:65536",           "[::1",
        "[::1]x", "a",      "fe80::1%",  "fe80::1%sixteen-letters0", "fe80::1%a\rb"};
    struct address address;
    struct error error;
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        assert_true(address_parse(forms[i][0], 53, &address, &error));
        struct address_text text = address_text(&address);
        assert_string_equal(text.text, forms[i][1]);
    }
    for (size_t i = 0; i < COUNT_OF(mistakes); i++)
        assert_false(address_parse(mistakes[i], 53, &address, &error));
}

static bool contains(const char *prefix_text, const char *text)
{
    struct prefix prefix;
    struct address address;
    struct error error;
    assert_true(prefix_parse(prefix_text, &prefix, &error) &&
                address_parse(text, 1, &address, &error));
    return prefix_contains(&prefix, &address);
}

TEST(test_a_prefix_ends_at_its_bit)
{
    assert_true(contains("172.17.3.4/12", "172.31.255.255") &&
                contains("0.0.0.0/0", "203.0.113.1"));
    assert_false(contains("172.16.0.0/12", "172.32.0.0") || contains("::/0", "10.0.0.1"));
    assert_true(contains("fe80::/10", "febf::1") && !contains("fe80::/10", "fec0::1"));
}

static bool decodes(const char *text, enum base64_alphabet alphabet, const char *expected)
{
    uint8_t room[8];
    struct writer out = writer_of(room, sizeof room);
    return base64_decode(text, strlen(text), alphabet, &out) && out.size == strlen(expected) &&
           memcmp(room, expected, out.size) == 0;
}

TEST(test_base64_keeps_its_alphabets_apart)
{
    char text[BASE64_CAPACITY(4)];
    base64_encode(bytes_of_text("\xfb\xff\xfe!"), BASE64_URL, text);
    assert_string_equal(text, "-__-IQ");
    assert_true(decodes(text, BASE64_URL, "\xfb\xff\xfe!") &&
                decodes("+//+IQ==", BASE64_STANDARD, "\xfb\xff\xfe!"));
    assert_false(decodes(text, BASE64_STANDARD, "\xfb\xff\xfe!") || decodes("I", BASE64_URL, "") ||
                 decodes("I=Q", BASE64_URL, "!"));
}

TEST(test_the_hash_is_openssl_s_siphash_1_3_of_the_tweak_and_the_bytes)
{
    uint8_t bytes[40];
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (uint8_t)i;
    struct hash_key key = {{0x0706050403020100, 0x0f0e0d0c0b0a0908}};
    unsigned rounds[] = {1, 3};
    size_t size = 8;
    OSSL_PARAM settings[] = {OSSL_PARAM_uint(OSSL_MAC_PARAM_C_ROUNDS, &rounds[0]),
                             OSSL_PARAM_uint(OSSL_MAC_PARAM_D_ROUNDS, &rounds[1]),
                             OSSL_PARAM_size_t(OSSL_MAC_PARAM_SIZE, &size), OSSL_PARAM_END};
    for (size_t length = 8; length <= sizeof bytes; length++) {
        uint8_t theirs[8];
        assert_non_null(EVP_Q_mac(NULL, "SIPHASH", NULL, NULL, settings, bytes, 16, bytes, length,
                                  theirs, sizeof theirs, NULL));
        uint64_t ours = hash_bytes(&key, key.words[0], bytes + 8, length - 8);
        for (size_t i = 0; i < sizeof theirs; i++)
            assert_int_equal((uint8_t)(ours >> 8 * i), theirs[i]);
    }
}

static bool collect(void *context, const struct line *line, struct error *error)
{
    (void)error;
    char *all = context;
    return text_format(all + strlen(all), 100 - strlen(all), "%u:%s;", line->number,
                       line->problem ? "?" : line->text);
}

#define ASSERT_LINES(bytes, expected)                                                              \
    do {                                                                                           \
        char all[100] = "";                                                                        \
        assert_true(                                                                               \
            lines_read(file_with(bytes, sizeof(bytes) - 1), collect, all, &(struct error){""}));   \
        assert_string_equal(all, expected);                                                        \
    } while (0)

TEST(test_lines_are_numbered_whatever_ends_them)
{
    ASSERT_LINES("a\r\n\r\nb\rc\n\td # note\ne#f", "1:a;3:b;4:c;5:d;6:e#f;");
    ASSERT_LINES("\v# note\n\f#\ng\f# note", "3:g;");
    ASSERT_LINES("", "");
    ASSERT_LINES("x", "1:x;");
}

TEST(test_lines_are_decoded_and_a_zero_byte_is_a_problem)
{
    ASSERT_LINES("\xef\xbb\xbf# c\n\xef\xbb\xbfg\xc2\xa0h", "2:g h;");
    ASSERT_LINES("\xff\xfe\xfc\0\n\0=\xd8\0\xde", "1:\xc3\xbc;2:\xf0\x9f\x98\x80;");
    ASSERT_LINES("\0g\0\r\0\n\0h", "1:g;2:h;");
    ASSERT_LINES("gg\0h\ni", "1:?;2:i;");
}

TEST(test_comments_are_handed_over_on_request)
{
    static const char text[] = "# a\n\n b # c \n";
    char all[100] = "";
    assert_true(lines_read_with_comments(file_with(text, sizeof text - 1), collect, all,
                                         &(struct error){""}));
    assert_string_equal(all, "1:# a;3:b # c;");
}

static void count_call(void *calls, struct list *items)
{
    (void)items;
    ++*(int *)calls;
}

TEST(test_mailboxes_that_share_a_loop_s_descriptor_are_called_apart)
{
    struct event_base *base = event_base_new();
    int calls[3] = {0};
    struct mailbox *boxes[3];
    for (size_t i = 0; i < COUNT_OF(boxes); i++)
        boxes[i] = mailbox_new(base, count_call, &calls[i]);
    assert_int_equal(event_base_get_num_events(base, EVENT_BASE_COUNT_ADDED), 1);
    mailbox_post(boxes[0], NULL, NULL);
    mailbox_post(boxes[1], NULL, NULL);
    mailbox_free(boxes[0]);
    event_base_loop(base, EVLOOP_NONBLOCK);
    assert_memory_equal(calls, ((int[]){0, 1, 0}), sizeof calls);
    mailbox_post(boxes[2], NULL, NULL);
    mailbox_drain(boxes[2]);
    mailbox_post(boxes[2], NULL, NULL);
    event_base_loop(base, EVLOOP_NONBLOCK);
    assert_memory_equal(calls, ((int[]){0, 1, 2}), sizeof calls);
    mailbox_free(boxes[1]);
    mailbox_free(boxes[2]);
    event_base_free(base);
}

TEST(test_a_bucket_gives_its_burst_and_then_its_rate)
{
    struct bucket bucket = {0};
    struct bucket_limit limit = {.per_second = 10, .burst_ms = 2000};
    assert_int_equal(bucket_take(&bucket, (struct bucket_limit){10, 1500}, 100, 5000), 15);
    assert_int_equal(bucket_take(&bucket, limit, 100, 5000), 5);
    assert_int_equal(bucket_take(&bucket, (struct bucket_limit){10, 1500}, 1, 5000), 0);
    assert_int_equal(bucket_take(&bucket, limit, 100, 5099), 0);
    assert_int_equal(bucket_take(&bucket, limit, 100, 4000), 0); /* An earlier time adds nothing, */
    assert_int_equal(bucket_take(&bucket, limit, 100, 5100), 1); /* then or later. */
    assert_int_equal(bucket_take(&bucket, limit, 100, INT64_MAX / 2), 20);
    assert_int_equal(bucket_take(&bucket, (struct bucket_limit){0}, 100, INT64_MAX / 2), 100);
    bucket_drain(&bucket, limit, 0);
    assert_int_equal(bucket_take(&bucket, limit, 100, 300), 3);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_a_cursor_stays_failed_and_yields_zeros),
        cmocka_unit_test(test_varints_round_trip_and_keep_to_their_maximum),
        cmocka_unit_test(test_numbers_are_digits_within_their_maximum),
        cmocka_unit_test(test_addresses_parse_in_each_form),
        cmocka_unit_test(test_a_prefix_ends_at_its_bit),
        cmocka_unit_test(test_base64_keeps_its_alphabets_apart),
        cmocka_unit_test(test_the_hash_is_openssl_s_siphash_1_3_of_the_tweak_and_the_bytes),
        cmocka_unit_test(test_lines_are_numbered_whatever_ends_them),
        cmocka_unit_test(test_lines_are_decoded_and_a_zero_byte_is_a_problem),
        cmocka_unit_test(test_comments_are_handed_over_on_request),
        cmocka_unit_test(test_mailboxes_that_share_a_loop_s_descriptor_are_called_apart),
        cmocka_unit_test(test_a_bucket_gives_its_burst_and_then_its_rate),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
