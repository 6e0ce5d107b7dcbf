/* Holds the trust anchors, where DNSSEC's chains of trust start, and the negative anchors, below
 * which validation is switched off (RFC 7646). The table is read-only once it is built. */
#pragma once

#include "common/base/containers/numbering.h"
#include "common/dnssec/rrset.h"

enum {
    /* The most zones with DS records. Zones with only a negative anchor are limited by the
     * config. */
    ANCHORS_MAX = 10000
};

struct anchor {
    struct dns_name zone;
    bool is_negative;
    size_t ds_size;
    uint8_t ds[512]; /* An rdata list (see rrset.h). A DNSKEY is kept as its DS. */
};

/* Negative anchors that are too many to copy, and are kept elsewhere. `longest` gives the size of
 * the name's longest suffix that is one, or 0. A trust anchor for the same zone beats it. */
struct anchor_exemptions {
    size_t (*longest)(const void *context, const struct dns_name *name);
    const void *context;
};

/* Starts as zeros. */
struct anchors {
    size_t count;
    struct anchor *items;
    size_t capacity;
    struct numbering zones;          /* Maps a zone's name to its index in `items`. */
    struct numbering insecure_zones; /* Negative anchors for zones that are not in `items`. */
    /* The size of the longest zone name. Look-ups skip longer suffixes. */
    size_t longest;
    struct anchor_exemptions exemptions; /* The checksum does not cover these. */
};

void anchors_release(struct anchors *anchors);

/* The root's keys as this program was built with them: an rdata list of DS records. */
struct bytes anchors_built_in(void);

/* The next three functions are false, with `error` set, if there is no room. */

/* Adds a DS or DNSKEY record, given as one line of a zone file. An RRSIG is ignored, and any other
 * text is an error. */
bool anchors_add_record(struct anchors *anchors, const char *text, struct error *error);

/* Gives the root its built-in keys, in place of any that it has. */
bool anchors_add_root(struct anchors *anchors, struct error *error);

/* Switches validation off for the zone. If the zone itself has a trust anchor, that happens only
 * with `overrides`. Call this after all records have been added. */
bool anchors_add_negative(struct anchors *anchors, const struct dns_name *zone, bool overrides,
                          struct error *error);

/* The closest anchor at or above the name. NULL if the closest is negative, or there is none. */
const struct anchor *anchors_find(const struct anchors *anchors, const struct dns_name *name);

/* A checksum that changes when the anchors do, and does not depend on their order. It is never
 * 0. */
uint32_t anchors_checksum(const struct anchors *anchors);
