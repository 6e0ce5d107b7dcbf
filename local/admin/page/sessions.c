/* Two small tables, searched in full. */
#include "local/admin/page/sessions.h"

#include <openssl/crypto.h>
#include <openssl/rand.h>

/* One address cannot use up what all have together, so it cannot lock the owner out. The limit for
 * all holds against a device that changes its address. */
enum {
    FREE_GUESSES = 5,
    GUESS_COST_MS = 30 * SECOND_MS,
    ALL_FREE_GUESSES = 20,
    ALL_GUESS_COST_MS = 5 * SECOND_MS,
};

const struct session *sessions_open(struct sessions *sessions, int64_t now_ms)
{
    uint8_t random[SESSION_RANDOM_BYTES];
    if (RAND_bytes(random, sizeof random) != 1)
        return NULL;
    struct session *oldest = sessions->open;
    for (size_t i = 1; i < SESSIONS_MAX; i++) {
        if (sessions->open[i].ends_at_ms < oldest->ends_at_ms)
            oldest = &sessions->open[i];
    }
    base64_encode((struct bytes){random, sizeof random}, BASE64_URL, oldest->token);
    oldest->ends_at_ms = now_ms + SESSION_MS;
    return oldest;
}

struct session *sessions_find(struct sessions *sessions, const char *token, int64_t now_ms)
{
    size_t size = strlen(token) + 1;
    for (size_t i = 0; i < SESSIONS_MAX; i++) {
        struct session *session = &sessions->open[i];
        if (now_ms < session->ends_at_ms && size == sizeof session->token &&
            CRYPTO_memcmp(session->token, token, size) == 0)
            return session;
    }
    return NULL;
}

/* A newcomer takes the place of whoever owes least. */
static struct guesser *guesser_of(struct sessions *sessions, const struct address *client)
{
    struct guesser *least = sessions->guessers;
    for (size_t i = 0; i < GUESSERS_MAX; i++) {
        struct guesser *guesser = &sessions->guessers[i];
        if (prefix_contains(&guesser->address, client))
            return guesser;
        if (guesser->clear_at_ms < least->clear_at_ms)
            least = guesser;
    }
    *least = (struct guesser){prefix_of(client, 8 * (unsigned)address_bytes(client).size), 0};
    return least;
}

int64_t sessions_wait_ms(struct sessions *sessions, const struct address *client, int64_t now_ms)
{
    int64_t own_ms =
        guesser_of(sessions, client)->clear_at_ms - (FREE_GUESSES - 1LL) * GUESS_COST_MS;
    int64_t all_ms = sessions->all_clear_at_ms - (ALL_FREE_GUESSES - 1LL) * ALL_GUESS_COST_MS;
    return MAX(MAX(own_ms, all_ms) - now_ms, 0);
}

void sessions_note_wrong_guess(struct sessions *sessions, const struct address *client,
                               int64_t now_ms)
{
    struct guesser *guesser = guesser_of(sessions, client);
    guesser->clear_at_ms = MAX(guesser->clear_at_ms, now_ms) + GUESS_COST_MS;
    sessions->all_clear_at_ms = MAX(sessions->all_clear_at_ms, now_ms) + ALL_GUESS_COST_MS;
}
