/* The name table and the alias graph. */
#include "local/names/name_table.h"
#include "local/sets/aliases.h"
#include "tests/unit/support/support.h"

TEST(test_suffixes_are_found_from_the_longest_to_the_shortest)
{
    struct error error;
    struct name_table *table = name_table_new(&error);
    const char *const zones[] = {"com", "b.example.com", "ample.com"};
    for (uint32_t i = 0; i < COUNT_OF(zones); i++) {
        struct dns_name zone = name_of(zones[i]);
        assert_true(name_table_add(table, &zone, &(uint32_t){i}, &error));
    }
    struct dns_name name = name_of("a.b.example.com");
    struct name_match match;
    assert_true(name_table_find_suffix(table, &name, 0, &match) && match.value == 1 &&
                match.at == 2);
    assert_true(name_table_find_suffix(table, &name, match.next_at, &match) && match.value == 0);
    assert_false(name_table_find_suffix(table, &name, match.next_at, &match));
    name_table_free(table);
}

TEST(test_a_table_keeps_every_first_value_as_it_grows)
{
    struct error error;
    struct name_table *table = name_table_new(&error);
    for (uint32_t i = 0; i < 40000; i++) {
        struct dns_key key = numbered_key(i % 20000, "example");
        uint32_t value = i;
        assert_true(name_table_add(table, &key.name, &value, &error) && value == i % 20000);
    }
    assert_int_equal(name_table_count(table), 20000);
    name_table_free(table);
}

static void link_names(struct aliases *aliases, const char *name, const char *target,
                       int64_t expires_at_ms)
{
    struct dns_name from = name_of(name);
    struct dns_name to = name_of(target);
    aliases_set(aliases, &from, &to, expires_at_ms);
}

static void append_letter(void *context, const struct dns_name *alias)
{
    char *letters = context;
    letters[strlen(letters)] = (char)alias->wire[1];
}

static const char *sources(struct aliases *aliases, const char *text, int64_t now_ms)
{
    static char letters[16];
    struct dns_name name = name_of(text);
    memset(letters, 0, sizeof letters);
    aliases_visit_sources(aliases, &name, now_ms, append_letter, letters);
    return letters;
}

TEST(test_aliases_are_followed_back_until_one_has_expired_and_a_cycle_ends)
{
    struct aliases *aliases = aliases_new(8);
    link_names(aliases, "a", "b", 1000);
    link_names(aliases, "b", "c", 2000);
    link_names(aliases, "c", "a", 2000);
    assert_string_equal(sources(aliases, "c", 999), "ba");
    assert_string_equal(sources(aliases, "c", 1000), "b");
    aliases_free(aliases);
}

TEST(test_a_new_target_replaces_the_old_and_the_oldest_alias_makes_room)
{
    struct aliases *aliases = aliases_new(2);
    link_names(aliases, "a", "x", 1000);
    link_names(aliases, "b", "y", 1000);
    link_names(aliases, "a", "y", 1000);
    struct dns_name name = name_of("a");
    struct dns_name target;
    assert_true(aliases_target_of(aliases, &name, 0, &target) && target.wire[1] == 'y');
    link_names(aliases, "c", "z", 1000);
    assert_string_equal(sources(aliases, "x", 0), "");
    assert_string_equal(sources(aliases, "y", 0), "a");
    aliases_free(aliases);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_suffixes_are_found_from_the_longest_to_the_shortest),
        cmocka_unit_test(test_a_table_keeps_every_first_value_as_it_grows),
        cmocka_unit_test(test_aliases_are_followed_back_until_one_has_expired_and_a_cycle_ends),
        cmocka_unit_test(test_a_new_target_replaces_the_old_and_the_oldest_alias_makes_room),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
