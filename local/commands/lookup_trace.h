/* Finds out whether looking up a host name leads back to the daemon, running or not. */
#pragma once

#include "common/base/address.h"
#include "common/dns/name.h"

enum trace_verdict {
    TRACE_CLEAR,   /* It does not, or some server knows the host without the daemon. */
    TRACE_LOOPS,   /* It does, through `server`. */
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
