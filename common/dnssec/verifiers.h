/* Keeps the keys that were used last in the form that OpenSSL checks signatures with. Getting a key
 * into that form costs about as much as a check, and the keys of the top-level domains are needed
 * for nearly every new site. One thread at a time may use it. */
#pragma once

#include "common/dnssec/rrset.h"

struct verifiers;

/* NULL if there is no memory. */
struct verifiers *verifiers_new(void);
void verifiers_free(struct verifiers *verifiers);

/* Whether the RRSIG at the cursor `rrsig` is a signature over `rrset` by `key`, which is a DNSKEY's
 * data. With NULL for `verifiers`, the key is not kept. */
bool verifiers_check(struct verifiers *verifiers, const struct rrset *rrset,
                     const struct dns_records *rrsig, struct bytes key);

/* Whether the latest check with this key was quick enough for an event loop, which is a quarter of
 * a millisecond. On a small router that is true of no key. */
bool verifiers_is_quick(const struct verifiers *verifiers, struct bytes key);
