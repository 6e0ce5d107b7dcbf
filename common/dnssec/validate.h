/* Validates one answer (RFC 4035 section 5). No I/O: where it lacks a DS or DNSKEY answer it stops
 * and says so, and is run again once that is at hand. */
#pragma once

#include "common/base/clock.h"
#include "common/dnssec/anchors.h"
#include "common/dnssec/memo.h"
#include "common/dnssec/zones.h"

/* What validations share. One thread at a time may use it. */
struct trust {
    const struct anchors *anchors;
    struct zones *zones;
    uint32_t root_signed_at_s; /* The latest date on a signature of the root's; starts as 0. */
    struct memo memo;
};

enum verdict {
    VERDICT_SECURE,
    VERDICT_INSECURE,
    VERDICT_BOGUS,
    VERDICT_INCOMPLETE,
    VERDICT_NO_MEMORY, /* Only validate() gives this. */
};

/* What one query may cost, over all of its runs. Past any of these it is bogus. */
struct budget {
    unsigned checks;      /* Of signatures and digests. A cold chain of eight CNAMEs takes 60. */
    unsigned mismatches;  /* Checks that fail. Only colliding key tags cause honest ones. */
    unsigned hash_rounds; /* Of NSEC3. */
};

#define BUDGET_FULL ((struct budget){.checks = 96, .mismatches = 16, .hash_rounds = 4096})

struct validation {
    struct trust *trust;
    struct moment moment;
    int64_t upstream_date_s; /* The date by an upstream's clock, or 0. */
    struct budget budget;
    /* The unchecked answer, with DO, for a zone's DS or DNSKEY; or NULL if it is not at hand. It
     * must stay valid until the next call for the same type. */
    const struct dns_answer *(*find)(void *context, const struct dns_name *zone, uint16_t type);
    void *context;

    bool is_unchecked; /* A time server's address was let through, since the clock may be ahead. */

    /* These are results. If it is incomplete, the first two are what it lacks. If it is bogus, they
     * are the record that failed. */
    struct dns_name name;
    uint16_t type;
    struct dns_ede ede; /* Why it is bogus. */
    struct dns_name
        suspect; /* If bogus: a zone whose DS and DNSKEY should be fetched anew, or of size 0. */
};

/* Judges `answer`, which was fetched with DO and is no failure. If `steps` is not 0, only that many
 * aliases of its chain count. If it is secure or insecure, `out` gets the answer for `key`:
 * only records that belong to it, TTLs within their signatures', AD if it is secure, and DNSSEC
 * records if the key has DO. */
enum verdict validate(struct validation *validation, const struct dns_key *key,
                      const struct dns_answer *answer, size_t steps, struct dns_buffer *out);
