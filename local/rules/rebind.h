/* Detects answers that point a public name at the LAN, which lets a web page reach it (DNS
 * rebinding). */
#pragma once

#include "common/dns/answer.h"

/* Whether the answer has an inward address, in a record or as a hint of SVCB or HTTPS. */
bool rebind_finds_private(const struct dns_answer *answer);
