/* Validates one answer with DNSSEC (RFC 4035 section 5). This is the folder's entry point.
 *
 * It does no I/O. When it lacks a DS or DNSKEY answer, it returns VERDICT_INCOMPLETE and says which
 * one. The caller fetches that answer and calls validate() again.
 *
 * For example, with nothing known yet, a signed answer from example.com needs the root's DNSKEY,
 * and the DS and DNSKEY of both com and example.com. What these establish stays in `struct trust`,
 * so the next answer from example.com is validated in one run. */
#pragma once

#include "common/base/clock.h"
#include "common/dnssec/anchors.h"
#include "common/dnssec/memo.h"
#include "common/dnssec/zones.h"

/* What validations share. One thread at a time may use it. */
struct trust {
    const struct anchors *anchors;
    struct root_keys
        *root_keys; /* They learn from the root, and stand for its anchor. May be NULL. */
    struct zones *zones;
    /* The latest inception date among the root's verified signatures, or 0 at first. If it lies
     * well in the future, our clock is behind. */
    uint32_t root_signed_at_s;
    struct memo memo;
};

enum verdict {
    VERDICT_SECURE,
    VERDICT_INSECURE,
    VERDICT_BOGUS,
    VERDICT_INCOMPLETE,
    VERDICT_NO_MEMORY, /* Only validate() gives this. */
};

/* The work that one query may cause, over all of its runs. If any count runs out, the answer is
 * bogus. */
struct budget {
    /* Checks of signatures and DS digests. A chain of eight CNAMEs takes 60 if no key is known
     * yet. */
    unsigned checks;
    /* Checks that fail. In an honest zone, only colliding key tags cause any. */
    unsigned mismatches;
    unsigned hash_rounds; /* Iterations of the NSEC3 hash. */
    /* A check with a key that is not known to be quick (verifiers.h) spends the whole budget. */
    bool is_for_quick_keys;
};

#define BUDGET_FULL ((struct budget){.checks = 96, .mismatches = 16, .hash_rounds = 4096})

/* For a first try on an event loop. It is enough for the proof that a zone is unsigned. If it is
 * spent, a bogus verdict means nothing, and the caller must start again with BUDGET_FULL. */
#define BUDGET_QUICK                                                                               \
    ((struct budget){.checks = 4, .mismatches = 1, .hash_rounds = 32, .is_for_quick_keys = true})

/* A signed answer names its signer, whose DS names the next signer, and so on up to the anchor.
 * That needs the fewest queries, but can miss an unsigned zone on the way, below which nothing is
 * bogus. A "descent" finds such a zone, by asking for the DS of each name from the anchor down. */
enum descent {
    DESCENT_NONE,
    DESCENT_TO_SIGNER, /* The caller sets this if a signer's DS cannot be had. */
    DESCENT_TO_NAME,   /* validate() sets this before it calls an answer bogus. */
    DESCENT_FAILED,    /* The caller changes DESCENT_TO_NAME to this if it cannot get an answer. */
};

/* Why an answer is bogus. */
struct flaw_report {
    struct dns_name name;
    uint16_t type;
    struct dns_ede ede;
    struct dns_name suspect;
};

struct validation {
    struct trust *trust;
    struct moment moment;
    int64_t upstream_date_s; /* The date by an upstream's clock, or 0. */
    struct budget budget;
    /* Returns the answer for a zone's DS or DNSKEY, fetched with DO and not yet validated, or NULL
     * if the caller does not have it. The answer must stay valid until the next call for the same
     * type. */
    const struct dns_answer *(*find)(void *context, const struct dns_name *zone, uint16_t type);
    void *context;

    /* The caller sets this to have every record taken as insecure, whatever anchor it is under. */
    bool is_exempt;

    enum descent descent;
    struct dns_name descent_name; /* For DESCENT_TO_NAME: the name whose records are bogus. */
    unsigned descents;
    struct flaw_report before_descent; /* It stands if DESCENT_TO_NAME finds no unsigned zone. */

    /* Set if a time server's address was let through unvalidated, because our clock may be
     * ahead. */
    bool is_unchecked;

    /* The remaining fields are results. With VERDICT_INCOMPLETE, `name` and `type` say which answer
     * is missing. With VERDICT_BOGUS, they say which RRset failed. */
    struct dns_name name;
    uint16_t type;
    struct dns_ede ede; /* Why the answer is bogus. */
    /* With VERDICT_BOGUS: a zone whose DS and DNSKEY should be fetched anew. Size 0 for none. */
    struct dns_name suspect;
};

/* Validates `answer`, which must have been fetched with DO and must not be a failure. If `steps` is
 * not 0, only that many aliases of its CNAME chain count.
 *
 * If the verdict is secure or insecure, `out` gets the answer for `key`. That answer has only the
 * records that belong to the question, and TTLs that do not outlast their signatures. It has AD if
 * it is secure, and DNSSEC records if the key has DO. */
enum verdict validate(struct validation *validation, const struct dns_key *key,
                      const struct dns_answer *answer, size_t steps, struct dns_buffer *out);
