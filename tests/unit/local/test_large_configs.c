/* What large configs and files rest on: a reading that runs out of time, tables that run out of
 * memory, and the checksum of the anchors. */
#include "common/base/clock.h"
#include "common/base/text.h"
#include "local/rules/policy.h"
#include "tests/unit/support/support.h"

#include <stdlib.h>

static struct error error;

static bool has_host(struct hosts *hosts, const char *name)
{
    static struct dns_buffer buffer;
    struct dns_key key = key_of(name, DNS_TYPE_A);
    return hosts_answer(hosts, &key, 0, &buffer) != NULL;
}

static const char *long_hosts_file(void)
{
    static char text[1024 * 1024];
    static const char first[] = "10.0.0.1 first";
    static const char last[] = "10.0.0.2 last";
    memset(text, '\n', sizeof text);
    memcpy(text, first, sizeof first - 1);
    memcpy(text + sizeof text - sizeof last, last, sizeof last - 1);
    return file_with(text, sizeof text);
}

TEST(test_hosts_that_are_not_read_in_time_are_left_to_the_next_reading)
{
    struct home_config config = {0};
    assert_true(word_list_add(&config.hosts_files, long_hosts_file(), &error));
    struct hosts *hosts = hosts_new(&config, 0, &error);
    assert_true(hosts_are_loading(hosts) && has_host(hosts, "first") && !has_host(hosts, "last"));
    assert_true(hosts_reread(hosts, &(struct input_budget){.until_ms = NEVER}, &error));
    assert_true(!hosts_are_loading(hosts) && has_host(hosts, "last"));
    hosts_reread(hosts, &(struct input_budget){.until_ms = 0}, &error);
    assert_true(!hosts_are_loading(hosts) && has_host(hosts, "last"));
    hosts_free(hosts);
    word_list_release(&config.hosts_files);
}

/* The names are so short that they pass the limit on records before any deadline applies. */
static const char *crowded_hosts_file(void)
{
    static const char symbols[] = "abcdefghijklmnopqrstuvwxyz0123456789";
    static char text[1024 * 1024];
    const unsigned base = sizeof symbols - 1;
    memset(text, '\n', sizeof text);
    char *at = text;
    for (unsigned number = 0; number < 52000; number++) {
        if (number % 100 == 0)
            at = stpcpy(at, "\n10.0.0.1");
        *at++ = ' ';
        for (unsigned rest = number + base; rest > 0; rest /= base)
            *at++ = symbols[rest % base];
    }
    return file_with(text, sizeof text);
}

TEST(test_only_a_reading_that_was_finished_reports_a_limit)
{
    struct home_config config = {.domain = name_of("lan")};
    const char *path = crowded_hosts_file();
    /* As a lease file, it only uses up the time. */
    assert_true(word_list_add(&config.hosts_files, path, &error) &&
                word_list_add(&config.lease_files, path, &error));
    struct hosts *hosts = hosts_new(&config, 0, &error);
    assert_true(hosts_are_loading(hosts));
    struct error problem = hosts_problem(hosts, PART_HOSTS);
    assert_string_equal(problem.text, "");
    assert_true(hosts_reread(hosts, &(struct input_budget){.until_ms = NEVER}, &error));
    problem = hosts_problem(hosts, PART_HOSTS);
    assert_non_null(strstr(problem.text, "limit of 100000 records"));
    hosts_free(hosts);
    word_list_release(&config.hosts_files);
    word_list_release(&config.lease_files);
}

TEST(test_a_missing_hosts_file_is_an_error_even_when_the_time_is_up)
{
    struct home_config config = {0};
    assert_true(word_list_add(&config.hosts_files, long_hosts_file(), &error) &&
                word_list_add(&config.hosts_files, "/nowhere/hosts", &error));
    assert_null(hosts_new(&config, 0, &error));
    assert_non_null(strstr(error.text, "/nowhere/hosts"));
    word_list_release(&config.hosts_files);
}

TEST(test_a_numbering_keeps_each_number_as_it_grows)
{
    struct numbering numbering = {0};
    uint32_t number;
    assert_false(numbering_find(&numbering, key_of_text(""), &number));
    for (uint32_t i = 0; i < 40000; i++) {
        char text[16];
        text_format(text, sizeof text, "%u", i % 20000);
        assert_true(numbering_add(&numbering, key_of_text(text), &number, &error));
        assert_int_equal(number, i % 20000);
        assert_string_equal((const char *)numbering_key(&numbering, number).data, text);
    }
    assert_false(numbering_find(&numbering, key_of_text("20000"), &number));
    numbering_release(&numbering);
}

/* The sum is that of a265355, whose snapshots store it. */
TEST(test_the_checksum_of_anchors_and_insecure_zones_is_the_released_one)
{
    struct anchors anchors = {0};
    assert_true(anchors_add_root(&anchors, &error) &&
                anchors_add_record(&anchors, "kept. DS 1 13 99 abcd", &error) &&
                anchors_add_record(&anchors, "off. DS 1 13 99 abcd", &error));
    const char *const zones[] = {"kept", "lan", "off", "lan", "a.kept"};
    for (size_t i = 0; i < COUNT_OF(zones); i++) {
        struct dns_name zone = name_of(zones[i]);
        assert_true(anchors_add_negative(&anchors, &zone, i >= 2, &error));
    }
    assert_int_equal(anchors_checksum(&anchors), 0xfc58a337);
    anchors_release(&anchors);
}

TEST(test_each_allocation_of_a_start_may_fail)
{
    static const char text[] = "0 02:00:00:00:00:01 10.0.0.1 tablet *\nads.example\n";
    const char *path = file_with(text, sizeof text - 1);
    char leases[80];
    char list[80];
    text_format(leases, sizeof leases, "--leases=%s", path);
    text_format(list, sizeof list, "--group-blocklist=kids=%s", path);
    char *words[] = {"--upstream=127.0.0.9",
                     "--route=lan=127.0.0.8",
                     "--allow=10.0.0.0/8",
                     "--dnssec=validate",
                     "--group=kids=tablet,10.0.0.2",
                     leases,
                     list,
                     NULL};
    bool has_failed = true;
    for (unsigned number = 1; has_failed; number++) {
        struct config *config = calloc(1, sizeof *config);
        struct policy *policy = NULL;
        fail_allocation(number);
        if (config_load(words, config, &error) == OPTIONS_LOADED)
            policy = policy_begin(config, NEVER, &error);
        else
            config_free(config);
        has_failed = allocation_has_failed();
        fail_allocation(0);
        assert_true(policy || (has_failed && strstr(error.text, "memory")));
        policy_release(policy);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_hosts_that_are_not_read_in_time_are_left_to_the_next_reading),
        cmocka_unit_test(test_only_a_reading_that_was_finished_reports_a_limit),
        cmocka_unit_test(test_a_missing_hosts_file_is_an_error_even_when_the_time_is_up),
        cmocka_unit_test(test_a_numbering_keeps_each_number_as_it_grows),
        cmocka_unit_test(test_the_checksum_of_anchors_and_insecure_zones_is_the_released_one),
        cmocka_unit_test(test_each_allocation_of_a_start_may_fail),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
