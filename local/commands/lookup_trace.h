/* Finds out whether looking up a host name leads back to the daemon, running or not.
 *
 * Suppose that the relay is relay.example, and that the system's resolver is a dnsmasq that
 * forwards to dnsferry. The daemon then needs the relay in order to find the relay's address. To
 * detect that loop, `check` sends dnsmasq a "tracer", a query for a random name below relay.example
 * (common/upstream/tracer.h), and sees whether it arrives at a `listen` address. If a daemon is
 * running there, `check` asks it. If the port is free, `check` listens there itself, on a socket
 * that is called a "stand-in". */
#pragma once

#include "common/base/address.h"
#include "common/dns/name.h"

enum trace_verdict {
    TRACE_CLEAR,   /* There is no loop, or some server knows the host without the daemon. */
    TRACE_LOOPS,   /* The look-up loops through `server`. */
    TRACE_UNKNOWN, /* One of the daemon's addresses could be neither bound nor asked. */
};

struct trace {
    enum trace_verdict verdict;
    struct address server;
};

/* Sends a tracer to each of `servers`, and blocks for up to a few seconds each. Meanwhile it holds
 * those UDP ports of `listen` that are free, and fails every query that comes there. */
struct trace lookup_trace(const struct dns_name *host, const struct address_list *servers,
                          const struct address_list *listen);
