/* What the lease parsers yield beside a name and an address. */
#include "common/base/text.h"
#include "local/names/hosts/lease.h"
#include "tests/unit/support/support.h"

#define KEA_COLUMNS_NEEDED "address,valid_lifetime,expire,hostname,"

static bool keep(void *context, const struct lease *lease, struct error *error)
{
    (void)error;
    *(struct lease *)context = *lease;
    return true;
}

/* The last lease of the lines. */
static struct lease parse(const char *text)
{
    char copy[512];
    struct lease lease = {0};
    struct lease_parser parser = {lease_format_of(text), {keep, &lease}, {0}};
    assert_true(text_copy(copy, sizeof copy, text) && parser.format != LEASES_UNKNOWN);
    for (char *rest = copy; rest;)
        assert_true(lease_parse_line(&parser, strsep(&rest, "\n"), &(struct error){""}));
    return lease;
}

static void test_each_format_yields_the_mac_address(void **state)
{
    (void)state;
    static const char *const texts[] = {
        "0 02:00:0a:0b:0c:ff 10.0.0.1 pad *",
        "0 7 fd00::1 pad 00:01:00:01:11:22:33:44:02:00:0a:0b:0c:ff",
        "# lan 2:0:a:b:c:ff ipv4 pad -1 a000001 32 10.0.0.1/32",
        "# lan 02000a0b0cff ipv4 pad -1 a000001 32 10.0.0.1/32",
        "# lan 0003000102000a0b0cff 7 pad -1 1 128 fd00::1/128",
        (KEA_COLUMNS_NEEDED "hwaddr\n10.0.0.1,9,9,pad,02:00:0A:0B:0C:FF"),
        (KEA_COLUMNS_NEEDED "duid,hwaddr\nfd00::1,9,9,pad.lan.,00:03:00:01:02:00:0a:0b:0c:ff,"),
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        struct lease lease = parse(texts[i]);
        assert_true(lease.has_mac);
        assert_memory_equal(lease.mac, "\x02\x00\x0a\x0b\x0c\xff", MAC_SIZE);
        assert_string_equal(lease.name, "pad");
    }
}

static void test_other_identifiers_are_no_mac_address(void **state)
{
    (void)state;
    static const char *const texts[] = {
        "0 06-02:00:0a:0b:0c:ff 10.0.0.1 * *",
        "0 123456789012 fd00::1 * 00:02:00:00:ab:11:01:02:03:04",
        "# lan 000400112233445566778899aabbccddeeff 7 - -1 1 128 fd00::1/128",
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        struct lease lease = parse(texts[i]);
        assert_true(lease.address.any.sa_family != AF_UNSPEC && !lease.has_mac && !*lease.name);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_each_format_yields_the_mac_address),
        cmocka_unit_test(test_other_identifiers_are_no_mac_address),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
