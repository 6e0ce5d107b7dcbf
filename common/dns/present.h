/* Converts record types and records to and from the text that people write and read. */
#pragma once

#include "common/dns/answer.h"

/* Reads "AAAA", "https" or "TYPE65". */
bool dns_type_parse(const char *text, uint16_t *type, struct error *error);

struct dns_type_text {
    char text[16];
};

struct dns_type_text dns_type_text(uint16_t type);
const char *dns_rcode_text(enum dns_rcode rcode);

struct dns_parsed_record {
    struct dns_name owner; /* In lower case. */
    uint16_t type;
    uint16_t class;
    uint32_t ttl_s;
    bool has_fields;         /* False if the line ends before the record's data. */
    bool has_wrapped_number; /* A number was too large or negative, and has become another. */
};

/* Reads one line of a zone file whose origin is the root. The data goes to `data`, with no name
 * compressed. NULL on success, and otherwise what is wrong. */
const char *dns_record_parse(const char *text, uint32_t default_ttl_s,
                             struct dns_parsed_record *record, struct writer *data);

/* The answer's records as lines of a zone file, which the caller frees. NULL on failure. */
char *dns_answer_text(const struct dns_answer *answer);
