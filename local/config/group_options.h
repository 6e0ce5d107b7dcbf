/* Parses the options about groups of devices, and gives each group a bit in a group_set.
 *
 * The bit stands for the group's choice of lists, so groups with the same lists share one. For
 * example, if "kids" and "guests" both have only games.txt, and "work" has only social.txt, then
 * kids and guests share one bit and work has another. A device has the bits of its groups, and a
 * list has the bits of the groups that use it, so one AND tells whether a list applies to a device.
 * There can thus be any number of groups, with up to GROUP_CHOICES_MAX choices of lists.
 *
 * The config keeps the options as checked text, which is parsed again by whoever acts on it. None
 * of these functions keeps a pointer to its arguments. */
#pragma once

#include "local/config/config.h"

extern const struct option_type option_groups;      /* struct word_list, of NAME=MEMBER,... */
extern const struct option_type option_group_lists; /* struct word_list, of NAME=PATH|URL */

/* A set of groups, as the bits that are explained above. */
typedef uint64_t group_set;

enum {
    /* Every device that is not unfiltered has this bit, and a group without lists has no other. */
    GROUP_EVERYONE = 1,
    GROUP_CHOICES_MAX = 63, /* How many different sets of lists the groups can have. */
    GROUP_NAME_CAPACITY = 32,
};

/* This function and the next look up a group by its name, which is `text` up to its first = or its
 * end. The config must have been through group_options_settle(). Groups are numbered from 0, in the
 * order in which they first appear. */
bool group_find_number(const struct home_config *config, const char *text, uint32_t *number);

/* False, with `error` set, if there is no such group. */
bool group_check_exists(const struct home_config *config, const char *text, struct error *error);

/* The group's bit, or 0 if there is no such group. */
group_set group_find(const struct home_config *config, const char *text);

/* What stands for every device in `safe-search`. */
#define ALL_DEVICES "all"

static inline int group_name_length(const char *text)
{
    return (int)strcspn(text, "= \t");
}

/* Whether the group's name at the front of `text` is `name`, in any letter case. */
bool group_is_named(const char *text, const char *name);

/* Checks that a text is a group's name and nothing else. */
bool group_name_check(const char *text, struct error *error);

/* Checks that a text starts with a group's name and a =. `example` is a value for the error. */
bool group_key_check(const char *text, const char *example, struct error *error);

/* 02:00:00:00:00:01, or with hyphens as Windows shows it. */
bool mac_parse(const char *text, uint8_t mac[MAC_SIZE]);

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

/* Numbers the groups and gives them their bits. It checks that every group that an option names
 * exists, and that `hosts` or `leases` is given if a member is a device's name. Call
 * group_options_release() even after a failure. */
bool group_options_settle(struct home_config *config, struct error *error);
void group_options_release(struct home_config *config);
