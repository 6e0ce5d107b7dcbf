/* The options about groups of devices. The config keeps them as checked text, which is parsed again
 * by whoever acts on it. None of these functions keeps a pointer to its arguments. */
#pragma once

#include "local/config/config.h"

extern const struct option_type option_groups;      /* struct word_list, of NAME=MEMBER,... */
extern const struct option_type option_group_lists; /* struct word_list, of NAME=PATH|URL */

/* The groups of a device, as far as they differ in their lists. Groups that have the same lists
 * share a bit, so there may be any number of them, and a list is still checked with one AND. */
typedef uint64_t group_set;

enum {
    GROUP_EVERYONE = 1,     /* Every device has this bit, and a group without lists has no other. */
    GROUP_CHOICES_MAX = 63, /* The different sets of lists that groups can have. */
    GROUP_NAME_CAPACITY = 32,
};

/* These two are for a settled config, and the group that `text` names up to its end or its first =.
 * Groups are numbered from 0, in the order in which they first appear. */
bool group_find_number(const struct home_config *config, const char *text, uint32_t *number);

/* 0 if there is no such group. */
group_set group_find(const struct home_config *config, const char *text);

/* What follows the = of such a value. */
const char *group_value(const char *text);

/* For a value of option_group_lists: what was probably meant instead, or NULL. */
const char *group_list_doubt(const char *text);

struct group_member {
    enum {
        MEMBER_PREFIX,
        MEMBER_MAC,
        MEMBER_NAME,
    } kind;
    struct prefix prefix;
    uint8_t mac[MAC_SIZE];
    char name[DNS_LABEL_MAX + 1];
};

/* Reads the member at the front of a list with commas. `*rest` moves to the next one, and becomes
 * NULL after the last. */
bool group_member_parse(const char **rest, struct group_member *member, struct error *error);

/* Numbers the groups and gives them their bits. It checks that each group that an option names
 * exists, and that names of devices have a source. Release it even if this fails. */
bool group_options_settle(struct home_config *config, struct error *error);
void group_options_release(struct home_config *config);
