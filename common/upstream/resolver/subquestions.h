/* Lets a transport that is working on one question ask others, called "sub-questions". It lives on
 * the main loop.
 *
 * For example, to check the answer for www.example.com, the validator needs the DNSKEY of
 * example.com. It asks for that as a sub-question, which goes through the cache and the flights as
 * a client's query does. So ten answers from that zone share one fetch of the key. */
#pragma once

#include "common/upstream/resolver/desk.h"
#include "common/upstream/transport.h"

struct flights;

/* The resolver has these; see resolver_subquestions(). */
struct subquestions {
    struct flights *flights;
    struct desk *desk;
};

struct subquestion;

/* `answer` and `failure` are as for a waiter_callback. The sub-question is over by the time of this
 * call, and must not be cancelled any more. */
typedef void subquestion_callback(void *context, const struct dns_answer *answer,
                                  enum failure failure);

/* Asks `question` on behalf of the flight for `parent`, and counts it in the load of that flight's
 * client. It leads to one callback, never from inside this call. The sub-question must have ended,
 * or been cancelled, before the parent's exchange ends. Returns NULL and sets `problem` if the
 * question is nested too deeply, would wait for its own parent, or finds no room. */
struct subquestion *subquestion_ask(struct subquestions *subquestions,
                                    const struct question *parent, const struct question *question,
                                    struct handling handling, subquestion_callback *callback,
                                    void *context, const char **problem);

/* There is no callback after this. A flight that the sub-question started goes on, and its answer
 * is cached. */
void subquestion_cancel(struct subquestion *subquestion);

/* The outcome for a parent whose sub-question has ended with `failure`. `reason` is not copied. */
struct outcome outcome_of_failure(enum failure failure, const char *reason);
