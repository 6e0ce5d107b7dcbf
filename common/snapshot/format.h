/* The bytes of a cache snapshot, which docs/caching.md describes. No I/O. */
#pragma once

#include "common/cache/redirects.h"
#include "common/cache/store.h"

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
/* The caller writes a group's payload between these two. */
size_t snapshot_begin_group(struct writer *out);
void snapshot_end_record(struct writer *out, const struct snapshot_header *header, size_t start);
void snapshot_write_end(struct writer *out, const struct snapshot_header *header);

/* 0 for an entry that no route covers. */
typedef uint32_t snapshot_route_marker(void *context, const struct cache_item *item);
/* False if the payload is malformed. */
typedef bool snapshot_group_restorer(void *context, struct reader *payload);
typedef void snapshot_entry_listener(void *context, const struct cache_item *item);

struct snapshot_target {
    struct store *store;
    struct redirects *redirects; /* If it is NULL, servers are left out. */
    bool is_in_use;              /* What the store has for a key is newer, and stays. */
    /* An entry is left out unless this still gives the mark that it was saved with. If it is NULL,
     * nothing is routed. */
    snapshot_route_marker *route_mark;
    snapshot_group_restorer *restore_group; /* If it is NULL, companions are left out. */
    snapshot_entry_listener *on_restored;   /* May be NULL. */
    void *context;
    /* Unless this is 0, entries that were not validated under the same mark come back as unchecked:
     * with CD, and without AD. */
    uint32_t trust_mark;
};

struct snapshot_summary {
    size_t entries; /* Those that are in the cache again. */
    bool is_damaged;
    bool knows_age; /* If not, every entry counts as stale. */
};

/* Only `summary` is for the caller, once the last part is restored. */
struct snapshot_restoration {
    struct snapshot_summary summary;
    struct snapshot_header header;
    int64_t now_ms;
    int64_t away_ms;
    uint32_t trust_mark; /* What the entries were validated under, or 0. */
    uint8_t last_type;
    struct dns_buffer entry;
    struct dns_buffer newer;
};

/* Starts a restoration. False if it is no snapshot that this version can read. */
bool snapshot_restore_header(struct snapshot_restoration *restoration, struct reader *file,
                             const struct snapshot_time *now, struct error *error);

/* Restores what is intact in the next part of the file. Unless the part is the last, up to
 * SNAPSHOT_RECORD_MAX bytes and a record's frame stay unread, and must begin the next. */
void snapshot_restore_part(struct snapshot_restoration *restoration, struct reader *part,
                           bool is_last, const struct snapshot_target *target);
