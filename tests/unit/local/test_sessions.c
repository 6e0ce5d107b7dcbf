/* Signing in to the page, under a clock that the test moves. */
#include "local/admin/page/sessions.h"
#include "tests/unit/support/support.h"

/* How many wrong guesses get through in an hour, if one is tried every second. */
static unsigned guesses_in_an_hour(unsigned addresses)
{
    struct sessions sessions = {0};
    unsigned guesses = 0;
    for (unsigned second = 0; second < 3600; second++) {
        uint8_t bytes[16] = {0xfd};
        store_u16(bytes + 14, (uint16_t)(second % addresses));
        struct address client;
        assert_true(address_from_bytes((struct bytes){bytes, sizeof bytes}, 0, &client));
        int64_t now_ms = (int64_t)second * SECOND_MS;
        if (sessions_wait_ms(&sessions, &client, now_ms) == 0) {
            sessions_note_wrong_guess(&sessions, &client, now_ms);
            guesses++;
        }
    }
    return guesses;
}

TEST(test_guesses_are_limited_for_one_address_and_for_all_together)
{
    assert_int_equal(guesses_in_an_hour(1), 5 + 119);
    assert_int_equal(guesses_in_an_hour(3600), 20 + 719);
}

TEST(test_a_session_ends_with_time_or_when_it_is_the_oldest_of_too_many)
{
    struct sessions sessions = {0};
    struct session first = *sessions_open(&sessions, 0);
    struct session second = *sessions_open(&sessions, 1);
    assert_non_null(sessions_find(&sessions, first.token, SESSION_MS - 1));
    assert_null(sessions_find(&sessions, first.token, SESSION_MS));
    assert_null(sessions_find(&sessions, "", 0));
    for (int i = 2; i <= SESSIONS_MAX; i++)
        sessions_open(&sessions, i);
    assert_null(sessions_find(&sessions, first.token, SESSIONS_MAX));
    assert_non_null(sessions_find(&sessions, second.token, SESSIONS_MAX));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_guesses_are_limited_for_one_address_and_for_all_together),
        cmocka_unit_test(test_a_session_ends_with_time_or_when_it_is_the_oldest_of_too_many),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
