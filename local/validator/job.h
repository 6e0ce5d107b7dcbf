/* What the validator's parts know of each other. */
#pragma once

#include "common/base/loop/work_queue.h"
#include "local/validator/inputs.h"
#include "local/validator/validator.h"

struct validator {
    struct transport transport;
    struct transport *inner;
    struct validator_settings settings;
    struct work_queue *queue;
    size_t queued_count; /* While this is 0, the main loop may use what is the thread's. */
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
struct job {
    struct list node;
    struct validator *validator;
    struct exchange *outer;
    struct exchange inner;
    struct question question; /* As it goes upstream. */
    struct dns_key key;       /* As it was asked. */
    enum {
        JOB_ASKS,
        JOB_IS_CHECKED,
        JOB_AWAITS_KEYS,
    } stage;
    atomic_bool is_cancelled;

    struct result *unchecked;
    size_t steps;
    uint8_t source;
    bool has_prefetched;
    bool has_refetched;
    bool needs_thread; /* A run on the main loop came to something that has to be checked. */
    struct inputs inputs;
    struct dns_ede last_bogus;

    /* The thread's while the job is checked. */
    struct validation validation;
    enum verdict verdict;
    bool saw_wrong_clock;
    struct result *checked;
};

void job_free(struct job *job);

/* Enters it in the journal, unless it is about the canary, which no client asked for. */
void job_note_verdict(const struct job *job, enum verdict verdict);

/* Each frees the job, and calls its exchange back. */
void job_finish(struct job *job, const struct outcome *outcome);
void job_finish_bogus(struct job *job);

/* Sends the job's question. False if there is no memory. */
bool job_ask(struct job *job);

/* Starts to validate an answer. One that is not from the cache may finish inside this call. False,
 * with no callback, if there is no memory or thread. */
bool check_start(struct job *job, const struct dns_answer *answer, uint8_t source,
                 bool pushes_follow);

/* The work queue's two callbacks, with the validator as their context. */
void check_run(void *context, struct list *item);
void check_conclude(void *context, struct list *items);
