/* Counts verdicts, and remembers the last few that were bogus. It lives on the main loop. */
#pragma once

#include "common/base/metrics.h"
#include "common/dnssec/validate.h"

#include <jansson.h>

struct bogus_entry {
    struct dns_name name;
    uint16_t type;
    int64_t at_ms;
    struct dns_ede ede;
};

/* Starts as zeros. */
struct journal {
    uint64_t counts[VERDICT_INCOMPLETE];
    struct bogus_entry bogus[16];
};

/* `ede` is looked at only if it is bogus. */
void journal_note(struct journal *journal, const struct dns_key *key, enum verdict verdict,
                  const struct dns_ede *ede);

/* The latest bogus verdict on the name and type, or NULL. */
const struct bogus_entry *journal_find_bogus(const struct journal *journal,
                                             const struct dns_key *key);

void journal_write_metrics(const struct journal *journal, struct metrics *metrics);

/* The counts. NULL if there is no memory. */
json_t *journal_status(const struct journal *journal);
