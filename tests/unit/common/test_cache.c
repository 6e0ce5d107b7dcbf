/* Bounds, eviction, sweeping and refresh deadlines, under a clock that the test moves. */
#include "common/base/text.h"
#include "common/cache/shard/shard.h"
#include "tests/unit/support/support.h"

#include <pthread.h>
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#endif

static struct dns_buffer buffer;

static struct cache *cache_of(size_t bytes, size_t entries)
{
    return cache_new(&(struct cache_settings){bytes, entries, 0, {30LL * SECOND_MS, 2, 0}, false});
}

/* Not through ldns, which would make the large tests slow. */
static void put_in(struct cache *cache, unsigned number, const char *domain, uint32_t lifetime_s,
                   int64_t now_ms)
{
    uint8_t room[DNS_EMPTY_ANSWER_MAX];
    struct dns_key key = numbered_key(number, domain);
    struct dns_answer answer = dns_answer_empty(&key, DNS_NOERROR, 0, NULL, room);
    cache_put(cache, &key, &answer, (struct cache_life){now_ms, lifetime_s}, now_ms);
}

static void put(struct cache *cache, unsigned number, uint32_t lifetime_s, int64_t now_ms)
{
    put_in(cache, number, "example.com", lifetime_s, now_ms);
}

static bool hit_in(struct cache *cache, unsigned number, const char *domain, int64_t now_ms)
{
    struct dns_key key = numbered_key(number, domain);
    struct cache_facts facts;
    return cache_get(cache, &key, now_ms, NULL, &facts);
}

static bool hit(struct cache *cache, unsigned number, int64_t now_ms)
{
    return hit_in(cache, number, "example.com", now_ms);
}

TEST(test_the_least_recently_used_goes_first)
{
    struct cache *cache = cache_of(1 << 20, 3);
    for (unsigned i = 0; i < 3; i++)
        put(cache, i, 60, 0);
    hit(cache, 0, 0);
    put(cache, 3, 60, 0);
    assert_false(hit(cache, 1, 0));
    assert_true(hit(cache, 0, 0) && hit(cache, 2, 0) && hit(cache, 3, 0));
    struct cache_stats stats = cache_stats(cache);
    assert_true(stats.hits == 4 && stats.misses == 1 && stats.evictions == 1 && stats.entries == 3);
    cache_free(cache);
}

TEST(test_a_dead_entry_goes_before_any_living_one_however_recent_it_is)
{
    struct cache *cache = cache_of(1 << 20, 1000);
    for (unsigned i = 0; i < 1000; i++)
        put(cache, i, i == 990 ? 1 : 60, 0);
    hit(cache, 990, 0);
    put(cache, 1000, 60, 2000);
    assert_true(hit(cache, 0, 2000));
    assert_int_equal(cache_stats(cache).evictions, 0);
    cache_free(cache);
}

TEST(test_a_scan_of_one_off_names_pushes_out_none_that_are_hit)
{
    struct cache *cache = cache_of(1 << 20, 500);
    for (unsigned i = 0; i < 10000; i++) {
        put(cache, i, 60, 0);
        if (i < 300)
            hit(cache, i, 0);
    }
    for (unsigned i = 0; i < 300; i++)
        assert_true(hit(cache, i, 0));
    cache_free(cache);
}

TEST(test_a_large_answer_weighs_more_and_one_that_cannot_fit_evicts_nothing)
{
    struct cache *cache = cache_of(2000, 0);
    char records[8000] = "";
    struct dns_key key = key_of("big.example.com", DNS_TYPE_A);
    for (unsigned i = 0; i < 15; i++)
        put(cache, i, 60, 0);
    for (unsigned count = 1; count <= 200; count++) {
        text_format(records + strlen(records), 40, "big.example.com. 60 A 10.0.0.%u\n", count);
        if (count % 100 == 0)
            cache_put(cache, &key, answer_of(&key, 0, records), (struct cache_life){0, 60}, 0);
    }
    assert_int_equal(cache_stats(cache).evictions, 11);
    assert_int_equal(cache_stats(cache).entries, 4);
    cache_free(cache);
}

/* Each earlier name is a domain of its own, since one domain in 256 is counted with the flood. */
static void flood(const char *domain)
{
    struct cache *cache = cache_of(1 << 20, 0);
    for (unsigned i = 0; i < 2000; i++)
        put_in(cache, i, "example", 600, 0);
    for (unsigned i = 0; i < 500000; i++)
        put_in(cache, i, domain, 600, 0);
    unsigned hits = 0;
    for (unsigned i = 0; i < 2000; i++)
        hits += hit_in(cache, i, "example", 0);
    assert_in_range(hits, 1900, 2000);
    assert_in_range(cache_stats(cache).bytes, 1000000, 1 << 20);
    cache_free(cache);
}

TEST(test_half_a_million_names_of_one_domain_leave_a_working_set_that_was_never_hit)
{
    flood("tunnel.co.uk");
    flood("tun.io");
}

TEST(test_a_sweep_is_bounded_and_in_the_end_frees_all_that_is_dead)
{
    struct cache *cache = cache_of(8 << 20, 0);
    for (unsigned i = 0; i < 20000; i++)
        put(cache, i, i % 2 ? 1 : 60, 0);
    assert_false(cache_sweep(cache, 999));
    assert_true(cache_sweep(cache, 1000));
    assert_in_range(cache_stats(cache).entries, 18000, 19999);
    while (cache_sweep(cache, 1000))
        continue;
    assert_int_equal(cache_stats(cache).entries, 10000);
    cache_free(cache);
}

static void ignore_key(void *context, const struct dns_key *key)
{
    (void)context, (void)key;
}

static size_t due(struct cache *cache, int64_t now_ms)
{
    return cache_take_due(cache, now_ms, 50, ignore_key, NULL);
}

static void put_popular(struct cache *cache, unsigned number, uint32_t lifetime_s, int64_t now_ms)
{
    put(cache, number, lifetime_s, now_ms);
    hit(cache, number, now_ms);
    hit(cache, number, now_ms);
}

TEST(test_a_popular_entry_is_due_once_ahead_of_its_expiry_and_later_if_it_is_short_lived)
{
    struct cache *cache = cache_of(1 << 20, 0);
    put_popular(cache, 0, 300, 0);
    put_popular(cache, 1, 30, 0);
    put(cache, 2, 30, 0);
    hit(cache, 2, 0);
    assert_int_equal(cache_next_refresh_ms(cache), 20000);
    assert_true(due(cache, 19999) == 0 && due(cache, 20000) == 1);
    assert_true(due(cache, 269999) == 0 && due(cache, 270000) == 1);
    assert_true(cache_next_refresh_ms(cache) == NEVER);
    cache_free(cache);
}

TEST(test_an_expired_entry_is_not_due_and_a_replaced_one_has_no_hits)
{
    struct cache *cache = cache_of(1 << 20, 0);
    put_popular(cache, 0, 30, 0);
    put_popular(cache, 1, 30, 0);
    put(cache, 1, 30, 5000);
    assert_int_equal(due(cache, 30000), 0);
    cache_free(cache);
}

TEST(test_a_refresh_saves_one_wait_if_its_answer_is_hit_after_the_old_one_expired)
{
    struct cache *cache = cache_of(1 << 20, 0);
    put_popular(cache, 0, 300, 0);
    put(cache, 1, 300, 0);
    assert_int_equal(due(cache, 270000), 1);
    put(cache, 0, 300, 270000);
    put(cache, 1, 300, 270000);
    assert_true(hit(cache, 0, 299000) && hit(cache, 1, 300000));
    assert_int_equal(cache_stats(cache).saved_waits, 0);
    assert_true(hit(cache, 0, 300000) && hit(cache, 0, 310000));
    assert_int_equal(cache_stats(cache).saved_waits, 1);
    cache_free(cache);
}

TEST(test_what_a_tick_has_no_room_for_is_due_on_the_next)
{
    struct cache *cache = cache_of(8 << 20, 0);
    for (unsigned i = 0; i < 120; i++)
        put_popular(cache, i, 30, 0);
    const size_t expected[] = {50, 50, 20, 0};
    for (size_t i = 0; i < COUNT_OF(expected); i++)
        assert_int_equal(due(cache, 25000), expected[i]);
    cache_free(cache);
}

TEST(test_with_decay_only_recent_hits_count_and_hits_are_capped)
{
    struct cache *cache =
        cache_new(&(struct cache_settings){1 << 20, 0, 0, {30000, 2, 5000}, false});
    put_popular(cache, 0, 30, 0);
    put_popular(cache, 1, 30, 0);
    for (int i = 0; i < 300; i++)
        hit(cache, 1, 19000);
    assert_int_equal(due(cache, 20000), 1);
    struct dns_key key = numbered_key(1, "example.com");
    struct cache_facts facts;
    assert_true(cache_peek(cache, &key, 20000, &buffer, &facts) && facts.hits == CACHE_EXACT_HITS);
    cache_free(cache);
}

static void *churn(void *cache)
{
    uint64_t seed = (uintptr_t)&seed;
    for (int64_t now_ms = 0; now_ms < 20000; now_ms++) {
        /* Every other one is among a few that are hot, and so are read without a lock. */
        unsigned number = random_below(&seed, now_ms % 2 ? 8000 : 4);
        struct dns_key key = numbered_key(number, "example.com");
        cache_prefetch_entry(cache_prefetch_bucket(cache, &key));
        if (!hit(cache, number, now_ms))
            put(cache, number, 1 + number % 5, now_ms);
        if (now_ms % 500 == 0 && !cache_sweep(cache, now_ms))
            due(cache, now_ms);
    }
    return NULL;
}

TEST(test_threads_keep_the_counts_and_the_bound)
{
    struct cache *cache = cache_of(1 << 20, 4096);
    pthread_t threads[4];
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        assert_int_equal(pthread_create(&threads[i], NULL, churn, cache), 0);
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        pthread_join(threads[i], NULL);
    struct cache_stats stats = cache_stats(cache);
    assert_true(stats.hits + stats.misses == 80000 && stats.entries <= 4096);
    cache_free(cache);
}

TEST(test_any_allocation_may_fail_and_costs_at_most_one_entry)
{
    unsigned number = 0;
    do {
        fail_allocation(++number);
        struct cache *cache = cache_of(100000, 0);
        unsigned hits = 0;
        for (unsigned i = 0; cache && i < 140; i++)
            put(cache, i, 60, 0);
        for (unsigned i = 0; cache && i < 140; i++)
            hits += hit(cache, i, 0);
        assert_true(!cache || hits >= 139);
        cache_free(cache);
    } while (allocation_has_failed());
    fail_allocation(0);
    assert_true(number > 15); /* The cache, four tables of three parts, and two sizes of arena. */
}

/* The cache reads no further than the question, so the rest is a pattern made of the number. */
static struct dns_answer patterned_answer(const struct dns_key *key, unsigned number, size_t more)
{
    static uint8_t room[DNS_MESSAGE_MAX];
    struct dns_answer answer =
        dns_answer_empty(key, DNS_NOERROR, 0, number % 7 ? NULL : "a reason", room);
    memset(room + answer.size, (uint8_t)number, more);
    answer.size += more;
    return answer;
}

static void put_sized(struct cache *cache, unsigned number, size_t more)
{
    struct dns_key key = numbered_key(number, "example.com");
    struct dns_answer answer = patterned_answer(&key, number, more);
    cache_put(cache, &key, &answer, (struct cache_life){0, 60}, 0);
}

static bool holds_sized(struct cache *cache, unsigned number, size_t more)
{
    struct dns_key key = numbered_key(number, "example.com");
    struct dns_answer answer = patterned_answer(&key, number, more);
    struct cache_facts facts;
    return cache_peek(cache, &key, 0, &buffer, &facts) && buffer.answer.size == answer.size &&
           memcmp(buffer.answer.wire, answer.wire, answer.size) == 0 &&
           buffer.answer.ede.is_present == answer.ede.is_present;
}

TEST(test_answers_and_their_order_outlast_the_moves_that_close_holes)
{
    struct cache *cache = cache_of(1 << 20, 200);
    size_t sizes[5000];
    uint64_t seed = 1;
    for (unsigned i = 0; i < COUNT_OF(sizes); i++) {
        sizes[i] = random_below(&seed, 900);
        put_sized(cache, i, sizes[i]);
        if (i < 50)
            hit(cache, i, 0);
        else if (i % 3 == 0)
            put_sized(cache, i % 50, sizes[i % 50] = random_below(&seed, 900));
    }
    for (unsigned i = 0; i < COUNT_OF(sizes); i++)
        assert_int_equal(holds_sized(cache, i, sizes[i]), i < 50 || i >= COUNT_OF(sizes) - 150);
    cache_free(cache);
}

TEST(test_the_room_of_one_size_of_answer_goes_to_another)
{
    static struct shard shard;
    const size_t budget = 256 * 1024;
    assert_true(shard_init(&shard, &(struct cache_settings){.max_bytes = budget},
                           &(struct hash_key){{1, 2}}));
    const size_t sizes[] = {16, 300, 28, 2000, 90, 16};
    for (unsigned i = 0; i < 4000 * COUNT_OF(sizes); i++) {
        struct dns_key key = numbered_key(i, "example.com");
        struct dns_answer answer = patterned_answer(&key, i, sizes[i / 4000]);
        struct entry_draft draft;
        entry_draft_init(&draft, &key, &answer, (struct cache_life){0, 60});
        draft.hash = i;
        shard_put(&shard, &draft, 0);
        assert_in_range(shard.arena.end, 0, budget + budget / 12);
        assert_true(i % 4000 != 3999 || shard.stats.bytes > budget - 2100);
    }
    shard_release(&shard);
}

TEST(test_without_memory_for_a_new_answer_the_old_one_stays)
{
    struct cache *cache = cache_of(100000, 0);
    put_sized(cache, 1, 10);
    fail_allocation(1);
    put_sized(cache, 1, 5000);
    assert_true(allocation_has_failed());
    fail_allocation(0);
    assert_true(holds_sized(cache, 1, 10));
    cache_free(cache);
}

TEST(test_times_before_boot_and_long_after_it_are_kept_to_the_millisecond)
{
    struct cache *cache = cache_of(1 << 20, 0);
    const int64_t times_ms[] = {-400LL * DAY_MS - 1, -1, 0, INT64_C(1) << 32, 9000LL * DAY_MS + 1};
    for (unsigned i = 0; i < COUNT_OF(times_ms); i++) {
        put(cache, i, 7 * 86400, times_ms[i]);
        struct dns_key key = numbered_key(i, "example.com");
        struct cache_facts facts;
        assert_true(cache_get(cache, &key, times_ms[i], NULL, &facts));
        assert_true(facts.life.stored_at_ms == times_ms[i] && facts.life.lifetime_s == 7 * 86400);
    }
    cache_free(cache);
}

#ifdef __SANITIZE_ADDRESS__
static bool drop_and_note(void *context, const struct cache_item *item)
{
    *(const uint8_t **)context = item->answer.wire;
    assert_false(__asan_address_is_poisoned(item->answer.wire));
    return false;
}

TEST(test_the_sanitizer_is_told_of_a_freed_entry)
{
    struct cache *cache = cache_of(100000, 0);
    put(cache, 0, 60, 0);
    const uint8_t *wire = NULL;
    assert_true(cache_visit(cache, &(struct cache_cursor){0}, drop_and_note, &wire));
    assert_true(wire && __asan_address_is_poisoned(wire));
    cache_free(cache);
}
#endif

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_the_least_recently_used_goes_first),
        cmocka_unit_test(test_a_dead_entry_goes_before_any_living_one_however_recent_it_is),
        cmocka_unit_test(test_a_scan_of_one_off_names_pushes_out_none_that_are_hit),
        cmocka_unit_test(test_a_large_answer_weighs_more_and_one_that_cannot_fit_evicts_nothing),
        cmocka_unit_test(
            test_half_a_million_names_of_one_domain_leave_a_working_set_that_was_never_hit),
        cmocka_unit_test(test_a_sweep_is_bounded_and_in_the_end_frees_all_that_is_dead),
        cmocka_unit_test(
            test_a_popular_entry_is_due_once_ahead_of_its_expiry_and_later_if_it_is_short_lived),
        cmocka_unit_test(test_an_expired_entry_is_not_due_and_a_replaced_one_has_no_hits),
        cmocka_unit_test(
            test_a_refresh_saves_one_wait_if_its_answer_is_hit_after_the_old_one_expired),
        cmocka_unit_test(test_what_a_tick_has_no_room_for_is_due_on_the_next),
        cmocka_unit_test(test_with_decay_only_recent_hits_count_and_hits_are_capped),
        cmocka_unit_test(test_threads_keep_the_counts_and_the_bound),
        cmocka_unit_test(test_any_allocation_may_fail_and_costs_at_most_one_entry),
        cmocka_unit_test(test_answers_and_their_order_outlast_the_moves_that_close_holes),
        cmocka_unit_test(test_the_room_of_one_size_of_answer_goes_to_another),
        cmocka_unit_test(test_without_memory_for_a_new_answer_the_old_one_stays),
        cmocka_unit_test(test_times_before_boot_and_long_after_it_are_kept_to_the_millisecond),
#ifdef __SANITIZE_ADDRESS__
        cmocka_unit_test(test_the_sanitizer_is_told_of_a_freed_entry),
#endif
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
