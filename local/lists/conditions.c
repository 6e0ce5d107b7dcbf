/* Parses conditions, and tests them against a question and its device. */
#include "local/lists/conditions.h"

#include "common/base/text.h"
#include "common/dns/present.h"

static char *unquote(char *value)
{
    size_t length = strlen(value);
    if (length < 2 || !strchr("'\"", *value) || value[length - 1] != *value)
        return value;
    value[length - 1] = '\0';
    return value + 1;
}

static bool parse_value(struct rule_condition *condition, const char *value, struct error *error)
{
    if (condition->kind == ON_TYPE)
        return dns_type_parse(value, &condition->type, error);
    if (*value == '\'' || *value == '"')
        return FAIL(error, "a name with a blank is no device's or group's; use a MAC or a group");
    if (condition->kind == ON_CLIENT)
        return group_member_parse(&value, &condition->member, error);
    return group_name_check(value, error) &&
           text_copy(condition->member.name, sizeof condition->member.name, value);
}

bool conditions_parse(struct conditions *conditions, enum condition_kind kind, char *values,
                      struct error *error)
{
    for (char *value; (value = strsep(&values, "|")); conditions->count++) {
        if (conditions->count == CONDITIONS_MAX)
            return FAIL(error, "a rule can name at most %d types, clients and groups",
                        CONDITIONS_MAX);
        struct rule_condition *condition = &conditions->items[conditions->count];
        *condition = (struct rule_condition){.kind = kind, .is_negated = *value == '~'};
        if (!parse_value(condition, unquote(value + condition->is_negated), error))
            return false;
    }
    return true;
}

bool conditions_have(const struct conditions *conditions, enum condition_kind kind, bool is_negated)
{
    for (size_t i = 0; i < conditions->count; i++) {
        if (conditions->items[i].kind == kind && conditions->items[i].is_negated == is_negated)
            return true;
    }
    return false;
}

static bool holds(const struct rule_condition *condition, const struct device *device,
                  uint16_t type, bool blocks)
{
    if (condition->kind == ON_TYPE || !device)
        return condition->kind == ON_TYPE && condition->type == type;
    if (condition->kind == ON_CLIENT)
        return device_is_member(device, &condition->member);
    const struct group_membership *membership = device_membership(device, condition->member.name);
    return membership && !(membership->is_paused && blocks && !condition->is_negated);
}

bool conditions_hold(const struct conditions *conditions, const struct device *device,
                     uint16_t type, bool blocks)
{
    unsigned wanted = 0;
    unsigned found = 0;
    for (size_t i = 0; i < conditions->count; i++) {
        const struct rule_condition *condition = &conditions->items[i];
        bool does_hold = holds(condition, device, type, blocks);
        if (condition->is_negated && does_hold)
            return false;
        wanted |= (unsigned)!condition->is_negated << condition->kind;
        found |= (unsigned)does_hold << condition->kind;
    }
    return found == wanted;
}
