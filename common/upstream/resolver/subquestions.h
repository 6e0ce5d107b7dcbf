/* Lets a transport that is working on one question ask others, through the cache and the flights as
 * any client does. It lives on the main loop. */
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

/* The arguments are those of a waiter_callback. By the time of this call the subquestion is gone.
 */
typedef void subquestion_callback(void *context, const struct dns_answer *answer,
                                  enum failure failure);

/* Asks `question` on behalf of the flight for `parent`, and charges it to that flight's client. It
 * leads to one callback, never from inside this call, and must be over or cancelled before the
 * parent's exchange is. Returns NULL and sets `problem` if the question is nested too deeply, would
 * wait for its own parent, or finds no room. */
struct subquestion *subquestion_ask(struct subquestions *subquestions,
                                    const struct question *parent, const struct question *question,
                                    struct handling handling, subquestion_callback *callback,
                                    void *context, const char **problem);

/* There is no callback after this. The flight that it started goes on, and fills the cache. */
void subquestion_cancel(struct subquestion *subquestion);

/* The outcome for a parent whose sub-question has failed so. `reason` is not copied. */
struct outcome outcome_of_failure(enum failure failure, const char *reason);
