/* Decides whether a name is blocked, by all the blocklists and allowlists together.
 *
 * When several rules cover a name, the rule with the longer name wins, and allowing wins a tie. For
 * example, if shop.example is on a blocklist and cdn.shop.example is on an allowlist, then
 * img.cdn.shop.example is allowed and www.shop.example is blocked. For a pattern that blocks, only
 * its fixed ending counts: ||ad*.shop.example^ ranks as shop.example. A pattern on an allowlist
 * outranks every name, and a rule that names its devices wins a tie.
 *
 * Adblock exceptions (@@) are applied before that comparison, whatever their length. An exception
 * cancels every block, except that a block with $important gives way only to an exception that has
 * $important too.
 *
 * The lists of zones are read and kept here too, so that one mechanism keeps all lists current.
 * They block nothing; zone_lists.h searches them. */
#pragma once

#include "common/dns/answer.h"
#include "local/config/config.h"
#include "local/lists/rule_list.h"

struct blocklist;

/* The owner's own two lists are files in `state-dir`, which commands and the status page edit. */
struct own_list_path {
    char text[PATH_CAPACITY + sizeof "/allowed"];
};

struct own_list_path own_list_path(const char *state_dir, enum list_role role);

/* Whether the config names a list, or the owner has blocked a name. It waits for the disk. */
bool blocklist_is_needed(const struct config *config);

/* Reads the config's lists, and the owner's own. A list
 * whose file is refused keeps the content that it has in `previous`, which may be NULL. If no list
 * has changed, the result is another reference to `previous`, and each reference needs its own
 * blocklist_free(). It fails as rule_list_load() does. */
struct blocklist *blocklist_new(const struct config *config, struct blocklist *previous,
                                struct error *error);

/* Opens the lists at start-up without reading them, so that queries can be served while large lists
 * load. The result blocks nothing. Pass it to blocklist_new() as `previous` to read the files. It
 * fails as rule_list_open() does.
 *
 * The lists of zones are read at once. Without them, queries would go to the wrong servers, and the
 * snapshot's answers for their zones would be dropped. */
struct blocklist *blocklist_open(const struct config *config, struct error *error);
void blocklist_free(struct blocklist *blocklist);

/* Whether it comes from blocklist_open(), and so blocks nothing. `blocklist` may be NULL. */
bool blocklist_is_loading(const struct blocklist *blocklist);

/* For a blocklist that is loading: whether its files are so small that reading them at once would
 * not noticeably delay the start. */
bool blocklist_is_small(const struct blocklist *blocklist);

/* The list from a source that its config names. It lives as long as the blocklist. */
struct rule_list *blocklist_list_of_source(const struct blocklist *blocklist,
                                           const struct list_source *source);

/* The downloaded list whose saved copy (copies.h) is at the path `copy`. NULL if there is no such
 * list, or `blocklist` is NULL. */
const struct rule_list *blocklist_list_of_copy(const struct blocklist *blocklist, const char *copy);

/* The list at `position`. The blocklists come first, then the allowlists and the lists of zones,
 * each once. NULL past the last list, or if `blocklist` is NULL. */
const struct rule_list *blocklist_list(const struct blocklist *blocklist, size_t position);

/* The position of a list that its config names, or SIZE_MAX if that list holds for every device. */
size_t blocklist_position_for_groups(const struct blocklist *blocklist,
                                     const struct list_source *source);

/* How many lists blocklist_list() gives. */
size_t blocklist_count(const struct blocklist *blocklist);

enum listing {
    NAME_UNLISTED,
    NAME_BLOCKED,
    NAME_ALLOWED,
};

/* The rule that decided, as text to show to people, and the list that has it. `path` lives as long
 * as the blocklist. */
struct list_entry {
    char rule[320];
    const char *path;
    struct dns_name alias; /* From blocklist_blocks_alias(): the name that is blocked. */
};

/* Whether one of these groups has a blocklist. */
bool blocklist_applies_to(const struct blocklist *blocklist, group_set groups);

/* A group that a rule of the owner's own lists is for, and that the config lacks; or NULL. It lives
 * as long as the blocklist, which may be NULL. */
const char *blocklist_find_lost_group(const struct blocklist *blocklist,
                                      const struct config *config);

/* Whether a rule has $client, so that a device must be identified even if there are no groups. */
bool blocklist_names_clients(const struct blocklist *blocklist);

/* This function and the next describe the deciding rule in `entry`, which may be NULL. */
enum listing blocklist_judge(const struct blocklist *blocklist, const struct asker *asker,
                             const struct dns_name *name, uint16_t type, struct list_entry *entry);

/* Whether a CNAME in the answer leads to a blocked name, with no allowed name before it in the
 * chain. For $dnstype, a CNAME's target is judged as of the type CNAME. */
bool blocklist_blocks_alias(const struct blocklist *blocklist, const struct asker *asker,
                            const struct dns_key *key, const struct dns_answer *answer,
                            struct list_entry *entry);

/* A name that is on several lists counts once. A pattern counts as a name. */
struct blocklist_stats {
    uint64_t blocked;
    uint64_t allowed;
    uint64_t unusable_lines;
};

struct blocklist_stats blocklist_stats(const struct blocklist *blocklist);
