/* Fits the addresses of one of the home's own names to the client that asks. A router has an
 * address in each network, and its hosts file also has lines that are meant only for itself, such
 * as Debian's `127.0.1.1 router`. */
#pragma once

#include "common/dns/answer.h"

/* Puts the addresses that are nearest to `client` first. With `drops_unreachable` it also leaves
 * out those that would not lead the client to that host. Returns `answer` if that changes nothing,
 * and otherwise a copy in `buffer`, which `answer` must not be in. */
const struct dns_answer *fit_addresses(const struct dns_key *key, const struct dns_answer *answer,
                                       const struct address *client, bool drops_unreachable,
                                       struct dns_buffer *buffer);
