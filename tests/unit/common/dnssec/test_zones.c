/* How long, and how much, the table of established zones remembers. */
#include "tests/unit/common/dnssec/world.h"

#include <pthread.h>

static void put(unsigned number, int64_t expires_at_ms, struct bytes keys)
{
    struct dns_key key = numbered_key(number, "example");
    struct zone_facts facts = {.kind = ZONE_SECURE, .expires_at_ms = expires_at_ms};
    assert_true(zones_put(world.trust.zones, &key.name, &facts, keys));
}

static bool is_found(unsigned number, int64_t now_ms)
{
    struct dns_key key = numbered_key(number, "example");
    bool is_seen = zones_peek(world.trust.zones, &key.name, now_ms, &(struct zone_facts){0});
    assert_int_equal(zones_find(world.trust.zones, &key.name, now_ms) != NULL, is_seen);
    return is_seen;
}

TEST(a_zone_is_known_until_it_expires)
{
    put(1, 1000, world.example->data);
    assert_true(is_found(1, 999));
    assert_false(is_found(1, 1000));
    assert_false(is_found(2, 0));
}

TEST(a_zone_that_was_put_twice_is_forgotten_at_once)
{
    struct dns_key key = numbered_key(1, "example");
    put(1, 1000, world.example->data);
    put(1, 2000, world.example->data);
    assert_true(is_found(1, 1999));
    zones_forget(world.trust.zones, &key.name);
    assert_false(is_found(1, 0));
}

TEST(a_full_table_drops_the_zone_that_was_used_longest_ago)
{
    static const uint8_t keys[8 * 1024];
    for (unsigned number = 0; number < 100; number++) {
        put(number, NEVER, (struct bytes){keys, sizeof keys});
        assert_true(is_found(0, 0));
    }
    assert_false(is_found(1, 0));
    assert_true(is_found(50, 0));
}

enum {
    ROUNDS = 2000 /* So many zones also make the table grow. */
};

/* Counts how often it sees the zone. */
static void *peek_often(void *count)
{
    struct dns_name name = {12, "\2n0\7example"};
    for (int i = 0; i < ROUNDS; i++)
        *(int *)count += zones_peek(world.trust.zones, &name, 0, &(struct zone_facts){0});
    return NULL;
}

/* This is for ThreadSanitizer, which reports the race if a lock is missing. */
TEST(another_thread_may_peek_while_the_owner_adds_zones)
{
    pthread_t peeker;
    int seen_count = 0;
    put(0, NEVER, world.example->data);
    assert_int_equal(pthread_create(&peeker, NULL, peek_often, &seen_count), 0);
    for (unsigned number = 1; number <= ROUNDS; number++)
        put(number, NEVER, world.example->data);
    assert_int_equal(pthread_join(peeker, NULL), 0);
    assert_int_equal(seen_count, ROUNDS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        world_test(a_zone_is_known_until_it_expires),
        world_test(a_zone_that_was_put_twice_is_forgotten_at_once),
        world_test(a_full_table_drops_the_zone_that_was_used_longest_ago),
        world_test(another_thread_may_peek_while_the_owner_adds_zones),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
