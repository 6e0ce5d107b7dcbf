/* Filters and rewrites an answer for one client, counts and logs it, and writes the reply. */
#include "local/serve/replies.h"

#include "local/serve/objection.h"

#include <stdlib.h>

enum {
    LOADING_TTL_S = 5
};

/* A reply that must not leave before its addresses are in their nftables sets. */
struct held_reply {
    struct client client;
    size_t size;
    uint8_t wire[];
};

static struct dns_reply room_for(const struct request *request)
{
    size_t limit = request->client->is_stream ? DNS_MESSAGE_MAX : request->query.udp_size;
    return (struct dns_reply){request->out, limit, request->client->is_encrypted};
}

/* `entry` is the rule that blocked the query, or NULL. */
static void note_recent(struct pipeline *pipeline, const struct request *request,
                        const struct dns_answer *answer, enum query_outcome outcome,
                        const struct list_entry *entry)
{
    struct bytes address = address_bytes(&request->client->peer);
    struct recent_facts facts = {
        .at_ms = request->moment.now_ms,
        .waited_ms = (uint16_t)MIN(request->moment.now_ms - request->asked_at_ms, UINT16_MAX),
        .type = request->query.key.type,
        .outcome = (uint8_t)outcome,
        .rcode = (uint8_t)dns_answer_rcode(answer),
        .address_size = (uint8_t)address.size,
    };
    memcpy(facts.address, address.data, address.size);
    const char *reason = answer->ede.is_present ? answer->ede.text : "";
    recent_add(&pipeline->shared->recent, &facts, &request->query.key.name,
               (struct recent_texts){request->device ? device_name(request->device) : "",
                                     entry ? entry->rule : reason, entry ? entry->path : ""});
}

/* If local CNAMEs led to the answer, puts them in front of it. */
static const struct dns_answer *with_aliases(struct pipeline *pipeline,
                                             const struct request *request,
                                             const struct dns_answer *answer)
{
    return request->detour
               ? detour_join(request->detour, &request->query.key, answer, &pipeline->with_aliases)
               : answer;
}

/* While the lists or hosts files are still loading, an answer may turn out to be wrong. A short TTL
 * makes the client ask again soon. Only the reply changes, so the cache keeps the whole TTL. */
static void shorten_ttls(uint8_t *reply, size_t size)
{
    struct dns_records records = dns_records_of(reply, size);
    while (dns_records_next(&records)) {
        if (records.type != DNS_TYPE_OPT)
            store_u32(reply + dns_record_ttl_at(&records), MIN(records.ttl, LOADING_TTL_S));
    }
}

static size_t respond(struct pipeline *pipeline, const struct request *request,
                      const struct dns_answer *answer, enum query_outcome outcome,
                      const struct list_entry *entry)
{
    pipeline_count(pipeline, outcome);
    if (pipeline->rules->logs_queries)
        query_log(address_host_text(&request->client->peer).text, &request->query.key, outcome,
                  answer, request->moment.now_ms - request->asked_at_ms);
    if (recent_is_kept(&pipeline->shared->recent))
        note_recent(pipeline, request, answer, outcome, entry);
    size_t size = dns_reply_answer(&request->query, answer, room_for(request));
    if (request->has_short_ttl)
        shorten_ttls(request->out, size);
    return size;
}

size_t reply_from_home(struct pipeline *pipeline, const struct request *request,
                       enum home_stage stage)
{
    struct list_entry entry;
    bool has_entry = stage == STAGE_BLOCKLIST && recent_is_kept(&pipeline->shared->recent) &&
                     blocklist_judge(pipeline->policy->blocklist, request->groups,
                                     &request_key(request)->name, &entry) == NAME_BLOCKED;
    const struct dns_answer *answer = with_aliases(pipeline, request, &pipeline->buffer.answer);
    enum query_outcome outcome =
        dns_answer_rcode(answer) == DNS_SERVFAIL ? QUERY_FAILED : QUERY_LOCAL;
    return respond(pipeline, request, answer, stage == STAGE_BLOCKLIST ? QUERY_BLOCKED : outcome,
                   has_entry ? &entry : NULL);
}

static size_t refuse(struct pipeline *pipeline, const struct request *request,
                     const struct dns_answer *answer, enum objection objection)
{
    struct list_entry entry;
    bool has_entry = objection == OBJECTION_BLOCKED && recent_is_kept(&pipeline->shared->recent) &&
                     blocklist_blocks_alias(pipeline->policy->blocklist, request->groups,
                                            request_key(request), answer, &entry);
    return respond(pipeline, request,
                   objection_answer(objection, &request->query.key, &pipeline->buffer),
                   QUERY_BLOCKED, has_entry ? &entry : NULL);
}

/* Holds the reply until its addresses are in their sets. If it cannot be held it is sent at once,
 * so that trouble with the sets never stops DNS. */
static size_t fill_sets(struct pipeline *pipeline, const struct request *request,
                        const struct dns_answer *answer, size_t size)
{
    const struct nftsets *nftsets = pipeline->rules->nftsets;
    struct set_choice sets;
    nftsets_match(nftsets, pipeline->rules->zone_lists, pipeline->shared->aliases,
                  &request->query.key, answer, request->moment.now_ms, &sets);
    struct set_order *order =
        sets.count > 0 ? nftsets_order(nftsets, &sets, answer, sizeof(struct held_reply) + size)
                       : NULL;
    if (!order)
        return size;
    struct held_reply *held = order->extra;
    *held = (struct held_reply){*request->client, size};
    memcpy(held->wire, request->out, size);
    order->done = pipeline->mail;
    if (set_filler_submit(pipeline->shared->set_filler, order))
        return REPLY_DEFERRED;
    free(order);
    return size;
}

void replies_send_held(struct list *orders)
{
    for (struct list *node; (node = list_shift(orders));) {
        struct set_order *order = CONTAINER_OF(node, struct set_order, node);
        const struct held_reply *held = order->extra;
        held->client.deliver(&held->client, (struct bytes){held->wire, held->size});
        free(order);
    }
}

size_t reply_from_outside(struct pipeline *pipeline, const struct request *request,
                          const struct dns_answer *answer, enum query_outcome outcome)
{
    const struct rules *rules = pipeline->rules;
    const struct dns_key *key = request_key(request);
    bool is_allowed = request->detour && request->detour->is_allowed;
    enum objection objection = objection_to(
        rules, is_allowed ? NO_FILTER : request_filter(pipeline, request), key, answer);
    if (objection != OBJECTION_NONE)
        return refuse(pipeline, request, answer, objection);
    if (pipeline->shared->prober && !key->dnssec_ok)
        answer = sort_addresses(pipeline->shared->prober, rules, key, answer, &pipeline->buffer,
                                request->moment.now_ms);
    answer = with_aliases(pipeline, request, answer);
    if (rules->drops)
        answer = drops_remove_addresses(rules->drops, rules->zone_lists, &key->name,
                                        &request->query.key, answer, &pipeline->without_addresses);
    size_t size = respond(pipeline, request, answer, outcome, NULL);
    return rules->nftsets ? fill_sets(pipeline, request, answer, size) : size;
}

size_t reply_busy(struct pipeline *pipeline, const struct request *request, const char *reason)
{
    struct dns_answer busy = dns_answer_empty(&request->query.key, DNS_SERVFAIL, EDE_OTHER, reason,
                                              pipeline->buffer.room);
    return respond(pipeline, request, &busy, QUERY_FAILED, NULL);
}

size_t reply_rejection(struct pipeline *pipeline, const struct request *request)
{
    pipeline_count(pipeline, QUERY_MALFORMED);
    return dns_reply_rejection(&request->query, room_for(request));
}
