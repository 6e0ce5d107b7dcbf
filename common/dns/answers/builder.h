/* Writes a message record by record, with names compressed wherever RFC 3597 allows. */
#pragma once

#include "common/dns/answer.h"

enum {
    DNS_SUFFIX_SLOTS = 2048
};

struct dns_builder {
    struct writer out; /* A malformed record also sets `out.failed`. */
    size_t suffix_count;
    uint16_t suffixes[DNS_SUFFIX_SLOTS]; /* A hash set of the offsets that a pointer may name. */
};

/* Writes the header and the question. Records must follow in the order of their sections. */
void dns_builder_start(struct dns_builder *builder, struct writer out, const struct dns_key *key,
                       uint16_t flags);

/* The same for an answer that is made locally, in `buffer`. dns_builder_answer() finishes it. Its
 * records must fit. */
void dns_builder_start_answer(struct dns_builder *builder, struct dns_buffer *buffer,
                              const struct dns_key *key, enum dns_rcode rcode);
struct dns_answer *dns_builder_answer(const struct dns_builder *builder, struct dns_buffer *buffer);

/* Makes an answer in `buffer` whose only record is a CNAME to `target`. */
void dns_make_alias(const struct dns_key *key, const struct dns_name *target, uint32_t ttl_s,
                    struct dns_buffer *buffer);

/* Copies the record at the cursor `record`, with a new TTL. */
void dns_builder_copy(struct dns_builder *builder, const struct dns_records *record, uint32_t ttl);

/* Adds a record of class IN whose data is taken as it is. */
void dns_builder_add(struct dns_builder *builder, enum dns_section section,
                     const struct dns_name *owner, uint16_t type, uint32_t ttl, struct bytes data);

/* Writes the data of `record` with no name compressed, and those names in lower case. */
void dns_record_write_canonical_data(const struct dns_records *record, struct writer *out);

/* The same, but the names keep their letter case. */
void dns_record_write_plain_data(const struct dns_records *record, struct writer *out);
