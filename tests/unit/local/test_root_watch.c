/* The root's keys are fetched and saved on time, however long the daemon runs. */
#include "common/base/text.h"
#include "local/resolve/root/key_file.h"
#include "local/resolve/root/watch.h"
#include "tests/unit/support/rig.h"

#include <stdlib.h>
#include <unistd.h>

static const int64_t HOUR = 60; /* In minutes. */
static struct error error;

static struct rules *rules_with(char *dnssec)
{
    char *words[] = {"--upstream=127.0.0.9", dnssec, NULL};
    struct config *config = calloc(1, sizeof *config);
    assert_int_equal(config_load(words, config, &error), OPTIONS_LOADED);
    return rules_new(config, NULL, NEVER, &error);
}

static void note_sighting(struct root_keys *keys)
{
    struct root_key_set set = root_keys_get(keys);
    set.seen_at_ms = clock_now_ms();
    root_keys_put(keys, &set);
}

TEST(test_the_keys_are_asked_for_hourly_until_they_are_seen_and_then_twice_a_day)
{
    struct rig *rig = rig_new((struct rig_plan){.primaries = 1});
    struct rules *validating = rules_with("--dnssec=validate");
    struct rules *passing = rules_with("--dnssec=on");
    struct root_watch *watch = root_watch_new(rig->base, rig->resolver, "");
    root_watch_follow(watch, validating);
    pass_minutes(2 * HOUR + 1);
    assert_int_equal(rig->servers[0].questions, 2);

    note_sighting(root_watch_keys(watch, validating));
    pass_minutes(11 * HOUR);
    assert_int_equal(rig->servers[0].questions, 2);
    pass_minutes(2 * HOUR);
    assert_int_equal(rig->servers[0].questions, 3);

    root_watch_follow(watch, passing);
    pass_minutes(24 * HOUR);
    assert_int_equal(rig->servers[0].questions, 3);
    root_watch_free(watch);
    rules_release(validating);
    rules_release(passing);
    rig_free(rig);
}

static int64_t saved_wait_ms(const char *folder)
{
    struct root_key_set set;
    assert_true(root_key_file_read(folder, 0, &set, &error));
    assert_int_equal(set.items[2].state, ROOT_KEY_PENDING);
    return -set.items[2].seen_since_ms;
}

TEST(test_the_time_of_a_pending_key_is_saved_every_hour_and_at_the_end)
{
    char folder[] = "/tmp/dnsferry-test-XXXXXX";
    char path[PATH_CAPACITY];
    struct root_key_set set;
    assert_non_null(mkdtemp(folder));
    assert_true(root_key_file_read(folder, 0, &set, &error));
    set.items[set.count++] = (struct root_key){ROOT_KEY_PENDING, .ds_size = DS_HEAD_SIZE + 32,
                                               .ds = {0, 7, 13, DIGEST_SHA256}};
    assert_true(root_key_file_write(folder, 0, &set, &error));

    struct rig *rig = rig_new((struct rig_plan){.primaries = 1});
    struct rules *rules = rules_with("--dnssec=validate");
    struct root_watch *watch = root_watch_new(rig->base, rig->resolver, folder);
    root_watch_follow(watch, rules);
    pass_minutes(HOUR);
    while (saved_wait_ms(folder) == 0) /* Another thread writes the file. */
        sched_yield();
    assert_int_equal(saved_wait_ms(folder), HOUR_MS);
    pass_minutes(1);
    root_watch_free(watch);
    assert_int_equal(saved_wait_ms(folder), HOUR_MS + MINUTE_MS);

    rules_release(rules);
    rig_free(rig);
    text_format(path, sizeof path, "%s/" ROOT_KEY_FILE_NAME, folder);
    assert_true(unlink(path) == 0 && rmdir(folder) == 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            test_the_keys_are_asked_for_hourly_until_they_are_seen_and_then_twice_a_day),
        cmocka_unit_test(test_the_time_of_a_pending_key_is_saved_every_hour_and_at_the_end),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
