/* Decides who may use the relay, and how much. It is safe to use from any thread.
 *
 * A "home" is one line of the token file. Its "allowance" is the `rate-limit`, of which it may save
 * up five seconds' worth. For example, at 100 queries a second, a home that has been quiet may send
 * 500 at once, and 100 a second after that. An open relay has no tokens, and keeps its allowances
 * by address. */
#pragma once

#include "common/base/metrics.h"
#include "common/service/token_file.h"

#include <jansson.h>

struct access;

/* Someone who has made a request. */
struct caller {
    struct address address;
    struct token_entry entry; /* The token that was shown, and its home's name once it is known. */
    bool takes_news;
    /* The number of an announcement that the home is to be told of, or 0. See access_enter(). */
    uint32_t news;
};

/* With an empty `token_file` the relay is open: anyone is admitted. `rate` is the allowance in
 * queries a second, and 0 is no limit. NULL, with `error` set, if the file cannot be read, has a
 * bad line or has no token, or if memory is short. */
struct access *access_new(const char *token_file, size_t rate, struct error *error);
void access_free(struct access *access);

/* Takes the tokens from this file, whose path must be empty if and only if the relay is open. If
 * that fails, the old tokens stay. A file without tokens admits nobody. Only one thread at a time
 * may call it. */
bool access_reload(struct access *access, const char *token_file, struct error *error);

bool access_is_open(const struct access *access);

/* Whether the caller has a valid token. Nothing is counted or noted. */
bool access_knows(struct access *access, const struct caller *caller);

/* Returns whether the caller may use the relay, and if so fills in its name. */
bool access_admit(struct access *access, struct caller *caller);

/* Like access_admit(), for a request that has just arrived. It also notes that the home was seen,
 * and counts the request's connection as one of the home's. If the caller `takes_news`, it sets
 * `news`, at most once a minute for each home.
 *
 * `connection` is NULL, or points to a slot that starts as NULL and lives as long as the
 * connection. If the slot is not NULL when the connection closes, give its value to access_leave(),
 * before `access` is freed. */
bool access_enter(struct access *access, struct caller *caller, void **connection, int64_t now_ms);
void access_leave(struct access *access, void *connection);

/* Sets the number of the relay's announcement (announcement.h). */
void access_announce(struct access *access, uint32_t announcement);

/* The caller says that it has stored this announcement. */
void access_note_learned(struct access *access, const struct caller *caller, uint32_t announcement);

/* The questions of one request. "Overhead" means probes and fetches of DNSSEC keys. Overhead is
 * shown separately in the counts, but it spends the allowance as any query does. Otherwise a caller
 * could escape its limit by dressing queries up as probes. */
struct charge {
    size_t count;
    const bool *is_overhead; /* One for each question. */
    uint32_t dropped;        /* Queries that the caller reports it has dropped itself. */
};

/* Takes the questions out of the caller's allowance, and returns how many of them, from the first
 * on, were granted. */
size_t access_charge(struct access *access, const struct caller *caller, struct charge charge,
                     int64_t now_ms);

void access_write_metrics(struct access *access, struct metrics *metrics);

/* Adds the homes and their counts to the JSON status. False if there is no memory. */
bool access_add_status(struct access *access, json_t *status, int64_t now_ms);
