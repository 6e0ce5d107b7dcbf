/* Parses the values of --group, --group-blocklist and --group-allowlist, and numbers the groups. */
#include "local/config/group_options.h"

#include "common/base/text.h"
#include "local/config/value_types.h"

#include <ctype.h>
#include <stdlib.h>

#define WORD_LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"

/* The group's name at the front of `text`, in lower case. A name that is too long fills all of
 * `room`, which no valid name does, so it matches no group. */
static struct bytes name_key(const char *text, uint8_t room[GROUP_NAME_CAPACITY])
{
    size_t length = MIN(strcspn(text, "= \t"), GROUP_NAME_CAPACITY);
    for (size_t i = 0; i < length; i++)
        room[i] = (uint8_t)tolower((unsigned char)text[i]);
    return (struct bytes){room, length};
}

bool group_find_number(const struct home_config *config, const char *text, uint32_t *number)
{
    uint8_t room[GROUP_NAME_CAPACITY];
    return numbering_find(&config->group_names, name_key(text, room), number);
}

bool group_check_exists(const struct home_config *config, const char *text, struct error *error)
{
    int length = group_name_length(text);
    return group_find_number(config, text, &(uint32_t){0}) ||
           FAIL(error, "there is no group \"%.*s\"; add \"group = %.*s=MEMBER,...\"", length, text,
                length, text);
}

group_set group_find(const struct home_config *config, const char *text)
{
    uint32_t number;
    return group_find_number(config, text, &number) ? (group_set)1 << config->group_bits[number]
                                                    : 0;
}

bool mac_parse(const char *text, uint8_t mac[MAC_SIZE])
{
    if (strlen(text) != 3 * MAC_SIZE - 1)
        return false;
    for (size_t i = 0; i < MAC_SIZE; i++, text += 3) {
        if (!isxdigit((unsigned char)text[0]) || !isxdigit((unsigned char)text[1]) ||
            !strchr(":-", text[2]))
            return false;
        mac[i] = (uint8_t)strtoul(text, NULL, 16);
    }
    return true;
}

bool group_member_parse(const char **rest, struct group_member *member, struct error *error)
{
    char copy[80];
    size_t length = strcspn(*rest, ",");
    bool fits = text_copy_part(copy, sizeof copy, *rest, length);
    const char *text = text_trim(copy);
    *rest = (*rest)[length] ? *rest + length + 1 : NULL;
    *member = (struct group_member){.kind = MEMBER_MAC};
    if (!*text)
        return FAIL(error, "a member is missing before or after a comma");
    if (strpbrk(text, " \t"))
        return FAIL(error, "\"%s\" has a blank; put commas between members", text);
    if (fits && mac_parse(text, member->mac))
        return true;
    member->kind = MEMBER_PREFIX;
    if (fits && prefix_parse(text, &member->prefix, &(struct error){""}))
        return true;
    member->kind = MEMBER_NAME;
    return (!text[strspn(text, WORD_LETTERS)] &&
            text_copy(member->name, sizeof member->name, text)) ||
           FAIL(error,
                "\"%s\" is not an address or prefix, a MAC like 02:00:00:00:00:01, or a "
                "lease's name without its domain",
                text);
}

bool group_is_named(const char *text, const char *name)
{
    size_t length = (size_t)group_name_length(text);
    return strncasecmp(text, name, length) == 0 && name[length] == '\0';
}

bool group_name_check(const char *text, struct error *error)
{
    size_t length = strspn(text, WORD_LETTERS);
    return (length > 0 && length < GROUP_NAME_CAPACITY && !text[length]) ||
           FAIL(error, "\"%.80s\" is not the name of one group", text);
}

bool group_key_check(const char *text, const char *example, struct error *error)
{
    size_t length = strspn(text, WORD_LETTERS);
    if (length == 0 || text[length + strspn(text + length, " \t")] != '=')
        return FAIL(error, "expected a group's name and a =, as in kids=%s", example);
    return length < GROUP_NAME_CAPACITY ||
           FAIL(error, "a group's name has at most %d letters", GROUP_NAME_CAPACITY - 1);
}

static bool parse_group(const struct option_spec *spec, const char *text, void *field,
                        struct error *error)
{
    (void)spec;
    struct group_member member;
    if (!group_key_check(text, "192.168.1.32/28,tablet", error))
        return false;
    for (const char *rest = named_value(text); rest;) {
        if (!group_member_parse(&rest, &member, error))
            return false;
    }
    return word_list_add(field, text, error);
}

static bool parse_group_list(const struct option_spec *spec, const char *text, void *field,
                             struct error *error)
{
    (void)spec;
    return group_key_check(text, "/etc/dnsferry/kids.txt", error) &&
           list_source_check(named_value(text), error) && word_list_add(field, text, error);
}

static bool check_exist(const struct home_config *config, const struct word_list *values,
                        const char *option, bool has_values, struct error *error)
{
    WORDS_EACH (text, values) {
        bool is_everyone =
            values == &config->safe_search_groups && group_is_named(text, ALL_DEVICES);
        if ((!has_values && !group_name_check(text, error)) ||
            (!is_everyone && !group_check_exists(config, text, error))) {
            error_prefix(error, "%s", option);
            return false;
        }
    }
    return true;
}

static bool number_groups(struct home_config *config, struct error *error)
{
    struct group_member member;
    WORDS_EACH (text, &config->groups) {
        uint8_t room[GROUP_NAME_CAPACITY];
        if (!numbering_add(&config->group_names, name_key(text, room), &(uint32_t){0}, error))
            return false;
        for (const char *rest = named_value(text);
             rest && group_member_parse(&rest, &member, error);) {
            if (member.kind == MEMBER_NAME &&
                config->lease_files.count + config->hosts_files.count == 0)
                return FAIL(error, "group: \"%s\" is a device's name, which needs leases or hosts",
                            member.name);
        }
    }
    return true;
}

/* Says that one group uses one list. */
struct grant {
    uint32_t group;
    uint32_t list; /* Twice the number of its source, plus one for an allowlist. */
};

struct granting {
    struct numbering sources;
    struct numbering choices; /* Numbers each distinct set of lists, as a sorted array. */
    size_t count;
    struct grant *grants;
    uint32_t *lists; /* Room for one such key. */
};

static bool collect_grants(const struct home_config *config, bool is_allowlist,
                           struct granting *granting, struct error *error)
{
    WORDS_EACH (text, is_allowlist ? &config->group_allowlists : &config->group_blocklists) {
        struct grant *grant = &granting->grants[granting->count++];
        uint32_t source;
        if (!numbering_add(&granting->sources, key_of_text(named_value(text)), &source, error))
            return false;
        group_find_number(config, text, &grant->group);
        grant->list = 2 * source + is_allowlist;
    }
    return true;
}

static int compare_grants(const void *first, const void *second)
{
    const struct grant *one = first;
    const struct grant *other = second;
    return one->group != other->group ? (int)one->group - (int)other->group
                                      : (int)one->list - (int)other->list;
}

static bool number_choices(struct home_config *config, struct granting *granting,
                           struct error *error)
{
    const struct grant *end = granting->grants + granting->count;
    qsort(granting->grants, granting->count, sizeof *end, compare_grants);
    for (const struct grant *grant = granting->grants; grant < end;) {
        uint32_t group = grant->group;
        size_t count = 0;
        for (; grant < end && grant->group == group; grant++) {
            if (count == 0 || granting->lists[count - 1] != grant->list)
                granting->lists[count++] = grant->list;
        }
        struct bytes key = {(const uint8_t *)granting->lists, count * sizeof *granting->lists};
        uint32_t choice;
        if (!numbering_add(&granting->choices, key, &choice, error))
            return false;
        if (choice == GROUP_CHOICES_MAX)
            return FAIL(error,
                        "group: the groups can have at most %d different sets of lists; any number "
                        "of groups can have the same set",
                        GROUP_CHOICES_MAX);
        config->group_bits[group] = (uint8_t)(choice + 1);
    }
    return true;
}

static bool give_bits(struct home_config *config, struct error *error)
{
    size_t count = config->group_blocklists.count + config->group_allowlists.count;
    if (config->group_names.count > 0 &&
        !(config->group_bits = error_if_null(error, calloc(config->group_names.count, 1))))
        return false;
    if (count == 0)
        return true;
    struct granting granting = {.grants = calloc(count, sizeof *granting.grants),
                                .lists = calloc(count, sizeof *granting.lists)};
    bool is_done = error_if_null(error, granting.grants) && error_if_null(error, granting.lists) &&
                   collect_grants(config, false, &granting, error) &&
                   collect_grants(config, true, &granting, error) &&
                   number_choices(config, &granting, error);
    numbering_release(&granting.sources);
    numbering_release(&granting.choices);
    free(granting.grants);
    free(granting.lists);
    return is_done;
}

bool group_options_settle(struct home_config *config, struct error *error)
{
    return number_groups(config, error) &&
           check_exist(config, &config->group_blocklists, "group-blocklist", true, error) &&
           check_exist(config, &config->group_allowlists, "group-allowlist", true, error) &&
           check_exist(config, &config->unfiltered_groups, "unfiltered", false, error) &&
           check_exist(config, &config->self_listed_groups, "own-blocklists-only", false, error) &&
           check_exist(config, &config->safe_search_groups, "safe-search", false, error) &&
           check_exist(config, &config->schedules, "schedule", true, error) &&
           give_bits(config, error);
}

void group_options_release(struct home_config *config)
{
    numbering_release(&config->group_names);
    free(config->group_bits);
}

const struct option_type option_groups = {"NAME=MEMBER,...", true, parse_group};
const struct option_type option_group_lists = {"GROUP=PATH|URL", true, parse_group_list};
