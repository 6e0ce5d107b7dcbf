/* What the learner learns, what it has fetched, and how well that serves a simulated home. */
#include "common/base/text.h"
#include "local/prefetch/companions/host_log.h"
#include "local/prefetch/companions/learner.h"
#include "local/prefetch/companions/ledger.h"
#include "tests/unit/support/support.h"

#include <stdlib.h>

enum {
    USUAL_BYTES = 256 * 1024
};

static struct learner *learner;
static int64_t now_ms;
static char fetched[2048];

static int set_up(void **state)
{
    (void)state;
    now_ms = HOUR_MS;
    return (learner = learner_new(USUAL_BYTES)) ? 0 : -1;
}

static int tear_down(void **state)
{
    (void)state;
    learner_free(learner);
    return 0;
}

static void note_fetch(void *context, const struct host *host, uint8_t types)
{
    (void)context, (void)types;
    size_t size = strlen(fetched);
    text_format(fetched + size, sizeof fetched - size, "%s", dns_name_text(&host->name).text);
}

static void see(uint32_t device, const char *name, bool uses_link)
{
    now_ms += 100;
    learner_observe(learner, &(struct sighting){now_ms, device, uses_link, 1, {0, name_of(name)}},
                    note_fetch, NULL);
}

/* Each letter is a name; a capital is a hit. Returns the names that were fetched. */
static const char *visit(const char *letters)
{
    now_ms += MINUTE_MS;
    *fetched = 0;
    for (; *letters; letters++)
        see(1, (char[]){*letters, 0}, *letters >= 'a');
    return fetched;
}

static void learn(const char *letters)
{
    visit(letters);
    visit(letters);
}

TEST(test_two_visits_teach_even_if_the_second_is_all_hits)
{
    assert_string_equal(visit("pabx"), "");
    assert_string_equal(visit("PABY"), "");
    assert_string_equal(visit("pab"), "a.b.y.");
    assert_string_equal(visit("pab"), "a.b.");
    assert_int_equal(learner_leaders(learner)->count, 1);
}

TEST(test_a_second_visit_fetches_the_rest_once_one_host_has_come_again)
{
    visit("pabc");
    assert_string_equal(visit("pxabc"), "b.c.");
    assert_string_equal(visit("pabc"), "a.b.c.x.");
}

TEST(test_a_host_in_the_middle_of_two_pages_fetches_no_newcomers)
{
    visit("ptuab");
    assert_string_equal(visit("qtucd"), "");
    assert_string_equal(visit("ptu"), "u.a.b.");
}

TEST(test_what_came_after_a_long_pause_is_no_newcomer)
{
    visit("pab");
    now_ms += 3 * SECOND_MS;
    see(1, "next-page", true);
    assert_string_equal(visit("pa"), "b.");
}

/* The log has room for more entries than names. */
TEST(test_a_newcomer_whose_name_is_overwritten_is_not_fetched)
{
    char name[128];
    visit("pab");
    for (unsigned i = 0; i < 2000; i++) {
        text_format(name, sizeof name, "%050u.example", i);
        see(2, name, true);
    }
    assert_string_equal(visit("pab"), "");
    assert_string_equal(visit("p"), "a.b.");
}

TEST(test_other_devices_and_late_names_are_not_learned)
{
    for (int i = 0; i < 2; i++) {
        visit("pa");
        see(2, "other", true);
        now_ms += 11 * SECOND_MS;
        see(1, "late", true);
    }
    assert_string_equal(visit("p"), "a.");
}

TEST(test_a_fresh_leader_fetches_nothing_until_a_companion_needs_the_link)
{
    learn("pabc");
    assert_string_equal(visit("PABC"), "");
    assert_string_equal(visit("PAbc"), "c.");
}

TEST(test_an_unused_companion_is_paused_and_then_dropped)
{
    learn("pabc");
    assert_string_equal(visit("pa"), "a.b.c.");
    assert_string_equal(visit("pab"), "a.");
    assert_string_equal(visit("pabc"), "a.b.");
    assert_string_equal(visit("p"), "a.b.c."); /* It was dropped, and is now a newcomer. */
    assert_string_equal(visit("p"), "");
    visit("p");
    assert_int_equal(learner_leaders(learner)->bytes, 0);
}

TEST(test_a_leader_that_comes_alone_as_a_hit_keeps_its_companions)
{
    learn("pab");
    learn("P");
    assert_string_equal(visit("p"), "a.b.");
}

TEST(test_a_shared_host_drags_in_no_other_page)
{
    learn("ptab");
    learn("qtcd");
    assert_string_equal(visit("rtef"), "");
    assert_string_equal(visit("qtcd"), "t.c.d.");
    assert_string_equal(visit("ptab"), "t.a.b.");
}

TEST(test_forgetting_covers_leaders_companions_and_first_visits)
{
    learn("pab");
    learn("qcd");
    visit("ref");
    struct dns_name companion = name_of("a");
    struct dns_name leader = name_of("q");
    learner_forget(learner, &companion, false);
    learner_forget(learner, &leader, false);
    visit("ref");
    assert_string_equal(visit("p"), "b.");
    assert_string_equal(visit("q"), "");
    assert_string_equal(visit("r"), "");
    learner_forget(learner, &dns_root, true);
    assert_int_equal(learner_leaders(learner)->bytes, 0);
}

TEST(test_memory_holds_hundreds_of_pages_and_the_oldest_go)
{
    char name[64];
    for (unsigned visit_number = 0; visit_number < 2 * 400; visit_number++) {
        now_ms += MINUTE_MS;
        for (unsigned i = 0; i < 18; i++) {
            text_format(name, sizeof name, "host%u.page%u.example", i, visit_number / 2);
            see(1, name, false);
        }
    }
    const struct leaders *leaders = learner_leaders(learner);
    assert_in_range(leaders->count, 250, 399);
    assert_in_range(leaders->bytes, 1, USUAL_BYTES * 3 / 4);
    assert_null(leaders_find(leaders, &(struct host){0, name_of("host0.page0.example")}));
    assert_non_null(leaders_find(leaders, &(struct host){0, name_of("host0.page399.example")}));
}

/* The ring turns many times. Squares make some hosts frequent, and let some buckets run empty. */
TEST(test_the_history_finds_the_last_time_of_each_host_that_it_still_holds)
{
    enum {
        HOSTS = 200,
        HELD = 64
    };
    struct host_log host_log;
    uint64_t added_as[HOSTS] = {0}; /* Counted from 1. */
    assert_true(host_log_init(&host_log, HELD * 11));
    for (uint64_t count = 1; count <= 3000; count++) {
        uint32_t host = (uint32_t)(count * count / 7 % HOSTS);
        host_log_add(&host_log, (struct host_log_entry){.host = host}, &(struct host){0, dns_root},
                     0);
        added_as[host] = count;
        if (count % 700 == 0) {
            host_log_clear(&host_log);
            memset(added_as, 0, sizeof added_as);
        }
        for (host = 0; host < HOSTS; host++)
            assert_int_equal(host_log_after(&host_log, host).first,
                             added_as[host] + HELD > count ? added_as[host] : 0);
    }
    host_log_release(&host_log);
}

TEST(test_a_record_has_fixed_bytes_and_one_that_is_cut_changes_nothing)
{
    static const uint8_t record[] = {0, 1, 'p', 0, 1, 0, 1, 'a', 0, 0, 1, 0};
    uint8_t room[64];
    struct writer out = writer_of(room, sizeof room);
    struct leaders *leaders = learner_leaders(learner);
    learn("pa");
    companion_set_write(leaders_next(leaders, NULL), &out);
    assert_int_equal(out.size, sizeof record);
    assert_memory_equal(room, record, sizeof record);

    learner_forget(learner, &dns_root, true);
    for (size_t size = 0; size <= sizeof record; size++) {
        assert_int_equal(leaders->bytes, 0);
        struct reader payload = reader_of(record, size);
        assert_int_equal(leaders_restore(leaders, &payload), size == sizeof record);
    }
    assert_string_equal(visit("p"), "a.");
}

TEST(test_a_failed_allocation_costs_only_what_was_being_learned)
{
    for (unsigned number = 1; number <= 3; number++) {
        learner_forget(learner, &dns_root, true);
        fail_allocation(number);
        learn("pab");
        assert_true(allocation_has_failed());
        fail_allocation(0);
        visit("pab");
        assert_int_equal(strlen(visit("pab")), strlen("a.b."));
    }
}

TEST(test_a_fetch_is_used_once_and_only_soon)
{
    static struct ledger ledger;
    for (uint32_t question = 1; question <= 4; question++)
        ledger_note_fetch(&ledger, question, question != 3, 0);
    ledger_note_query(&ledger, 1, true, 10);
    ledger_note_query(&ledger, 1, true, 20);
    ledger_note_query(&ledger, 2, false, 30);
    ledger_note_query(&ledger, 3, true, 40);
    ledger_note_query(&ledger, 4, true, MINUTE_MS);
    assert_true(ledger.fetched == 4 && ledger.used == 3 && ledger.waits_saved == 1);
}

/* The simulated home. A host is a number, and its answers last five minutes. */
enum {
    PAGES = 40,
    PAGE_HOSTS_MAX = 41,
    SHARED_HOSTS = 60,
    CHATTER_HOSTS = 40,
    HOSTS_MAX = 8192,
    DAYS = 6,
    ROUND_TRIP_MS = 80,
    TYPES = 3,
};

struct page {
    unsigned count;
    unsigned hosts[PAGE_HOSTS_MAX];
    unsigned at_ms[PAGE_HOSTS_MAX];
};

static struct home {
    uint64_t seed;
    unsigned host_count;
    struct page pages[PAGES];
    int64_t arrives_at_ms[HOSTS_MAX][TYPES];
    struct ledger ledger;
    unsigned queries; /* Of pages, once they have had two visits. */
    unsigned waits;
} home;

static bool ask_if_expired(unsigned host, unsigned type)
{
    int64_t *arrives_at_ms = &home.arrives_at_ms[host][type];
    bool has_expired = now_ms >= *arrives_at_ms + 5 * MINUTE_MS;
    if (has_expired)
        *arrives_at_ms = now_ms + ROUND_TRIP_MS;
    return has_expired;
}

static void fetch_in_home(void *context, const struct host *host, uint8_t types)
{
    (void)context;
    unsigned number = (unsigned)strtoul((const char *)host->name.wire + 2, NULL, 10);
    for (unsigned type = 0; type < TYPES; type++) {
        if (types & 1U << type && ask_if_expired(number, type))
            ledger_note_fetch(&home.ledger, number * TYPES + type, true, now_ms);
    }
}

/* Returns how many of the host's three queries waited. */
static unsigned ask_in_home(uint32_t device, unsigned host)
{
    unsigned waits = 0;
    for (unsigned type = 0; type < TYPES; type++) {
        ask_if_expired(host, type);
        bool has_to_wait = now_ms < home.arrives_at_ms[host][type];
        waits += has_to_wait;
        ledger_note_query(&home.ledger, host * TYPES + type, !has_to_wait, now_ms);
        struct host asked = {0, numbered_key(host, "some-site.example").name};
        learner_observe(
            learner, &(struct sighting){now_ms, device, has_to_wait, (uint8_t)(1U << type), asked},
            fetch_in_home, NULL);
    }
    return waits;
}

/* A third of a page's hosts are shared ones, of which a few are everywhere. */
static unsigned draw_host(void)
{
    if (random_below(&home.seed, 3) == 0)
        return random_below(&home.seed, 1 + random_below(&home.seed, SHARED_HOSTS));
    assert_true(home.host_count < HOSTS_MAX);
    return home.host_count++;
}

/* Pages are small or large. The second host comes after a fetch, and the rest in clumps. */
static void draw_page(struct page *page)
{
    page->count = random_below(&home.seed, 5) < 3 ? 5 + random_below(&home.seed, 4)
                                                  : 30 + random_below(&home.seed, 12);
    page->hosts[0] = home.host_count++;
    for (unsigned i = 1; i < page->count; i++) {
        unsigned gap_ms = random_below(&home.seed, random_below(&home.seed, 2) ? 60 : 700);
        page->hosts[i] = draw_host();
        page->at_ms[i] = page->at_ms[i - 1] + (i == 1 ? 270 + gap_ms : gap_ms);
    }
}

/* Each of three devices asks for something every five seconds or so. */
static void chatter_until(int64_t until_ms)
{
    for (int64_t gap_ms; now_ms + (gap_ms = random_below(&home.seed, 3000)) < until_ms;) {
        now_ms += gap_ms;
        ask_in_home(1 + random_below(&home.seed, 3),
                    SHARED_HOSTS + random_below(&home.seed, CHATTER_HOSTS));
    }
    now_ms = until_ms;
}

static void load_page(struct page *page, bool is_counted, unsigned changing_percent)
{
    uint32_t device = 1 + random_below(&home.seed, 2);
    now_ms += 10 * MINUTE_MS;
    chatter_until(now_ms + 15 * SECOND_MS);
    int64_t began_ms = now_ms;
    for (unsigned i = 0; i < page->count; i++) {
        if (i > 0 && random_below(&home.seed, 100) < changing_percent)
            page->hosts[i] = draw_host();
        chatter_until(began_ms + page->at_ms[i]);
        unsigned waits = ask_in_home(device, page->hosts[i]);
        home.waits += is_counted ? waits : 0;
        home.queries += is_counted ? TYPES : 0;
    }
    chatter_until(now_ms + 10 * SECOND_MS);
}

static void live_in_home(uint64_t seed, unsigned changing_percent)
{
    home = (struct home){.seed = seed, .host_count = SHARED_HOSTS + CHATTER_HOSTS};
    learner_forget(learner, &dns_root, true);
    for (unsigned i = 0; i < PAGES; i++)
        draw_page(&home.pages[i]);
    for (unsigned day = 0; day < DAYS; day++) {
        for (unsigned i = 0; i < PAGES; i++)
            load_page(&home.pages[i], day >= 2, changing_percent);
    }
    print_message("used %llu of %llu; %u of %u queries waited; %zu leaders\n",
                  (unsigned long long)home.ledger.used, (unsigned long long)home.ledger.fetched,
                  home.waits, home.queries, learner_leaders(learner)->count);
}

TEST(test_when_pages_repeat_few_queries_wait_and_most_fetches_are_used)
{
    for (uint64_t seed = 1; seed <= 3; seed++) {
        live_in_home(seed, 0);
        assert_in_range(100 * home.ledger.used / home.ledger.fetched, 80, 100);
        assert_in_range(100 * home.waits, 1, 15 * home.queries);
    }
}

TEST(test_when_a_fifth_of_the_hosts_change_each_visit_most_fetches_are_still_used)
{
    for (uint64_t seed = 1; seed <= 3; seed++) {
        live_in_home(seed, 20);
        assert_in_range(100 * home.ledger.used / home.ledger.fetched, 60, 100);
        assert_in_range(100 * home.waits, 1, 50 * home.queries);
    }
}

#define WITH_LEARNER(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WITH_LEARNER(test_two_visits_teach_even_if_the_second_is_all_hits),
        WITH_LEARNER(test_a_second_visit_fetches_the_rest_once_one_host_has_come_again),
        WITH_LEARNER(test_a_host_in_the_middle_of_two_pages_fetches_no_newcomers),
        WITH_LEARNER(test_what_came_after_a_long_pause_is_no_newcomer),
        WITH_LEARNER(test_a_newcomer_whose_name_is_overwritten_is_not_fetched),
        WITH_LEARNER(test_other_devices_and_late_names_are_not_learned),
        WITH_LEARNER(test_a_fresh_leader_fetches_nothing_until_a_companion_needs_the_link),
        WITH_LEARNER(test_an_unused_companion_is_paused_and_then_dropped),
        WITH_LEARNER(test_a_leader_that_comes_alone_as_a_hit_keeps_its_companions),
        WITH_LEARNER(test_a_shared_host_drags_in_no_other_page),
        WITH_LEARNER(test_forgetting_covers_leaders_companions_and_first_visits),
        WITH_LEARNER(test_memory_holds_hundreds_of_pages_and_the_oldest_go),
        cmocka_unit_test(test_the_history_finds_the_last_time_of_each_host_that_it_still_holds),
        WITH_LEARNER(test_a_record_has_fixed_bytes_and_one_that_is_cut_changes_nothing),
        WITH_LEARNER(test_a_failed_allocation_costs_only_what_was_being_learned),
        WITH_LEARNER(test_a_fetch_is_used_once_and_only_soon),
        WITH_LEARNER(test_when_pages_repeat_few_queries_wait_and_most_fetches_are_used),
        WITH_LEARNER(test_when_a_fifth_of_the_hosts_change_each_visit_most_fetches_are_still_used),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
