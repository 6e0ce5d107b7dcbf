/* Who is signed in, and who has guessed too often. It takes the time as an argument. */
#pragma once

#include "common/base/address.h"
#include "common/base/base64.h"
#include "common/base/clock.h"

enum {
    SESSIONS_MAX = 16,
    SESSION_MS = 12 * HOUR_MS,
    SESSION_RANDOM_BYTES = 24,
    GUESSERS_MAX = 32,
};

struct session {
    char token[BASE64_CAPACITY(SESSION_RANDOM_BYTES)];
    int64_t ends_at_ms; /* 0 ends it. */
};

/* A wrong guess is a debt of time, which runs out. */
struct guesser {
    struct prefix address;
    int64_t clear_at_ms;
};

/* Starts as zeros. */
struct sessions {
    struct session open[SESSIONS_MAX];
    struct guesser guessers[GUESSERS_MAX];
    int64_t all_clear_at_ms;
};

/* Ends the oldest if there is no room. NULL if no random token can be drawn. */
const struct session *sessions_open(struct sessions *sessions, int64_t now_ms);

/* NULL if there is none. It takes the same time however much of the token is right. */
struct session *sessions_find(struct sessions *sessions, const char *token, int64_t now_ms);

/* How long until this client's password may be looked at, or 0. */
int64_t sessions_wait_ms(struct sessions *sessions, const struct address *client, int64_t now_ms);
void sessions_note_wrong_guess(struct sessions *sessions, const struct address *client,
                               int64_t now_ms);
