/* One entry for each key of an anchor. */
#include "local/resolve/root/report.h"

#include "common/base/log.h"
#include "common/dns/present.h"
#include "common/service/condition.h"
#include "common/service/json_reply.h"
#include "local/resolve/root/key_file.h"

enum {
    KEYS_SHOWN_MAX = 32
};

static bool has_key_in_state(const struct root_key_set *set, const struct root_key *key)
{
    for (const struct root_key *other = set->items; other < set->items + set->count; other++) {
        if (other->state == key->state && other->ds_size == key->ds_size &&
            memcmp(other->ds, key->ds, key->ds_size) == 0)
            return true;
    }
    return false;
}

void root_keys_log_changes(const struct root_key_set *before, const struct root_key_set *after)
{
    for (const struct root_key *key = after->items; key < after->items + after->count; key++) {
        if (!has_key_in_state(before, key))
            log_warn("root_key_changed", "key_tag", number_text(load_u16(key->ds)).text, "state",
                     root_key_state_name(key->state));
    }
}

static int64_t hold_down_left_ms(const struct root_key *key, int64_t now_ms)
{
    return MAX(key->seen_since_ms + HOLD_DOWN_MS - now_ms, 0);
}

static json_t *key_status(const struct dns_name *zone, const uint8_t *ds, const char *state)
{
    return json_pack("{s:s, s:i, s:s}", "zone", dns_name_text(zone).text, "key_tag", load_u16(ds),
                     "state", state);
}

static bool warn_of_pending(const struct root_key_set *root, const struct root_key *key,
                            int64_t now_ms, json_t *warnings)
{
    long long days = (hold_down_left_ms(key, now_ms) + DAY_MS - 1) / DAY_MS;
    if (root->is_fixed)
        return warnings_add(warnings,
                            "The root zone publishes the key %u, which no trust-anchor file has. "
                            "Add it, or every name will fail once the root signs with it.",
                            load_u16(key->ds));
    return warnings_add(warnings,
                        "The root zone publishes the key %u, which is not yet trusted. It will be "
                        "after dnsferry has run for %lld more day%s.",
                        load_u16(key->ds), MAX(days, 1), days > 1 ? "s" : "");
}

static bool warn_of_root(const struct root_key_set *root, int64_t now_ms, json_t *warnings)
{
    bool can_validate = false;
    for (const struct root_key *key = root->items; key < root->items + root->count; key++) {
        can_validate |= key->state == ROOT_KEY_TRUSTED &&
                        crypto_supports_ds((struct bytes){key->ds, key->ds_size});
        if (key->state == ROOT_KEY_PENDING && !warn_of_pending(root, key, now_ms, warnings))
            return false;
    }
    return can_validate || root->count == 0 ||
           warnings_add(warnings,
                        "No trusted root key is left that dnsferry can use, so public names are "
                        "not validated. %s.",
                        root->is_fixed ? "Check the trust-anchor files" : "Upgrade dnsferry");
}

bool anchors_add_status(const struct anchors *anchors, const struct root_key_set *root,
                        int64_t now_ms, json_t *status)
{
    json_t *keys = json_array();
    size_t unshown = 0;
    for (const struct root_key *key = root->items; key < root->items + root->count; key++)
        keys = json_appended(keys, key_status(&dns_root, key->ds, root_key_state_name(key->state)));
    for (size_t i = 0; i < anchors->count; i++) {
        const struct anchor *anchor = &anchors->items[i];
        struct reader list = reader_of(anchor->ds, anchor->ds_size);
        for (struct bytes ds;
             anchor->zone.size > 1 && !anchor->is_negative && rdata_list_next(&list, &ds);) {
            if (json_array_size(keys) < KEYS_SHOWN_MAX)
                keys = json_appended(keys, key_status(&anchor->zone, ds.data, "trusted"));
            else
                unshown++;
        }
    }
    json_t *own = json_pack("{s:o, s:b, s:I}", "keys", keys, "follows_root",
                            root->count > 0 && !root->is_fixed, "not_shown", (json_int_t)unshown);
    return json_object_set_new(status, "anchors", own) == 0 &&
           warn_of_root(root, now_ms, json_object_get(status, "warnings"));
}

void anchors_print_status(const json_t *status)
{
    const json_t *anchors = json_object_get(status, "anchors");
    const json_t *keys = json_object_get(anchors, "keys");
    for (size_t i = 0; i < json_array_size(keys); i++) {
        const json_t *key = json_array_get(keys, i);
        printf("anchor    %s key %lld, %s\n", json_text_at(key, "zone"),
               (long long)json_integer_value(json_object_get(key, "key_tag")),
               json_text_at(key, "state"));
    }
    json_int_t unshown = json_integer_value(json_object_get(anchors, "not_shown"));
    if (unshown > 0)
        printf("Anchors that are not shown: %lld.\n", (long long)unshown);
}
