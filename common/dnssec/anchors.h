/* Where chains of trust start, and where validation is switched off. It is read-only once built. */
#pragma once

#include "common/base/containers/numbering.h"
#include "common/dnssec/rrset.h"

enum {
    ANCHORS_MAX = 10000 /* Zones with DS records. The config limits those that are only insecure. */
};

struct anchor {
    struct dns_name zone;
    bool is_negative;
    size_t ds_size;
    uint8_t ds[512]; /* An rdata list. A DNSKEY is kept as its DS. */
};

/* Starts as zeros. */
struct anchors {
    size_t count;
    struct anchor *items;
    size_t capacity;
    struct numbering zones;          /* Those of `items`, at the same numbers. */
    struct numbering insecure_zones; /* Those that have no anchor to make negative. */
    size_t longest;                  /* No longer suffix of a name needs to be looked for. */
};

void anchors_release(struct anchors *anchors);

/* Each is false, with `error` set, if there is no room. */

/* Adds a DS or DNSKEY record in zone-file syntax, on one line. An RRSIG is passed over. It is also
 * false for any other text. */
bool anchors_add_record(struct anchors *anchors, const char *text, struct error *error);

/* Adds the root's published keys. */
bool anchors_add_root(struct anchors *anchors, struct error *error);

/* Makes the zone insecure. If it has an anchor, that gives way only if `overrides`. Call it
 * after all records have been added. */
bool anchors_add_negative(struct anchors *anchors, const struct dns_name *zone, bool overrides,
                          struct error *error);

/* The anchor that is closest at or above the name. NULL if that is negative, or there is none. */
const struct anchor *anchors_find(const struct anchors *anchors, const struct dns_name *name);

/* Never 0. It changes when the anchors do, whatever their order. */
uint32_t anchors_checksum(const struct anchors *anchors);
