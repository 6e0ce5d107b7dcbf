/* The names that a machine needs in order to set its clock. */
#pragma once

#include "common/dns/key.h"

/* Whether the key asks for the address of a well-known time server. */
bool is_time_server(const struct dns_key *key);
