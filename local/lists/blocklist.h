/* Blocklists and allowlists together, and what they say of a name.
 *
 * An @@ rule cancels every block, though one with $important only if it has $important too. Of the
 * blocks that are left and the allowlists' entries, the longest decides, and allowing wins a tie.
 */
#pragma once

#include "common/dns/answer.h"
#include "local/config/config.h"
#include "local/lists/rule_list.h"

struct blocklist;

/* How many lists the config names, with repeats. */
size_t blocklist_count_named(const struct home_config *config);

/* Reads the config's lists, and the file of names that were allowed on the status page. One whose
 * file is refused keeps the content that it has in `previous`, which may be NULL. If no list has
 * changed, the result is `previous`, which must then be freed once more. It fails as
 * rule_list_load() does. */
struct blocklist *blocklist_new(const struct config *config, struct blocklist *previous,
                                struct error *error);

/* For the start: the same lists as rule_list_open() gives them, for blocklist_new() to take as
 * `previous`. It fails as that does. */
struct blocklist *blocklist_open(const struct config *config, struct error *error);
void blocklist_free(struct blocklist *blocklist);

/* Whether it comes from blocklist_open(), and so blocks nothing. `blocklist` may be NULL. */
bool blocklist_is_loading(const struct blocklist *blocklist);

/* For one that is loading: whether its files are so small that reading them holds nobody up. */
bool blocklist_is_small(const struct blocklist *blocklist);

/* The list with a URL that is read from this copy. NULL if there is none, or `blocklist` is NULL.
 */
const struct rule_list *blocklist_list_of_copy(const struct blocklist *blocklist, const char *copy);

/* The blocklists and then the allowlists, each once; NULL past the last, or if `blocklist` is NULL.
 */
const struct rule_list *blocklist_list(const struct blocklist *blocklist, size_t position);

/* How many that gives. */
size_t blocklist_count(const struct blocklist *blocklist);

enum listing {
    NAME_UNLISTED,
    NAME_BLOCKED,
    NAME_ALLOWED,
};

/* The rule that decided, for people. `path` lives as long as the blocklist. */
struct list_entry {
    char rule[320];
    const char *path;
};

/* Whether one of these groups has a blocklist. */
bool blocklist_applies_to(const struct blocklist *blocklist, group_set groups);

/* Both go by the lists of `groups` alone, and in both `entry` may be NULL. */
enum listing blocklist_judge(const struct blocklist *blocklist, group_set groups,
                             const struct dns_name *name, struct list_entry *entry);

/* Whether the answer's CNAMEs lead to a blocked name, from one that is not itself allowed. */
bool blocklist_blocks_alias(const struct blocklist *blocklist, group_set groups,
                            const struct dns_key *key, const struct dns_answer *answer,
                            struct list_entry *entry);

/* A name that is on several lists counts once. A pattern counts as a name. */
struct blocklist_stats {
    uint64_t blocked;
    uint64_t allowed;
    uint64_t unusable_lines;
};

struct blocklist_stats blocklist_stats(const struct blocklist *blocklist);
