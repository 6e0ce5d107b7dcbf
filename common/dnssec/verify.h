/* Verifies one RRset against a zone's keys: the dates, the label count and the signature itself. It
 * also judges whether our own clock can be trusted, since a router may boot with a wrong one. */
#pragma once

#include "common/dnssec/validate.h"

/* What a verified signature says about its RRset. */
struct seal {
    uint32_t ttl_s;  /* The highest TTL that the records may have. */
    uint32_t left_s; /* Until the signature expires, or a short grace if it is overdue. */
    unsigned labels; /* Fewer than the owner has, if the set comes from a wildcard. */
    bool is_wildcard;
    bool is_overdue; /* The signature has expired, but less than an hour ago. */
    bool is_early;   /* The signature is not yet valid, but our clock is known to be behind. */
};

/* `keys` is an rdata list of the DNSKEYs of `signer`. False if the RRset is bogus, and `validation`
 * then has the reason. */
bool verify_rrset(struct validation *validation, const struct rrset *rrset,
                  const struct dns_name *signer, struct bytes keys, struct seal *seal);

/* Whether a DNSKEY may sign a zone's records. */
bool key_is_usable(struct bytes key);

bool budget_is_spent(const struct budget *budget);

/* Takes one check out of the budget. False if that is spent. */
bool budget_take_check(struct budget *budget);

bool signature_has_expired(const struct validation *validation, const struct signature *signature);
bool clock_is_behind(const struct validation *validation);

/* Whether an upstream has told us its date, and our clock is at most an hour ahead of that. */
bool clock_is_vouched_for(const struct validation *validation);

/* Records in `validation` why the answer is bogus. Always returns false. */
bool note_bogus(struct validation *validation, const struct dns_name *name, uint16_t type,
                uint16_t ede_code, const char *why);
