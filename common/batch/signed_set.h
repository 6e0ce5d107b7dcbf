/* A "signed set" is an RRset together with the RRSIGs that cover it in an answer. Signed sets are
 * most of what validation costs on the link, and the same ones come again and again, so the batch
 * protocol can send one once and then refer to it (references.h). This module finds the sets of an
 * answer, and has the form in which they travel. That form has no TTL and no compression, so it
 * does not depend on the answer. No I/O. */
#pragma once

#include "common/dns/answers/builder.h"

enum {
    SIGNED_SET_BYTES_MAX = 2560, /* The root's keys take 1,400 bytes while one is replaced. */
    SIGNED_ANSWER_RECORDS_MAX = 64,
};

struct signed_set {
    enum dns_section section;
    uint32_t ttl;
    uint16_t type;
    uint64_t members; /* A bit for each of its records, by the record's place in the answer. */
    size_t size;
    uint8_t bytes[SIGNED_SET_BYTES_MAX];
};

/* A cursor over the signed sets of an answer. */
struct signed_sets {
    const struct dns_answer *answer;
    struct dns_records signature;
    unsigned place;
    uint64_t seen;
};

/* An answer with more than SIGNED_ANSWER_RECORDS_MAX records is taken to have no sets. */
struct signed_sets signed_sets_of(const struct dns_answer *answer);

/* False after the last set. A set that is too large, or whose TTLs differ, is skipped. */
bool signed_sets_next(struct signed_sets *sets, struct signed_set *set);

/* Adds the records of a set in that form. A malformed set makes the builder fail. */
void signed_set_add(struct bytes set, enum dns_section section, uint32_t ttl,
                    struct dns_builder *builder);

/* Identifies a set, whatever the order of its records.
 *
 * A top-level domain signs a new SOA every few seconds, and any of them does as well in a proof
 * that a zone is unsigned. So if the set is the SOA of a pushed answer for a DS, only its owner and
 * the keys that signed it count. `pushed_type` is the type of the push, or 0 for none. */
uint64_t signed_set_hash(const struct signed_set *set, uint16_t pushed_type, uint32_t salt);
