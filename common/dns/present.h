/* Record types and records as text. */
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
    bool has_fields; /* A line may end before its data. */
};

/* Reads one line of a zone file whose origin is the root. The data goes to `data`, with no name
 * compressed. NULL on success, and otherwise what is wrong. */
const char *dns_record_parse(const char *text, uint32_t default_ttl_s,
                             struct dns_parsed_record *record, struct writer *data);

/* The answer's records in the form of a zone file, to be freed; or NULL. */
char *dns_answer_text(const struct dns_answer *answer);
