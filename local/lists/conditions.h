/* Narrows a rule to some record types, devices or groups, as $dnstype, $client and $ctag do.
 *
 * A rule may have several conditions of each kind. It applies if no negated condition holds, and if
 * for each kind with conditions that are not negated, one of those holds. */
#pragma once

#include "local/names/devices/device.h"

/* Says for whom a name is judged. */
struct asker {
    group_set groups;   /* The groups whose lists apply. */
    group_set blocking; /* Those of them whose lists may block. The others' lists can only allow. */
    const struct device *device; /* NULL if it is not known. */
};

/* A device that is in no group. */
#define ANY_ASKER ((struct asker){GROUP_EVERYONE, GROUP_EVERYONE, NULL})

enum condition_kind {
    ON_TYPE,
    ON_CLIENT,
    ON_GROUP,
};

struct rule_condition {
    enum condition_kind kind;
    bool is_negated;
    uint16_t type;
    struct group_member member; /* The client; or, in its `name`, the group. */
};

enum {
    CONDITIONS_MAX = 64
};

struct conditions {
    size_t count;
    struct rule_condition *items; /* With room for CONDITIONS_MAX, while they are being parsed. */
};

/* Adds the conditions in `values`, such as "A|~AAAA", which it overwrites. */
bool conditions_parse(struct conditions *conditions, enum condition_kind kind, char *values,
                      struct error *error);

/* Whether there is a condition of this kind, negated or not as given. */
bool conditions_have(const struct conditions *conditions, enum condition_kind kind,
                     bool is_negated);

/* `blocks` says what the rule does, since a group that is paused blocks nothing. */
bool conditions_hold(const struct conditions *conditions, const struct device *device,
                     uint16_t type, bool blocks);
