/* Describes the lists in metrics, in status.json, and in what the commands print. */
#include "local/lists/report.h"

#include "common/base/text.h"
#include "common/service/json_reply.h"
#include "local/config/value_types.h"

#include <stdio.h>

void lists_write_metrics(const struct blocklist *blocklist, struct metrics *metrics)
{
    if (!blocklist)
        return;
    struct blocklist_stats stats = blocklist_stats(blocklist);
    metrics_family(metrics, "listed_names", "Names on the lists.");
    metrics_sample(metrics, LABELS("list", "block"), stats.blocked);
    metrics_sample(metrics, LABELS("list", "allow"), stats.allowed);
    metrics_single(metrics, "list_unusable_lines", "Lines that were skipped.",
                   stats.unusable_lines);
    uint64_t refused = 0;
    const struct rule_list *list;
    for (size_t i = 0; (list = blocklist_list(blocklist, i)); i++)
        refused += *list->problem.text != '\0';
    metrics_single(metrics, "lists_refused", "Lists whose file could not be used.", refused);
    metrics_single(metrics, "lists_loading", "1 until the lists are in force.",
                   blocklist_is_loading(blocklist));
}

json_t *list_status(const struct rule_list *list, int64_t age_s, const char *failure)
{
    static const char *const roles[] = {[LIST_THAT_BLOCKS] = "blocklist",
                                        [LIST_THAT_ALLOWS] = "allowlist",
                                        [LIST_OF_ZONES] = "zones"};
    char problem[sizeof list->problem.text + 64] = "";
    if (list->is_loading)
        text_copy(problem, sizeof problem, "it is still loading; nothing in it is used yet");
    else if (*failure)
        text_format(problem, sizeof problem, "the download failed: %s; %s", failure,
                    *list->problem.text ? rule_list_consequence(list) : "its old content stays");
    else if (*list->problem.text)
        text_format(problem, sizeof problem, "%s; %s", list->problem.text,
                    rule_list_consequence(list));
    json_t *path = json_string(list->path);
    return json_pack("{s:o, s:s, s:I, s:I, s:I, s:o, s:s}", "path",
                     path ? path : json_string("(a path that is not UTF-8)"), "role",
                     roles[list->role], "names", (json_int_t)name_set_count(list->content.names),
                     "patterns", (json_int_t)list->content.pattern_count, "unusable_lines",
                     (json_int_t)list->content.unusable_lines, "age_s",
                     age_s < 0 ? json_null() : json_integer(age_s), "problem", problem);
}

bool lists_add_status(const struct blocklist *blocklist, json_t *status)
{
    json_t *lists = json_array();
    const struct rule_list *list;
    for (size_t i = 0; i < LISTS_SHOWN_MAX && (list = blocklist_list(blocklist, i)); i++)
        lists = json_appended(lists, list_status(list, rule_list_age_s(list), ""));
    size_t unshown = MAX(blocklist_count(blocklist), LISTS_SHOWN_MAX) - LISTS_SHOWN_MAX;
    return json_object_set_new(status, "lists", lists) == 0 &&
           json_object_set_new(status, "lists_not_shown", json_integer((json_int_t)unshown)) == 0 &&
           json_object_set_new(status, "lists_loading",
                               json_boolean(blocklist_is_loading(blocklist))) == 0;
}

static bool add_group(json_t *list, const char *text)
{
    json_t *groups = json_object_get(list, "groups");
    if (!groups && json_object_set_new(list, "groups", groups = json_array()) != 0)
        return false;
    return json_array_size(groups) == LIST_GROUPS_SHOWN_MAX ||
           json_array_append_new(groups, json_stringn(text, (size_t)group_name_length(text))) == 0;
}

bool lists_add_groups(const struct blocklist *blocklist, const struct config *config, json_t *lists)
{
    for (enum list_role role = LIST_THAT_BLOCKS; role <= LIST_THAT_ALLOWS; role++) {
        WORDS_EACH (text, role == LIST_THAT_BLOCKS ? &config->home.group_blocklists
                                                   : &config->home.group_allowlists) {
            struct list_source source = {named_value(text), role, config->state_dir};
            json_t *list = json_array_get(lists, blocklist_position_for_groups(blocklist, &source));
            if (list && !add_group(list, text))
                return false;
        }
    }
    return true;
}

static void print_age(int64_t age_s)
{
    int64_t minutes = age_s / 60;
    int64_t hours = minutes / 60;
    if (hours >= 48)
        printf(", %lld days old", (long long)(hours / 24));
    else if (hours >= 2)
        printf(", %lld hours old", (long long)hours);
    else
        printf(", %lld minute%s old", (long long)minutes, minutes == 1 ? "" : "s");
}

static void print_count(const json_t *list, const char *key, const char *noun, const char *ending)
{
    json_int_t count = json_integer_value(json_object_get(list, key));
    printf("%lld %s%s%s", (long long)count, noun, count == 1 ? "" : "s", ending);
}

static bool is_among(const json_t *warnings, const char *problem)
{
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        const char *warning = json_string_value(json_array_get(warnings, i));
        if (warning && strstr(warning, problem))
            return true;
    }
    return false;
}

static void print_list(const json_t *list, bool shows_last_fetch)
{
    printf("%-9s %s: ", json_text_at(list, "role"), json_text_at(list, "path"));
    if (shows_last_fetch && *json_text_at(list, "last_fetch"))
        printf("%s; ", json_text_at(list, "last_fetch"));
    print_count(list, "names", "name", ", ");
    print_count(list, "patterns", "pattern", ", ");
    print_count(list, "unusable_lines", "line", " skipped");
    const json_t *age = json_object_get(list, "age_s");
    if (json_is_integer(age))
        print_age(json_integer_value(age));
    const json_t *groups = json_object_get(list, "groups");
    for (size_t i = 0; i < json_array_size(groups); i++)
        printf("%s%s", i == 0 ? ", for " : " and ", json_string_value(json_array_get(groups, i)));
    printf("\n");
}

size_t lists_print_status(const json_t *status, bool shows_last_fetch)
{
    const json_t *lists = json_object_get(status, "lists");
    size_t problems = 0;
    for (size_t i = 0; i < json_array_size(lists); i++) {
        const char *problem = json_text_at(json_array_get(lists, i), "problem");
        print_list(json_array_get(lists, i), shows_last_fetch);
        if (*problem && !is_among(json_object_get(status, "warnings"), problem))
            printf("          Warning: %s\n", problem);
        problems += *problem != '\0';
    }
    json_int_t unshown = json_integer_value(json_object_get(status, "lists_not_shown"));
    if (unshown > 0)
        printf("Lists that are not shown: %lld.\n", (long long)unshown);
    if (json_is_true(json_object_get(status, "lists_loading")))
        printf("The lists are still loading, so nothing is blocked yet.\n");
    return problems;
}

void lists_print(const struct blocklist *blocklist)
{
    json_t *status = json_object();
    if (status && lists_add_status(blocklist, status))
        lists_print_status(status, false);
    json_decref(status);
}

void lists_append_problems(const struct blocklist *blocklist, struct error *text)
{
    const struct rule_list *list;
    for (size_t i = 0; (list = blocklist_list(blocklist, i)); i++) {
        if (*list->problem.text)
            text_append(text->text, sizeof text->text, "\nWarning: %s; %s", list->problem.text,
                        rule_list_consequence(list));
    }
}
