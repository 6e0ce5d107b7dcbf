/* The snapshot's bytes: what version 1 is, how entries age, and what survives damage. */
#include "common/cache/item.h"
#include "common/dns/answers/ttl.h"
#include "common/snapshot/format.h"
#include "tests/unit/support/support.h"

/* Written at 100 s after boot "1" and at 1,900,000,000 by the calendar: a.example A 192.0.2.1, with
 * a TTL of 300, stored 40 s earlier. Every later version must read this. */
static const uint8_t version_1[] = {
    0x64, 0x6e, 0x73, 0x66, 0x65, 0x72, 0x72, 0x79, 0x00, 0x00, 0x00, 0x01, 0x01, 0x02, 0x03,
    0x04, 0x00, 0x00, 0x00, 0x00, 0x00, 0x01, 0x86, 0xa0, 0x00, 0x00, 0x00, 0x00, 0x71, 0x3f,
    0xb3, 0x00, 0x31, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00,
    0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00,
    0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x99, 0x37, 0x5d, 0xaa, 0xd5, 0xfe, 0x01,
    0x00, 0x00, 0x00, 0x38, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x00, 0x9c, 0x40, 0x00, 0x00,
    0x01, 0x2c, 0x00, 0x00, 0x80, 0x00, 0x00, 0x01, 0x00, 0x01, 0x00, 0x00, 0x00, 0x00, 0x01,
    0x61, 0x07, 0x65, 0x78, 0x61, 0x6d, 0x70, 0x6c, 0x65, 0x00, 0x00, 0x01, 0x00, 0x01, 0xc0,
    0x0c, 0x00, 0x01, 0x00, 0x01, 0x00, 0x00, 0x01, 0x2c, 0x00, 0x04, 0xc0, 0x00, 0x02, 0x01,
    0xd0, 0xac, 0x7c, 0xa6, 0xd5, 0xfe, 0x03, 0x00, 0x00, 0x00, 0x00, 0xbc, 0x08, 0x93, 0x9d,
};

static struct dns_buffer buffer;
static struct snapshot_summary summary;

static struct snapshot_time time_of(char boot, int64_t uptime_s, int64_t calendar_s)
{
    return (struct snapshot_time){{uptime_s * 1000, calendar_s}, {boot}};
}

static struct store *restore(struct bytes file, struct snapshot_time now)
{
    struct store_settings settings = usual_settings();
    struct store *store = store_new(&settings);
    struct redirects *redirects = redirects_new(&(struct redirect_settings){10, 100, 10});
    struct error error;
    static struct snapshot_restoration restoration;
    struct reader reader = reader_of(file.data, file.size);
    summary = (struct snapshot_summary){.is_damaged = true};
    if (snapshot_restore_header(&restoration, &reader, &now, &error)) {
        snapshot_restore_part(&restoration, &reader, true,
                              &(struct snapshot_target){store, .redirects = redirects});
        summary = restoration.summary;
    }
    redirects_free(redirects);
    return store;
}

/* 0 if it is stale, and -1 if it is gone. */
static int64_t ttl_after(struct snapshot_time now)
{
    struct store *store = restore((struct bytes){version_1, sizeof version_1}, now);
    struct dns_key key = key_of("a.example", DNS_TYPE_A);
    struct cached cached = store_get(store, &key, now.moment, &buffer);
    store_free(store);
    assert_false(summary.is_damaged);
    return cached.freshness == ABSENT ? -1 : (int64_t)cached.remaining_s;
}

static size_t write_file(struct writer out, unsigned count)
{
    struct snapshot_header header = {time_of('1', 100, 1900000000), 0x01020304};
    snapshot_write_header(&out, &header);
    for (unsigned i = 0; i < count; i++) {
        struct cache_item item = {.key = i ? numbered_key(i, "example")
                                           : key_of("a.example", DNS_TYPE_A),
                                  .life = {60000, 300}};
        item.answer = *address_answer(&item.key, 300);
        snapshot_write_entry(&out, &header, &item, 0);
    }
    snapshot_write_end(&out, &header);
    return out.size;
}

TEST(test_the_bytes_are_the_same_on_every_machine)
{
    uint8_t room[500];
    assert_int_equal(write_file(writer_of(room, sizeof room), 1), sizeof version_1);
    assert_memory_equal(room, version_1, sizeof version_1);
}

TEST(test_within_one_boot_the_calendar_does_not_matter)
{
    assert_int_equal(ttl_after(time_of('1', 110, 0)), 250);
    assert_int_equal(ttl_after(time_of('1', 110, 1990000000)), 250);
}

TEST(test_after_a_reboot_entries_age_by_the_calendar)
{
    assert_int_equal(ttl_after(time_of('2', 20, 1900000060)), 200);
    assert_int_equal(ttl_after(time_of('2', 20, 1900000260)), 0);
    assert_int_equal(ttl_after(time_of('2', 20, 1900000260 + 3 * 86400)), -1);
}

TEST(test_with_a_calendar_that_cannot_be_right_entries_are_stale)
{
    assert_int_equal(ttl_after(time_of('2', 20, 0)), 0);
    assert_int_equal(ttl_after(time_of('2', 20, 1899999000)), 0);
    assert_int_equal(ttl_after(time_of('2', 20, 1900000005)), 0);
}

TEST(test_a_changed_byte_behind_the_header_is_noticed_and_costs_at_most_one_entry)
{
    uint8_t room[1000];
    size_t size = write_file(writer_of(room, sizeof room), 5);
    for (size_t at = 0; at < size; at++) {
        room[at] ^= 0x10;
        store_free(restore((struct bytes){room, size}, time_of('1', 110, 0)));
        room[at] ^= 0x10;
        assert_true(summary.is_damaged && (at < 72 ? summary.entries == 0 : summary.entries >= 4));
    }
}

TEST(test_an_item_with_a_bad_subnet_or_an_unknown_flag_is_refused)
{
    enum {
        AT_FAMILY = 13
    };
    uint8_t room[200];
    struct cache_item item = {.key = key_of("a.example", DNS_TYPE_A), .life = {1000, 300}};
    item.key.subnet = (struct dns_subnet){1, 24, {198, 51, 100}};
    item.answer = *address_answer(&item.key, 300);
    struct writer out = writer_of(room, sizeof room);
    cache_item_write(&out, &item, 5000, 0);

    struct cache_item read;
    uint32_t mark;
    struct reader payload = reader_of(room, out.size);
    assert_true(cache_item_read(&payload, 9000, &read, &mark, &buffer));
    assert_true(dns_key_equal(&read.key, &item.key));
    assert_int_equal(read.life.stored_at_ms, 5000);

    static const uint8_t changes[][2] = {{0, 0x20}, {AT_FAMILY, 1}, {AT_FAMILY + 1, 0x40}};
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        room[changes[i][0]] ^= changes[i][1];
        payload = reader_of(room, out.size);
        assert_false(cache_item_read(&payload, 9000, &read, &mark, &buffer));
        room[changes[i][0]] ^= changes[i][1];
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_the_bytes_are_the_same_on_every_machine),
        cmocka_unit_test(test_within_one_boot_the_calendar_does_not_matter),
        cmocka_unit_test(test_after_a_reboot_entries_age_by_the_calendar),
        cmocka_unit_test(test_with_a_calendar_that_cannot_be_right_entries_are_stale),
        cmocka_unit_test(
            test_a_changed_byte_behind_the_header_is_noticed_and_costs_at_most_one_entry),
        cmocka_unit_test(test_an_item_with_a_bad_subnet_or_an_unknown_flag_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
