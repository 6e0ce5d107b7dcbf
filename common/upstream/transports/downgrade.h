/* A transport that asks again with a simpler query when a server rejects part of one: first without
 * the client subnet (RFC 7871 section 7.1.3), and then without EDNS (RFC 6891 section 7). */
#pragma once

#include "common/upstream/transport.h"

/* It takes `inner` over, even if it fails. NULL if `inner` is NULL, or there is no memory. */
struct transport *downgrade_new(struct transport *inner);
