/* Checks each call's fields, starts its work, and answers when that is done. */
#include "local/admin/page/actions.h"

#include "common/base/text.h"
#include "common/dns/present.h"
#include "common/service/json_reply.h"
#include "local/admin/explanation.h"
#include "local/admin/inquiry.h"

enum {
    GROUPS_LISTED_MAX = 1000,
    UPDATE_WAIT_MS = 600 * SECOND_MS,
};

static const struct home_config *config_of(const struct call *call)
{
    return &call->api->runtime->policy->rules->config->home;
}

/* `group` may be empty. */
static bool check_group(const struct call *call, const char *group, struct error *error)
{
    return !*group ||
           (group_name_check(group, error) && group_check_exists(config_of(call), group, error));
}

void serve_pause_call(struct call *call, const json_t *body)
{
    struct pause *pause = &call->api->runtime->shared.pause;
    const json_t *value = json_object_get(body, "seconds");
    json_int_t seconds = json_integer_value(value);
    const char *group = json_text_at(body, "group");
    struct error error = {"\"seconds\" must be a whole number, from 0 to a day's"};
    if (!json_is_integer(value) || seconds < 0 || seconds > PAUSE_MAX_MS / SECOND_MS ||
        !check_group(call, group, &error) ||
        (*group && !pause_set_group(pause, group, seconds * SECOND_MS, &error))) {
        call_refuse(call, HTTP_BAD_REQUEST, error.text);
        return;
    }
    if (!*group)
        pause_set(pause, seconds * SECOND_MS);
    call_reply(call, json_object());
}

static void on_flushed(void *context)
{
    struct call *call = context;
    call_reply(call, json_pack("{s:I}", "flushed", (json_int_t)call->flush.count));
}

/* A flush walks the whole cache, so it does not run beside another, or beside a change. */
void serve_flush_call(struct call *call, const json_t *body)
{
    (void)body;
    LIST_EACH (node, &call->api->waiting) {
        const struct call *other = CONTAINER_OF(node, struct call, node);
        if (other->serve == serve_flush_call || other->edit.edit.kind != OWN_LIST) {
            call_refuse(call, HTTP_UNAVAILABLE,
                        "another action is under way; try again in a moment");
            return;
        }
    }
    if (call_wait(call))
        flush_start(&call->flush, call->api->runtime, &dns_root, true, on_flushed, call);
}

static void on_updated(struct list_update *update, json_t *report, const char *failure)
{
    struct call *call = CONTAINER_OF(update, struct call, update);
    if (report)
        call_reply(call, report);
    else
        call_refuse(call, HTTP_UNAVAILABLE, failure);
}

void serve_update_call(struct call *call, const json_t *body)
{
    (void)body;
    call->update = (struct list_update){call->api->runtime, .done = on_updated};
    http_stream_extend_deadline(call->stream, UPDATE_WAIT_MS);
    if (call_wait(call))
        list_update_start(&call->update, call->api->reloader);
}

static void on_report(void *call, json_t *report)
{
    call_reply(call, report);
}

static bool read_order(const struct call *call, const json_t *body, struct inquiry_order *order,
                       struct error *error)
{
    const char *type = json_text_at(body, "type");
    const char *client = json_text_at(body, "client");
    const char *group = json_text_at(body, "group");
    *order = (struct inquiry_order){{.type = DNS_TYPE_A, .class = DNS_CLASS_IN},
                                    .may_ask = !json_is_false(json_object_get(body, "ask"))};
    return dns_name_parse(json_text_at(body, "name"), &order->key.name, error) &&
           (!*type || dns_type_parse(type, &order->key.type, error)) &&
           (!*client || inquiry_parse_client(client, &order->client, error)) &&
           check_group(call, group, error) && text_copy(order->group, sizeof order->group, group);
}

void serve_lookup_call(struct call *call, const json_t *body)
{
    struct inquiry_order order;
    struct error error;
    if (!read_order(call, body, &order, &error))
        call_refuse(call, HTTP_BAD_REQUEST, error.text);
    else if (call_wait(call))
        inquiry_start(call->api->runtime, &order, on_report, call);
}

void serve_causes_call(struct call *call, const json_t *body)
{
    (void)body;
    call_reply(call, explanation_templates());
}

static json_t *group_names(const struct home_config *config)
{
    json_t *names = json_array();
    for (uint32_t i = 0; i < MIN(config->group_names.count, GROUPS_LISTED_MAX); i++) {
        struct bytes name = numbering_key(&config->group_names, i);
        names = json_appended(names, json_stringn((const char *)name.data, name.size));
    }
    return names;
}

/* A group comes once for each line of its schedule. */
static json_t *scheduled_names(const struct home_config *config)
{
    json_t *names = json_array();
    WORDS_EACH (text, &config->schedules) {
        if (json_array_size(names) < GROUPS_LISTED_MAX)
            names = json_appended(names, json_stringn(text, (size_t)group_name_length(text)));
    }
    return names;
}

static bool add_groups(const struct home_config *config, json_t *result)
{
    return json_object_set_new(result, "groups", group_names(config)) == 0 &&
           json_object_set_new(result, "scheduled", scheduled_names(config)) == 0;
}

static void on_edited(struct edit_request *request, json_t *result, const char *failure)
{
    struct call *call = CONTAINER_OF(request, struct call, edit);
    if (!result)
        call_refuse(call, HTTP_UNAVAILABLE, failure);
    else if (call->serve != serve_rules_call)
        call_reply(call, json_pack("{s:O}", "allowed", json_object_get(result, "allowed")));
    else
        call_reply(call, add_groups(config_of(call), result) ? json_incref(result) : NULL);
}

/* The caller has filled in the edit. */
static void submit(struct call *call)
{
    struct error error;
    call->edit.done = on_edited;
    if (call_wait(call) && !editor_submit(call->api->editor, &call->edit, &error))
        call_refuse(call, HTTP_UNAVAILABLE, error.text);
}

static bool read_edit(const json_t *body, struct own_edit *edit, struct error *error)
{
    static const char *const actions[] = {[OWN_LIST] = "",
                                          [OWN_ALLOW] = "allow",
                                          [OWN_BLOCK] = "block",
                                          [OWN_TAKE_BACK] = "take-back"};
    while (strcmp(json_text_at(body, "action"), actions[edit->kind]) != 0) {
        if (edit->kind++ == OWN_TAKE_BACK)
            return FAIL(error, "\"action\" must be allow, block or take-back");
    }
    const char *line = json_text_at(body, "line");
    edit->is_line = edit->kind == OWN_TAKE_BACK && *line;
    if (edit->is_line)
        return text_copy(edit->name, sizeof edit->name, line) ||
               FAIL(error, "the line is too long");
    return edit->kind == OWN_LIST ||
           own_edit_set(edit, json_text_at(body, "name"), json_text_at(body, "group"), error);
}

void serve_rules_call(struct call *call, const json_t *body)
{
    struct error error;
    if (read_edit(body, &call->edit.edit, &error))
        submit(call);
    else
        call_refuse(call, HTTP_BAD_REQUEST, error.text);
}

void serve_allowed_call(struct call *call, const json_t *body)
{
    (void)body;
    submit(call);
}

void serve_allow_call(struct call *call, const json_t *body)
{
    struct error error;
    call->edit.edit.kind = OWN_ALLOW;
    if (own_edit_set(&call->edit.edit, json_text_at(body, "name"), "", &error))
        submit(call);
    else
        call_refuse(call, HTTP_BAD_REQUEST, error.text);
}

void serve_take_back_call(struct call *call, const json_t *body)
{
    struct own_edit *edit = &call->edit.edit;
    edit->kind = OWN_TAKE_BACK;
    if (text_copy(edit->name, sizeof edit->name, json_text_at(body, "name")))
        submit(call);
    else
        call_refuse(call, HTTP_UNAVAILABLE, "the name is too long");
}
