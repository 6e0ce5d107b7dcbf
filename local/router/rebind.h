/* Detects answers that point a public name at the LAN, which lets a web page reach it (DNS
 * rebinding). */
#pragma once

#include "common/dns/answer.h"

/* Private, or one of the addresses that stand for this machine. */
bool rebind_is_inward(const struct address *address);

/* Whether the answer has such an address, in a record or as a hint of SVCB or HTTPS. */
bool rebind_finds_private(const struct dns_answer *answer);
