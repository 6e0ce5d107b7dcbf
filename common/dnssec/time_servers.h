/* Recognises the names of well-known time servers. When the clock is far ahead, every signature
 * looks expired, so the validator must let these names through or NTP could never set the clock. */
#pragma once

#include "common/dns/key.h"

/* Whether the key asks for the address of a well-known time server. */
bool is_time_server(const struct dns_key *key);
