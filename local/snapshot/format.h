/* The bytes of a cache snapshot, which docs/outages.md describes. No I/O. */
#pragma once

#include "common/cache/redirects.h"
#include "common/cache/store.h"
#include "local/companions/groups.h"

enum {
    SNAPSHOT_VERSION = 1,
    BOOT_ID_SIZE = 36,
    SNAPSHOT_RECORD_MAX = DNS_MESSAGE_MAX + 512,
};

/* The time of saving or loading, by each clock that can help to work out a snapshot's age. */
struct snapshot_time {
    struct moment moment;
    char boot_id[BOOT_ID_SIZE]; /* Zeros if it is not known. */
};

struct snapshot_header {
    struct snapshot_time time;
    /* A random value that goes into each checksum. After damage the reader scans for the next valid
     * record; the salt keeps bytes that an attacker put into a cached answer from passing as
     * one. */
    uint32_t salt;
};

void snapshot_write_header(struct writer *out, const struct snapshot_header *header);
/* It says that the entries after it were validated. */
void snapshot_write_trust(struct writer *out, const struct snapshot_header *header,
                          uint32_t trust_mark);
void snapshot_write_entry(struct writer *out, const struct snapshot_header *header,
                          const struct cache_item *item, uint32_t route_mark);
void snapshot_write_server(struct writer *out, const struct snapshot_header *header,
                           struct redirect_server server, const struct address_list *addresses);
void snapshot_write_group(struct writer *out, const struct snapshot_header *header,
                          const struct group *group);
void snapshot_write_end(struct writer *out, const struct snapshot_header *header);

struct snapshot_target {
    struct store *store;
    struct redirects *redirects;
    /* An entry is left out unless this still gives the mark that it was saved with. If it is NULL,
     * nothing is routed. */
    uint32_t (*route_mark)(const void *context, const struct cache_item *item);
    const void *context;
    struct groups *groups; /* If it is NULL, companions are left out. */
    /* Unless this is 0, entries that were not validated under the same mark come back as unchecked:
     * with CD, and without AD. */
    uint32_t trust_mark;
};

struct snapshot_summary {
    size_t entries;
    bool is_damaged;
    bool knows_age; /* If not, every entry counts as stale. */
};

/* Restores what is intact. False if it is no snapshot that this version can read. */
bool snapshot_restore(struct bytes file, const struct snapshot_time *now,
                      const struct snapshot_target *target, struct snapshot_summary *summary,
                      struct error *error);
