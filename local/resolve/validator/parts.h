/* What the validator's parts know of each other. */
#pragma once

#include "common/base/loop/timer.h"
#include "common/base/loop/work_queue.h"
#include "local/resolve/validator/inputs.h"
#include "local/resolve/validator/validator.h"

struct validator {
    struct transport transport;
    struct transport *inner;
    struct validator_settings settings;
    struct work_queue *queue;
    size_t queued_count; /* While this is 0, the main loop may use what is the thread's. */
    size_t query_count;
    struct trust trust;
    bool clock_was_wrong;     /* At the latest verdict. The main loop's. */
    struct dns_buffer buffer; /* The main loop's. */
    struct dns_buffer ds;     /* These three are the thread's. */
    struct dns_buffer keys;
    struct dns_buffer checked;
};

enum {
    SOURCE_CACHE = UINT8_MAX
};

/* One question, from its sending to its verdict. */
struct validator_query {
    struct list node;
    struct validator *validator;
    struct exchange *outer;
    struct exchange inner;
    struct handling handling;
    struct question question; /* As it goes upstream. */
    struct dns_key key;       /* As it was asked. */
    enum {
        VALIDATION_ASKS,
        VALIDATION_IS_CHECKED,
        VALIDATION_AWAITS_KEYS,
    } stage;
    atomic_bool is_cancelled;

    bool may_set_cd; /* The verdict is ours, so the resolver may be asked not to judge. */
    struct result *unchecked;
    size_t steps;
    uint8_t source;
    bool has_prefetched;
    bool has_refetched;
    bool needs_thread; /* A run on the main loop came to a zone whose keys have to be checked. */
    struct timer pushes_are_in;
    struct inputs inputs;
    struct timer input_is_late;
    struct timer resolver_is_late;
    struct dns_ede last_bogus;

    /* The thread's while the query is checked. */
    struct validation validation;
    enum verdict verdict;
    bool saw_wrong_clock;
    bool saw_root_keys;
    struct result *checked;
};

void validator_query_free(struct validator_query *query);

/* Enters it in the journal, unless it is about the canary, which no client asked for. */
void validator_query_note_verdict(const struct validator_query *query, enum verdict verdict);

/* Each frees the query, and calls its exchange back. */
void validator_query_finish(struct validator_query *query, const struct outcome *outcome);
void validator_query_finish_bogus(struct validator_query *query);

/* Sends the query's question. False if there is no memory. */
bool validator_query_ask(struct validator_query *query);

/* If the question went without CD and may have it, sets CD and returns true. */
bool validator_query_escalate(struct validator_query *query);

/* Starts to validate an answer. One that is not from the cache may finish inside this call. False,
 * with no callback, if there is no memory or thread. */
bool check_start(struct validator_query *query, const struct dns_answer *answer, uint8_t source,
                 bool pushes_follow);

/* Forgets all earlier runs. */
void run_reset(struct validator_query *query, struct budget budget);

/* Makes the first run at once, if it needs no signature checked or only a few quick ones. That is
 * so for most answers, and costs less than handing them to the thread and back. False if the thread
 * must make the run. */
bool run_on_loop(struct validator_query *query);

/* Queues a run. False if there is no memory or thread. */
bool run_on_thread(struct validator_query *query);

/* The work queue's two callbacks, with the validator as their context. */
void run_validation(void *context, struct list *item);
void check_conclude(void *context, struct list *items);
