/* Who may use the relay, and how much. Safe to use from any thread. */
#pragma once

#include "common/base/metrics.h"
#include "common/service/token_file.h"

#include <jansson.h>

struct access;

/* Someone who has made a request. */
struct caller {
    struct address address;
    struct token_entry entry; /* The token that was shown, and its home's name once it is known. */
};

/* With an empty `token_file` anyone is admitted, and the rate is by address. A `rate` of 0 is no
 * limit. NULL, with `error` set, if the file cannot be read, has a
 * bad line or has no token, or memory is short. */
struct access *access_new(const char *token_file, size_t rate, struct error *error);
void access_free(struct access *access);

/* Takes the tokens from this file, whose path must be empty if and only if the relay is open. If
 * that fails, the old tokens stay. A file without tokens admits nobody. Only one thread at a time
 * may call it. */
bool access_reload(struct access *access, const char *token_file, struct error *error);

bool access_is_open(const struct access *access);

/* Fills in the caller's name, if it is admitted. */
bool access_admit(struct access *access, struct caller *caller);

/* The same for a new request, which also counts as seeing the home. `connection` is NULL, or a
 * place that starts as NULL and lives as long as the request's connection. If it is not NULL by
 * then, its value must be given to access_leave(), before `access` is freed. */
bool access_enter(struct access *access, struct caller *caller, void **connection, int64_t now_ms);
void access_leave(struct access *access, void *connection);

/* The questions of one request. Overhead spends the allowance as a query does, or a caller could
 * escape its limit by dressing queries up as probes. It is only counted apart. */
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

/* Adds the keys that are about homes. False if there is no memory. */
bool access_add_status(struct access *access, json_t *status, int64_t now_ms);
