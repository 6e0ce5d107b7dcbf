/* Parses the values of --group, --group-blocklist and --group-allowlist. */
#include "local/config/group_options.h"

#include "common/base/text.h"
#include "local/config/list_options.h"

#include <ctype.h>
#include <stdlib.h>
#include <strings.h>

#define WORD_LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"

static bool have_same_name(const char *one, const char *other)
{
    size_t length = strcspn(one, "= \t");
    return length == strcspn(other, "= \t") && strncasecmp(one, other, length) == 0;
}

/* Groups are numbered from 1, in the order in which they first appear. Returns 0 for one that is
 * not there, and sets `count` to how many were passed. */
static size_t number_of(const struct word_list *groups, const char *text, size_t *count)
{
    const char *seen[GROUPS_MAX];
    *count = 0;
    WORDS_EACH (group, groups) {
        size_t at = 0;
        while (at < *count && !have_same_name(seen[at], group))
            at++;
        if (at == *count)
            seen[(*count)++] = group;
        if (have_same_name(group, text))
            return at + 1;
    }
    return 0;
}

group_set group_find(const struct router_config *config, const char *text)
{
    size_t count;
    size_t number = number_of(&config->groups, text, &count);
    return number ? (group_set)1 << number : 0;
}

const char *group_value(const char *text)
{
    const char *value = strchr(text, '=') + 1;
    return value + strspn(value, " \t");
}

const char *group_list_doubt(const char *text)
{
    return list_source_doubt(group_value(text));
}

/* 02:00:00:00:00:01, or with hyphens as Windows shows it. */
static bool parse_mac(const char *text, uint8_t mac[MAC_SIZE])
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
    if (fits && parse_mac(text, member->mac))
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

static bool check_name(const char *text, const char *example, struct error *error)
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
    size_t count;
    if (!check_name(text, "192.168.1.32/28,tablet", error))
        return false;
    if (number_of(field, text, &count) == 0 && count == GROUPS_MAX)
        return FAIL(error, "there can be at most %d groups", GROUPS_MAX);
    for (const char *rest = group_value(text); rest;) {
        if (!group_member_parse(&rest, &member, error))
            return false;
    }
    return word_list_add(field, text, error);
}

static bool parse_group_list(const struct option_spec *spec, const char *text, void *field,
                             struct error *error)
{
    (void)spec;
    return check_name(text, "/etc/dnsferry/kids.txt", error) &&
           list_source_check(group_value(text), error) && word_list_add(field, text, error);
}

static bool check_exist(const struct router_config *config, const struct word_list *values,
                        const char *option, struct error *error)
{
    WORDS_EACH (text, values) {
        int length = (int)strcspn(text, "= \t");
        if (values == &config->unfiltered_groups && text[strspn(text, WORD_LETTERS)])
            return FAIL(error, "unfiltered: \"%s\" is not the name of one group", text);
        if (!group_find(config, text))
            return FAIL(error, "%s: there is no group \"%.*s\"; add \"group = %.*s=MEMBER,...\"",
                        option, length, text, length, text);
    }
    return true;
}

bool group_options_check(const struct router_config *config, struct error *error)
{
    struct group_member member;
    WORDS_EACH (text, &config->groups) {
        for (const char *rest = group_value(text);
             rest && group_member_parse(&rest, &member, error);) {
            if (member.kind == MEMBER_NAME &&
                config->lease_files.count + config->hosts_files.count == 0)
                return FAIL(error, "group: \"%s\" is a device's name, which needs leases or hosts",
                            member.name);
        }
    }
    return check_exist(config, &config->group_blocklists, "group-blocklist", error) &&
           check_exist(config, &config->group_allowlists, "group-allowlist", error) &&
           check_exist(config, &config->unfiltered_groups, "unfiltered", error);
}

const struct option_type option_groups = {"NAME=MEMBER,...", true, parse_group};
const struct option_type option_group_lists = {"GROUP=PATH|URL", true, parse_group_list};
