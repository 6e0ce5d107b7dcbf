/* Encodes and decodes a snapshot, the file in which the cache is saved across restarts. It does no
 * I/O, and docs/mechanisms.md describes the bytes.
 *
 * A snapshot is a header and a series of records, each with its own checksum, so damage loses only
 * the records that it touches. The records hold cached answers, the addresses of servers, the
 * status page's history, and the
 * daemon's "companions": the names that it has learned to fetch early when another name is asked.
 *
 * The config may change between saving and loading, and two checksums detect that. The "trust mark"
 * covers the trust anchors that the answers were validated under. An answer's "route mark" covers
 * the `route` options that it came through. */
#pragma once

#include "common/cache/redirects.h"
#include "common/cache/store.h"
#include "common/service/admin/history.h"
#include "common/service/admin/outages.h"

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
/* Writes a record which says that the entries after it were validated under `trust_mark`. */
void snapshot_write_trust(struct writer *out, const struct snapshot_header *header,
                          uint32_t trust_mark);
void snapshot_write_entry(struct writer *out, const struct snapshot_header *header,
                          const struct cache_item *item, uint32_t route_mark);
void snapshot_write_server(struct writer *out, const struct snapshot_header *header,
                           struct redirect_server server, const struct address_list *addresses);
/* Writes the outages, and the history if the service has one. They take up to 33 kB. */
void snapshot_write_past(struct writer *out, const struct snapshot_header *header,
                         const struct service *service);

/* These two enclose one record of companions. The caller writes its payload between them. */
size_t snapshot_begin_leader(struct writer *out);
void snapshot_end_record(struct writer *out, const struct snapshot_header *header, size_t start);
void snapshot_write_end(struct writer *out, const struct snapshot_header *header);

/* Returns the entry's route mark, which is 0 if no `route` covers it. */
typedef uint32_t snapshot_route_marker(void *context, const struct cache_item *item);
/* Restores one record of companions. False if the payload is malformed. */
typedef bool snapshot_leader_restorer(void *context, struct reader *payload);
typedef void snapshot_entry_listener(void *context, const struct cache_item *item);

struct snapshot_target {
    struct store *store;
    struct redirects *redirects; /* If it is NULL, servers are left out. */
    /* The program is already serving, so an answer in the store is newer than the saved one, and
     * stays. */
    bool is_in_use;
    /* An entry is left out unless this function still gives the mark that the entry was saved with.
     * NULL stands for a mark of 0 for every entry. */
    snapshot_route_marker *route_mark;
    snapshot_leader_restorer *restore_leader; /* If it is NULL, companions are left out. */
    snapshot_entry_listener *on_restored;     /* May be NULL. */
    void *context;
    /* The current trust mark, or 0 if the program does not validate. Unless it is 0, entries that
     * were saved under another mark come back as not validated: under a key with CD, and without
     * AD. */
    uint32_t trust_mark;
    struct history *history; /* Each of these two is left out if it is NULL. */
    struct outages *outages;
};

struct snapshot_summary {
    size_t entries; /* How many are in the cache again. */
    bool is_damaged;
    bool knows_age; /* If the time since saving is unknown, every entry counts as stale. */
};

/* The state of a load that is under way. The caller may read only `summary`, and only once the last
 * part is restored. */
struct snapshot_restoration {
    struct snapshot_summary summary;
    struct snapshot_header header;
    int64_t now_ms;
    int64_t away_ms;
    uint32_t trust_mark; /* What the entries were validated under, or 0. */
    uint8_t last_type;
    struct dns_buffer entry;
};

/* Reads the file's header, and starts a restoration. False if the file is not a snapshot that this
 * version can read. */
bool snapshot_restore_header(struct snapshot_restoration *restoration, struct reader *file,
                             const struct snapshot_time *now, struct error *error);

/* Restores the intact records in the next part of the file. Unless the part is the last, some bytes
 * at its end stay unread: at most SNAPSHOT_RECORD_MAX, plus a record's head and checksum. The
 * caller must start the next part with those bytes. */
void snapshot_restore_part(struct snapshot_restoration *restoration, struct reader *part,
                           bool is_last, const struct snapshot_target *target);
