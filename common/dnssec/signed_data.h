/* Builds the bytes over which an RRSIG is made (RFC 4034 section 3.1.8.1), for crypto.c to
 * verify. */
#pragma once

#include "common/dnssec/rrset.h"

struct signed_data {
    uint8_t *data; /* The caller frees it. */
    size_t size;
    struct bytes signature; /* The last field of the RRSIG, which stays in the answer. */
};

/* False if the set is empty, a record is malformed, or memory is short. */
bool signed_data_make(const struct rrset *rrset, const struct dns_records *rrsig,
                      struct signed_data *out);
