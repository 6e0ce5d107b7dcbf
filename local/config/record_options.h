/* Parses the values of --record and --drop-type. The config keeps them as checked text, which is
 * parsed again by whoever acts on it. When a function fails, `error` says why. */
#pragma once

#include "common/base/config/option_types.h"
#include "common/dns/name.h"

extern const struct option_type option_records;       /* struct word_list */
extern const struct option_type option_dropped_types; /* struct word_list */

enum {
    RECORD_DATA_MAX = 4096,
    DROPPED_TYPES_MAX = 16,
};

struct record_value {
    struct dns_name owner; /* In lower case. A wildcard's first label is a star. */
    uint16_t type;
    uint32_t ttl_s;
    size_t size;
    uint8_t data[RECORD_DATA_MAX]; /* With no name compressed. */
};

/* NAME [TTL] [IN] TYPE DATA, as in a zone file whose origin is the root. */
bool record_parse(const char *text, struct record_value *record, struct error *error);

/* For a text that record_parse() accepts: what was probably meant instead, or NULL. */
const char *record_doubt(const char *text);

struct drop_value {
    struct dns_name zone; /* The root if none is given. */
    size_t count;
    uint16_t types[DROPPED_TYPES_MAX];
};

/* [ZONE=]TYPE,... */
bool drop_parse(const char *text, struct drop_value *drop, struct error *error);
