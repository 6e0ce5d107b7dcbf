/* Knows the names by which search engines and YouTube let a network turn on their filters. Each
 * documents that a CNAME from its usual name to a second one does that. */
#pragma once

#include "common/dns/key.h"

/* The name that the question is to lead to, or NULL if it is about none of those services. */
const struct dns_name *safe_search_target(const struct dns_key *key);
