/* Tracers find out whether the look-up of a server's host name comes back to this program.
 *
 * A tracer is a question for the SOA of a random name below that host, sent where the look-up goes.
 * The program notes each one that reaches it. Asked for the same name's TXT, it says whether it has
 * seen it; so `check` can ask a running daemon, whatever the servers between make of its answers.
 */
#pragma once

#include "common/dns/key.h"

#define TRACER_SEEN "this tracer has come here"
#define TRACER_NOT_SEEN "this tracer has not come here"

enum {
    TRACER_DIGITS = 16,
    TRACERS_KEPT = 16
};

/* The last few that have come. It starts as zeros. */
struct tracers {
    uint8_t digits[TRACERS_KEPT][TRACER_DIGITS];
    size_t next;
};

/* Makes a new tracer. False if the host's name is too long for that, or there is no randomness. */
bool tracer_make(const struct dns_name *host, struct dns_key *tracer);

/* The question whether a tracer has been seen. */
struct dns_key tracer_inquiry(const struct dns_key *tracer);

/* NULL unless the question is a tracer, which is then noted, or an inquiry. Neither may be passed
 * on: it is to fail, with the result as its reason. */
const char *tracers_intercept(struct tracers *tracers, const struct dns_key *key);

bool tracers_have_seen(const struct tracers *tracers, const struct dns_key *tracer);
