/* Finds out whether the look-up of a server's host name is forwarded back to this program.
 *
 * Suppose that the relay is relay.example, and that /etc/resolv.conf names a dnsmasq which forwards
 * to dnsferry. The look-up can then never succeed. To detect this, a "tracer" is sent to the same
 * servers as the look-up: a question for the SOA of dnsferry-tracer-RANDOM.relay.example. The
 * program notes each tracer that reaches it, and a tracer that arrives proves the loop.
 *
 * `dnsferry check` is another process, and cannot see those notes. So after its tracer it sends the
 * daemon an "inquiry", which is a question for the TXT of the same name. The daemon's reply says
 * whether it has seen the tracer, however the servers in between treated the tracer's own
 * answer. */
#pragma once

#include "common/dns/key.h"

#define TRACER_SEEN "this tracer has come here"
#define TRACER_NOT_SEEN "this tracer has not come here"

enum {
    TRACER_DIGITS = 16,
    TRACERS_KEPT = 16
};

/* The last few tracers that have reached this program. It starts as zeros. */
struct tracers {
    uint8_t digits[TRACERS_KEPT][TRACER_DIGITS];
    size_t next;
};

/* Makes a new tracer. False if the host's name is too long for that, or there is no randomness. */
bool tracer_make(const struct dns_name *host, struct dns_key *tracer);

/* The inquiry that asks whether this tracer has been seen. */
struct dns_key tracer_inquiry(const struct dns_key *tracer);

/* Returns NULL for an ordinary question. For a tracer, which is then noted, or for an inquiry, it
 * returns TRACER_SEEN or TRACER_NOT_SEEN. The caller must not send such a question upstream, but
 * fail it with that text as the reason. */
const char *tracers_intercept(struct tracers *tracers, const struct dns_key *key);

bool tracers_have_seen(const struct tracers *tracers, const struct dns_key *tracer);
