/* Reads lists in hosts, plain and ||domain^ format, and looks names up in them. */
#include "local/router/blocklist.h"

#include "common/base/config/lines.h"
#include "common/base/text.h"
#include "local/router/name_table.h"

#include <stdlib.h>
#include <strings.h>

/* A name's value is its file's position: the blocklists, then the allowlists. */
struct blocklist {
    const struct router_config *config;
    struct name_table *blocked;
    struct name_table *allowed;
    uint64_t unusable_lines;
};

struct reading {
    struct blocklist *blocklist;
    struct name_table *table;
    uint32_t position;
    uint64_t names;
    uint64_t unusable;
    unsigned first_unusable;
    struct error first_reason;
    bool is_out_of_memory;
};

/* A quick test that is enough to tell an address from a name. */
static bool looks_like_address(const char *word)
{
    return strchr(word, ':') || word[strspn(word, "0123456789.")] == '\0';
}

static bool add(struct reading *reading, struct name_table *table, const char *text,
                struct error *error)
{
    struct dns_name name;
    if (looks_like_address(text))
        return FAIL(error, "\"%s\" is not a domain name", text);
    if (!dns_name_parse(text, &name, error))
        return false;
    reading->is_out_of_memory =
        !name_table_add(table, &name, &(uint32_t){reading->position}, error);
    reading->names += !reading->is_out_of_memory;
    return !reading->is_out_of_memory;
}

/* Lists in hosts format start with the usual entries, such as localhost, which are not to be
 * blocked. */
static bool is_boilerplate(const char *name)
{
    const char *dot = strchr(name, '.');
    return !dot || dot[1] == '\0' || text_after(name, "localhost.localdomain") ||
           strcmp(name, "0.0.0.0") == 0;
}

static bool is_sink(const char *word)
{
    struct address address;
    struct error ignored;
    return strcmp(word, "0.0.0.0") == 0 ||
           (address_parse(word, 1, &address, &ignored) &&
            (address_is_wildcard(&address) || address_is_loopback(&address)));
}

static bool add_hosts_line(struct reading *reading, const char *first, char *name, char *rest,
                           struct error *error)
{
    if (!looks_like_address(first))
        return FAIL(error, "expected one name, or an address and names");
    for (; name; name = text_next_word(&rest)) {
        if (is_boilerplate(name))
            continue;
        if (!is_sink(first))
            return FAIL(error, "%s gives the name an address; that is for --hosts", first);
        if (!add(reading, reading->table, name, error))
            return false;
    }
    return true;
}

/* Text after the ^ limits the rule to certain URLs or requests, which DNS cannot see. */
static bool add_filter_rule(struct reading *reading, char *rule, struct error *error)
{
    bool is_exception = strncmp(rule, "@@", 2) == 0;
    char *name = rule + (is_exception ? 2 : 0);
    char *end = strchr(name, '^');
    if (strncmp(name, "||", 2) != 0 || !end || (end[1] != '\0' && strcmp(end, "^|") != 0))
        return FAIL(error, "the only filter rules are ||domain^ and @@||domain^");
    *end = '\0';
    return add(reading, is_exception ? reading->blocklist->allowed : reading->table, name + 2,
               error);
}

static bool add_line(struct reading *reading, const struct line *line, struct error *error)
{
    if (line->problem)
        return FAIL(error, "%s", line->problem);
    if (*line->text == '!' || *line->text == '[')
        return true;
    char *rest = line->text;
    if (strcspn(rest, " \t") < strcspn(rest, "#")) /* In hosts format, any # starts a comment. */
        rest[strcspn(rest, "#")] = '\0';
    char *first = text_next_word(&rest);
    char *second = text_next_word(&rest);
    if (second)
        return add_hosts_line(reading, first, second, rest, error);
    if (*first == '|' || *first == '@')
        return add_filter_rule(reading, first, error);
    return add(reading, reading->table, strncmp(first, "*.", 2) == 0 ? first + 2 : first, error);
}

static bool read_line(void *context, const struct line *line, struct error *error)
{
    struct reading *reading = context;
    if (add_line(reading, line, error))
        return true;
    if (reading->unusable++ == 0) {
        reading->first_unusable = line->number;
        reading->first_reason = *error;
    }
    return !reading->is_out_of_memory;
}

static bool read_lists(struct blocklist *blocklist, const struct word_list *paths,
                       struct name_table *table, uint32_t position, struct error *error)
{
    WORDS_EACH (path, paths) {
        struct reading reading = {.blocklist = blocklist, .table = table, .position = position++};
        if (!lines_read(path, read_line, &reading, error))
            return false;
        blocklist->unusable_lines += reading.unusable;
        log_info("list_loaded", "file", path, "names", number_text(reading.names).text,
                 "unusable_lines", number_text(reading.unusable).text);
        if (reading.unusable > 0)
            line_log_skipped(&(struct line){.path = path, .number = reading.first_unusable},
                             reading.first_reason.text);
    }
    return true;
}

struct blocklist *blocklist_new(const struct router_config *config, struct error *error)
{
    struct blocklist *blocklist = error_if_null(error, calloc(1, sizeof *blocklist));
    if (!blocklist)
        return NULL;
    blocklist->config = config;
    if ((blocklist->blocked = name_table_new(error)) &&
        (blocklist->allowed = name_table_new(error)) &&
        read_lists(blocklist, &config->blocklists, blocklist->blocked, 0, error) &&
        read_lists(blocklist, &config->allowlists, blocklist->allowed,
                   (uint32_t)config->blocklists.count, error))
        return blocklist;
    blocklist_free(blocklist);
    return NULL;
}

void blocklist_free(struct blocklist *blocklist)
{
    if (!blocklist)
        return;
    name_table_free(blocklist->blocked);
    name_table_free(blocklist->allowed);
    free(blocklist);
}

static void describe(const struct blocklist *blocklist, const struct dns_name *name,
                     struct name_match match, struct list_entry *entry)
{
    const struct word_list *blocklists = &blocklist->config->blocklists;
    entry->name = dns_name_suffix(name, match.at);
    entry->path = match.value < blocklists->count ? word_list_at(blocklists, match.value)
                                                  : word_list_at(&blocklist->config->allowlists,
                                                                 match.value - blocklists->count);
}

enum listing blocklist_judge(const struct blocklist *blocklist, const struct dns_name *name,
                             struct list_entry *entry)
{
    struct name_match blocked;
    struct name_match allowed;
    bool is_blocked = name_table_find_suffix(blocklist->blocked, name, 0, &blocked);
    bool is_allowed = name_table_find_suffix(blocklist->allowed, name, 0, &allowed) &&
                      (!is_blocked || allowed.at <= blocked.at);
    if (!is_blocked && !is_allowed)
        return NAME_UNLISTED;
    if (entry)
        describe(blocklist, name, is_allowed ? allowed : blocked, entry);
    return is_allowed ? NAME_ALLOWED : NAME_BLOCKED;
}

bool blocklist_blocks_alias(const struct blocklist *blocklist, const struct dns_key *key,
                            const struct dns_answer *answer, struct list_entry *entry)
{
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records) && records.section == DNS_ANSWER) {
        struct dns_name target;
        if (records.type == DNS_TYPE_CNAME && dns_record_target(&records, &target) &&
            blocklist_judge(blocklist, &target, entry) == NAME_BLOCKED)
            return blocklist_judge(blocklist, &key->name, NULL) != NAME_ALLOWED;
    }
    return false;
}

struct blocklist_stats blocklist_stats(const struct blocklist *blocklist)
{
    return (struct blocklist_stats){name_table_count(blocklist->blocked),
                                    name_table_count(blocklist->allowed),
                                    blocklist->unusable_lines};
}
