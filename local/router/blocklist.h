/* Blocklists and allowlists. An entry covers a name and all below it; the longest one decides, and
 * the allowlist wins a tie. */
#pragma once

#include "common/dns/answer.h"
#include "local/config/config.h"

struct blocklist;

/* `config` must outlive it. NULL, with `error` set, if a list cannot be read or memory is short.
 * Bad lines are counted and skipped. */
struct blocklist *blocklist_new(const struct router_config *config, struct error *error);
void blocklist_free(struct blocklist *blocklist);

enum listing {
    NAME_UNLISTED,
    NAME_BLOCKED,
    NAME_ALLOWED,
};

/* The entry that decided. `path` points into the config. */
struct list_entry {
    struct dns_name name;
    const char *path;
};

/* `entry` may be NULL in both. */
enum listing blocklist_judge(const struct blocklist *blocklist, const struct dns_name *name,
                             struct list_entry *entry);

/* Whether the answer's CNAMEs lead to a blocked name, from one that is not itself allowed. */
bool blocklist_blocks_alias(const struct blocklist *blocklist, const struct dns_key *key,
                            const struct dns_answer *answer, struct list_entry *entry);

struct blocklist_stats {
    uint64_t blocked;
    uint64_t allowed;
    uint64_t unusable_lines;
};

struct blocklist_stats blocklist_stats(const struct blocklist *blocklist);
