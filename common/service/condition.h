/* Judges whether DNS works for clients, and if not, why. Every report of health is made from this
 * "condition", so that they all agree. */
#pragma once

#include "common/service/service.h"

struct condition {
    /* Also STACK_DOWN if an upstream is up and yet clients get no answers. */
    enum stack_state state;
    const char *headline;
    char detail[768];    /* Whole sentences, to follow the headline. */
    struct error reason; /* Why it is down or degraded, or empty. */
};

void condition_find(const struct service *service, struct condition *condition);

static inline bool condition_is_good(const struct condition *condition)
{
    return condition->state == STACK_WORKING || condition->state == STACK_DEGRADED;
}

/* A JSON array of sentences, on problems that the headline does not cover. NULL if there is no
 * memory. */
json_t *condition_warnings(const struct service *service);

/* Adds a sentence to a status's warnings, unless there are too many already. False if there is no
 * memory. */
bool warnings_add(json_t *warnings, const char *format, ...) PRINTF_LIKE(2, 3);
