/* Plays the client of a trial, and writes what came of it as JSON. */
#include "local/admin/inquiry.h"

#include "common/base/text.h"
#include "common/dns/present.h"
#include "common/dns/query.h"
#include "common/service/json_reply.h"
#include "local/admin/explanation.h"
#include "local/admin/lookup.h"
#include "local/serve/trial.h"

#include <stdlib.h>

struct inquiry {
    struct runtime *runtime;
    struct inquiry_order order;
    inquiry_callback *done;
    void *context;
    struct trial trial;
    uint8_t reply[DNS_MESSAGE_MAX];
};

/* An array of the text's lines. It overwrites `text`, which may be NULL if memory was short. */
static json_t *lines_of(char *text)
{
    json_t *lines = text ? json_array() : NULL;
    for (char *line; (line = strsep(&text, "\n")) && *line;) {
        for (char *tab = line; (tab = strchr(tab, '\t'));)
            *tab = ' ';
        lines = json_appended(lines, json_printable(line));
    }
    return lines;
}

static json_t *records_of(struct bytes reply)
{
    uint8_t *wire = malloc(reply.size);
    char *text = wire ? dns_answer_text(&(struct dns_answer){
                            .wire = memcpy(wire, reply.data, reply.size), .size = reply.size})
                      : NULL;
    json_t *lines = lines_of(text);
    free(text);
    free(wire);
    return lines;
}

/* What `dnsferry lookup` prints. */
static json_t *details_of(struct inquiry *inquiry)
{
    struct device device = inquiry->trial.device;
    struct evbuffer *text = evbuffer_new();
    bool is_whole =
        text &&
        lookup_describe(inquiry->runtime, &inquiry->order.key,
                        inquiry->trial.finds_device ? &device : NULL, text, &(struct error){""}) &&
        evbuffer_add(text, "", 1) == 0;
    json_t *lines = lines_of(is_whole ? (char *)evbuffer_pullup(text, -1) : NULL);
    if (text)
        evbuffer_free(text);
    return lines;
}

static json_t *groups_of(const struct device *device, bool *is_paused)
{
    json_t *groups = json_array();
    for (size_t i = 0; i < device->membership_count; i++) {
        const char *name = device->memberships[i].name;
        groups = json_appended(groups, json_stringn(name, (size_t)group_name_length(name)));
        *is_paused |= device->memberships[i].is_paused;
    }
    return groups;
}

static json_t *allowance_of(const struct inquiry *inquiry)
{
    struct list_entry entry;
    struct filter filter = policy_filter(inquiry->runtime->policy, &inquiry->trial.device);
    if (filter_judge(filter, &inquiry->order.key, &entry) != NAME_ALLOWED)
        return json_null();
    return json_pack("{s:o, s:o}", "rule", json_printable(entry.rule), "list",
                     json_printable(entry.path));
}

static json_t *report_of(struct inquiry *inquiry, struct bytes reply)
{
    const struct trial *trial = &inquiry->trial;
    const struct query_account *account = &trial->account;
    const struct dns_key *key = &inquiry->order.key;
    bool is_paused = trial->is_paused;
    json_t *groups = groups_of(&trial->device, &is_paused);
    bool is_known = account->cause != CAUSE_NOT_ASKED;
    enum dns_rcode rcode = load_u16(reply.data + DNS_AT_FLAGS) & DNS_RCODE_MASK;
    json_t *report = json_pack(
        "{s:s, s:s, s:s, s:s, s:o, s:b, s:b, s:s?, s:s?, s:s, s:o, s:o, s:o, s:o, s:o}", "name",
        dns_name_text(&key->name).text, "type", dns_type_text(key->type).text, "client",
        trial->finds_device ? address_host_text(&inquiry->order.client).text : "", "device",
        device_name(&trial->device), "groups", groups, "is_unfiltered", trial->device.is_unfiltered,
        "is_paused", is_paused, "outcome", is_known ? query_outcome_names[trial->outcome] : NULL,
        "rcode", is_known ? dns_rcode_text(rcode) : NULL, "cause", cause_name(account->cause),
        "reason", json_printable(account->reason), "list", json_printable(account->list),
        "allowed_by", allowance_of(inquiry), "records", records_of(reply), "details",
        details_of(inquiry));
    json_t *explanation = explanation_of(key, account);
    if (json_object_update(report, explanation) != 0) {
        json_decref(report);
        report = NULL;
    }
    json_decref(explanation);
    return report;
}

static void deliver(const struct client *client, struct bytes reply)
{
    struct inquiry *inquiry = client->listener;
    inquiry->done(inquiry->context, reply.size > 0 ? report_of(inquiry, reply) : NULL);
    free(inquiry);
}

bool inquiry_index_client(const struct address *named, struct address *client, struct error *error)
{
    return address_with_index(named, client) ||
           FAIL(error, "there is no interface %s", named->interface);
}

bool inquiry_parse_client(const char *text, struct address *client, struct error *error)
{
    struct address named;
    char scoped[sizeof(struct address_text) + sizeof "%lo"];
    /* The recent queries have a link-local address without its interface. */
    bool lacks_scope = text_after(text, "fe80:") && !strchr(text, '%');
    text_format(scoped, sizeof scoped, lacks_scope ? "%s%%lo" : "%s", text);
    if (!address_parse(scoped, DNS_PORT, &named, error))
        return false;
    if (lacks_scope)
        return address_from_bytes(address_bytes(&named), DNS_PORT, client);
    return inquiry_index_client(&named, client, error);
}

void inquiry_start(struct runtime *runtime, const struct inquiry_order *order,
                   inquiry_callback *done, void *context)
{
    struct inquiry *inquiry = calloc(1, sizeof *inquiry);
    if (!inquiry) {
        done(context, NULL);
        return;
    }
    inquiry->runtime = runtime;
    inquiry->order = *order;
    inquiry->done = done;
    inquiry->context = context;
    struct trial *trial = &inquiry->trial;
    trial->finds_device = order->client.any.sa_family != AF_UNSPEC;
    trial->may_ask = order->may_ask;
    struct household household = policy_household(runtime->policy, &runtime->shared.pause);
    device_imagine(&trial->device, &runtime->policy->rules->config->home, &household,
                   inquiry->order.group);

    struct client client = {deliver, inquiry, .is_stream = true, .peer = order->client,
                            .trial = trial};
    if (!trial->finds_device)
        client.peer.any.sa_family = AF_INET;
    uint8_t query[DNS_QUERY_MAX];
    size_t size = dns_question_write(&(struct question){.key = order->key, .without_edns = true}, 0,
                                     false, query);
    size = pipeline_serve(runtime->pipelines[0], &client, (struct bytes){query, size},
                          clock_moment(), inquiry->reply);
    if (size != REPLY_DEFERRED)
        deliver(&client, (struct bytes){inquiry->reply, size});
}
