/* Judges the edited name for a device that is in the edit's group and no other. A line for which
 * there is no memory is left out. */
#include "local/admin/edit_report.h"

#include "common/base/text.h"
#include "common/service/json_reply.h"
#include "local/rules/at_home.h"

static bool names_group(const struct word_list *values, const char *group)
{
    WORDS_EACH (text, values) {
        if (group_is_named(text, group))
            return true;
    }
    return false;
}

static void say_verdict(struct runtime *runtime, const struct own_edit *edit,
                        const struct dns_key *key, struct evbuffer *text)
{
    const struct policy *policy = runtime->policy;
    struct household household = policy_household(policy, &runtime->shared.pause);
    struct device device;
    device_imagine(&device, &policy->rules->config->home, &household, edit->group);
    struct list_entry entry;
    enum listing listing = filter_judge(policy_filter(policy, &device), key, &entry);
    enum listing wanted = edit->kind == OWN_BLOCK ? NAME_BLOCKED : NAME_ALLOWED;
    if (listing != NAME_UNLISTED && (edit->kind == OWN_TAKE_BACK || listing != wanted))
        evbuffer_add_printf(text, "%s %s, by %s in %s\n",
                            edit->kind == OWN_TAKE_BACK ? "It is now" : "Warning: it is still",
                            listing == NAME_BLOCKED ? "blocked" : "allowed", entry.rule,
                            entry.path);
}

static void say_limits_of_block(struct runtime *runtime, const char *group,
                                const struct dns_key *key, struct evbuffer *text)
{
    const struct rules *rules = runtime->policy->rules;
    struct pause *pause = &runtime->shared.pause;
    struct group_pauses pauses = pause_list_groups(pause, clock_now_ms());
    const char *reason = NULL;
    if (dns_name_count_labels(&key->name) == 1)
        reason = "that is a whole top-level domain; for one site, take it back and give the site's "
                 "whole name, such as games.example";
    else if (rules_have_own_name(rules, key))
        reason = "it is one of the home's own names, which no list blocks";
    else if (names_group(&rules->config->home.unfiltered_groups, group))
        reason = "the group is unfiltered, so no list blocks anything for it";
    else if (pause_left_ms(pause, clock_now_ms()) > 0 || group_pause_end_ms(&pauses, group) > 0)
        reason = "blocking is paused";
    else if (names_group(&rules->config->home.schedules, group))
        reason = "that holds only at the times of the group's schedule";
    if (reason)
        evbuffer_add_printf(text, "Warning: %s\n", reason);
    const struct home_config *home = &rules->config->home;
    if (!*group && home->unfiltered_groups.count + home->self_listed_groups.count > 0)
        evbuffer_add_printf(text, "It does not hold for the groups that are named in %s.\n",
                            home->self_listed_groups.count == 0 ? "unfiltered"
                            : home->unfiltered_groups.count == 0
                                ? "own-blocklists-only"
                                : "unfiltered or own-blocklists-only");
}

/* An edit leaves the rules for other groups alone, and those outrank a rule for everyone. */
static void say_other_groups(const struct own_edit *edit, const json_t *result, const char *list,
                             struct evbuffer *text)
{
    char start[sizeof edit->name + sizeof "||^$"];
    text_format(start, sizeof start, "||%s^$", edit->name);
    const json_t *rules = json_object_get(result, list);
    for (size_t i = 0; i < json_array_size(rules); i++) {
        const char *modifiers = text_after(json_string_value(json_array_get(rules, i)), start);
        const char *group = modifiers ? strstr(modifiers, "ctag=") : NULL;
        if (group)
            evbuffer_add_printf(text, "It stays %s for the group %s.\n", list,
                                group + strlen("ctag="));
    }
}

static void say_change(const struct own_edit *edit, const json_t *result, struct evbuffer *text)
{
    if (edit->kind != OWN_TAKE_BACK)
        evbuffer_add_printf(text, "%s %s and the names below it",
                            edit->kind == OWN_BLOCK ? "blocked" : "allowed", edit->name);
    else if (*json_text_at(result, "was"))
        evbuffer_add_printf(text, "took back your rule for %s", edit->name);
    else
        evbuffer_add_printf(text, "you have no rule for %s", edit->name);
    evbuffer_add_printf(text, ", for %s%s\n", *edit->group ? "the group " : "every device",
                        edit->group);
}

void edit_report_write(struct runtime *runtime, const struct own_edit *edit, const json_t *result,
                       struct evbuffer *text)
{
    struct dns_key key = {.type = DNS_TYPE_A, .class = DNS_CLASS_IN};
    dns_name_parse(edit->name, &key.name, &(struct error){""});
    say_change(edit, result, text);
    say_verdict(runtime, edit, &key, text);
    if (edit->kind == OWN_BLOCK)
        say_limits_of_block(runtime, edit->group, &key, text);
    if (!*edit->group && edit->kind != OWN_BLOCK)
        say_other_groups(edit, result, "blocked", text);
    if (!*edit->group && edit->kind != OWN_ALLOW)
        say_other_groups(edit, result, "allowed", text);
}
