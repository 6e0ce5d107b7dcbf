/* The batch encodings, and the URLs of their endpoints. */
#include "common/batch/request.h"
#include "common/batch/response.h"
#include "common/upstream/endpoint.h"
#include "tests/unit/support/support.h"

static uint8_t room[2 * FRAME_PAYLOAD_MAX];
static struct dns_buffer work;
static struct dns_buffer buffer;

TEST(test_a_query_keeps_every_field)
{
    struct question sent = {.is_refresh = true,
                            .wants_chain = true,
                            .has_digest = true,
                            .held_s = 300,
                            .digest = 0x0102030405060708,
                            .key = key_of("a.example", 65280)};
    sent.key.class = 3;
    sent.key.dnssec_ok = sent.key.checking_disabled = true;
    sent.key.subnet = (struct dns_subnet){1, 20, {198, 51, 96}};
    struct writer out = writer_of(room, sizeof room);
    batch_write_query(&out, &sent, false);
    batch_write_subnet(&out, &sent.key.subnet);

    struct batch_request request;
    struct question read;
    assert_null(batch_request_open(&request, (struct bytes){room, out.size}));
    assert_int_equal(batch_request_next(&request, &read), BATCH_ITEM_VALID);
    assert_true(dns_key_equal(&read.key, &sent.key) && read.is_refresh && read.wants_chain);
    assert_true(read.held_s == 300 && read.has_digest && read.digest == sent.digest);
    assert_int_equal(batch_request_next(&request, &read), BATCH_ITEM_NONE_LEFT);
}

TEST(test_an_answer_keeps_its_records_flags_and_ede)
{
    struct dns_key key = key_of("a.example", DNS_TYPE_A);
    struct dns_answer *sent =
        answer_of(&key, DNS_FLAG_AD | DNS_NXDOMAIN,
                  "a.example. 60 CNAME b.example.\n+example. 60 SOA a.example. b. 1 2 3 4 5");
    sent->is_stale = true;
    dns_ede_set(&sent->ede, 300, "why", 3);
    struct writer out = writer_of(room, sizeof room);
    batch_write_answer(&out, 200, &key, sent, &(struct batch_dictionary){0}, true);

    struct reader stream = reader_of(room, out.size);
    struct frame frame;
    size_t index;
    const char *problem;
    assert_true(frame_read(&stream, &frame) == FRAME_READ &&
                batch_read_index(&frame, 201, &index) && index == 200);
    const struct dns_answer *read =
        batch_read_answer(&frame.payload, &key, NULL, &work, &buffer, &problem);
    assert_true(read && read->size == sent->size && read->is_stale && read->ede.code == 300);
    assert_memory_equal(read->wire, sent->wire, sent->size);
    assert_string_equal(read->ede.text, "why");
}

TEST(test_a_frame_of_any_size_is_read_only_once_it_is_whole)
{
    const size_t sizes[] = {0, 127, 128, 16384, FRAME_PAYLOAD_MAX};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct writer out = writer_of(room, sizeof room);
        size_t start = frame_begin(&out, 9);
        write_zeros(&out, sizes[i]);
        frame_end(&out, start);
        for (size_t size = 0; size <= out.size; size++) {
            struct reader stream = reader_of(room, size);
            struct frame frame;
            assert_int_equal(frame_read(&stream, &frame),
                             size < out.size ? FRAME_INCOMPLETE : FRAME_READ);
            assert_int_equal(stream.at, size < out.size ? 0 : size);
        }
    }
}

TEST(test_padding_reaches_a_multiple_with_whole_frames_from_any_size)
{
    for (size_t size = 0; size < 1000; size++) {
        struct writer out = writer_of(room, BATCH_RESPONSE_PADDING + 1);
        frame_pad(&out, size, BATCH_RESPONSE_PADDING);
        struct batch_request request;
        assert_true(!out.failed && (size + out.size) % BATCH_RESPONSE_PADDING == 0);
        assert_true(!batch_request_open(&request, (struct bytes){room, out.size}) &&
                    request.is_padded);
    }
}

TEST(test_a_url_gives_its_parts_and_a_label_without_secrets)
{
    struct endpoint endpoint;
    struct error error;
    assert_true(endpoint_parse("HTTPS://Relay.Example:8443/path/#address=::1#token=secret", true,
                               &endpoint, &error));
    assert_string_equal(endpoint.label, "https://relay.example:8443");
    assert_string_equal(endpoint.path, "/path");
    assert_string_equal(endpoint.token, "secret");
    assert_int_equal(address_port(&endpoint.addresses.items[0]), 8443);
    assert_true(endpoint_parse("tls://[::1]", false, &endpoint, &error) && endpoint.is_literal &&
                endpoint.port == 853);
}

TEST(test_presets_carry_addresses_of_both_families)
{
    const char *const presets[] = {"quad9", "cloudflare", "google"};
    for (size_t i = 0; i < COUNT_OF(presets); i++) {
        struct endpoint endpoint;
        struct error error;
        assert_true(endpoint_parse(presets[i], false, &endpoint, &error) &&
                    endpoint.addresses.count == 4);
        assert_true(endpoint.addresses.items[0].any.sa_family == AF_INET &&
                    endpoint.addresses.items[3].any.sa_family == AF_INET6);
        assert_string_equal(endpoint.path, "/dns-query");
    }
}

TEST(test_queries_for_one_name_carry_it_once)
{
    struct question first = {.key = key_of("a.example", DNS_TYPE_A)};
    struct question second = {.key = key_of("a.example", DNS_TYPE_AAAA)};
    struct writer out = writer_of(room, sizeof room);
    batch_write_query(&out, &second, true); /* With no name before it. */
    assert_int_equal(out.size, 5);
    batch_write_query(&out, &first, false);
    batch_write_query(&out, &second, true);

    struct batch_request request;
    struct question read;
    assert_null(batch_request_open(&request, (struct bytes){room, out.size}));
    assert_int_equal(batch_request_next(&request, &read), BATCH_ITEM_MALFORMED);
    assert_true(batch_request_next(&request, &read) == BATCH_ITEM_VALID && !request.shares_names);
    assert_true(batch_request_next(&request, &read) == BATCH_ITEM_VALID && request.shares_names);
    assert_true(dns_key_equal(&read.key, &second.key));
}

TEST(test_an_answer_leaves_out_the_records_that_it_shares_with_the_one_before)
{
    static const char denial[] =
        "a.example. 60 CNAME b.cdn.example.\n+cdn.example. 60 SOA a. b. 1 2 3 4 5";
    const struct dns_key keys[] = {key_of("a.example", DNS_TYPE_AAAA),
                                   key_of("a.example", DNS_TYPE_HTTPS)};
    struct batch_dictionary written = {0};
    struct writer out = writer_of(room, sizeof room);
    batch_write_answer(&out, 0, &keys[0], answer_of(&keys[0], 0, denial), &written, true);
    size_t first_size = out.size;
    const struct dns_answer *sent = answer_of(&keys[1], 0, denial);
    batch_write_answer(&out, 1, &keys[1], sent, &written, true);
    assert_int_equal(out.size - first_size, 8);

    struct reader stream = reader_of(room, out.size);
    struct batch_dictionary history = {0};
    struct frame frame;
    size_t index;
    const char *problem;
    const struct dns_answer *read = NULL;
    while (frame_read(&stream, &frame) == FRAME_READ && batch_read_index(&frame, 2, &index)) {
        struct reader out_of_context = frame.payload;
        assert_int_equal(!batch_read_answer(&out_of_context, &keys[index],
                                            &(struct batch_dictionary){0}, &work, &buffer,
                                            &problem),
                         index);
        read = batch_read_answer(&frame.payload, &keys[index], &history, &work, &buffer, &problem);
    }
    assert_true(read && read->size == sent->size &&
                memcmp(read->wire, sent->wire, sent->size) == 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_a_query_keeps_every_field),
        cmocka_unit_test(test_an_answer_keeps_its_records_flags_and_ede),
        cmocka_unit_test(test_a_frame_of_any_size_is_read_only_once_it_is_whole),
        cmocka_unit_test(test_padding_reaches_a_multiple_with_whole_frames_from_any_size),
        cmocka_unit_test(test_a_url_gives_its_parts_and_a_label_without_secrets),
        cmocka_unit_test(test_presets_carry_addresses_of_both_families),
        cmocka_unit_test(test_queries_for_one_name_carry_it_once),
        cmocka_unit_test(test_an_answer_leaves_out_the_records_that_it_shares_with_the_one_before),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
