/* The options about groups of devices. The config keeps them as checked text, which is parsed again
 * by whoever acts on it. None of these functions keeps a pointer to its arguments. */
#pragma once

#include "local/config/config.h"

extern const struct option_type option_groups;      /* struct word_list, of NAME=MEMBER,... */
extern const struct option_type option_group_lists; /* struct word_list, of NAME=PATH|URL */

/* A bit for each group, and one that every device has. */
typedef uint32_t group_set;

enum {
    GROUP_EVERYONE = 1,
    GROUPS_MAX = 31,
    GROUP_NAME_CAPACITY = 32,
};

/* The bit of the group that `text` names, up to its end or its first =. 0 if there is none. */
group_set group_find(const struct router_config *config, const char *text);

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

/* Checks that each group that an option names exists, and that names of devices have a source. */
bool group_options_check(const struct router_config *config, struct error *error);
