/* Filters and rewrites an answer for one client, counts and logs it, and writes the reply. */
#include "local/serve/replies.h"

#include "local/serve/homeward.h"
#include "local/serve/nearness.h"
#include "local/serve/notes.h"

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

/* If local CNAMEs led to the answer, puts them in front of it. */
static const struct dns_answer *with_aliases(struct pipeline *pipeline,
                                             const struct request *request,
                                             const struct dns_answer *answer)
{
    return request->detour
               ? detour_join(request->detour, &request->query.key, answer, &pipeline->with_aliases)
               : answer;
}

/* An answer may turn out to be wrong when the lists or hosts files have loaded, a pause ends, or a
 * schedule changes. A short TTL makes the client ask again by then. Only the reply changes, so the
 * cache keeps the whole TTL. */
static void shorten_ttls(const struct request *request, size_t size)
{
    int64_t left_s = MAX(request->holds_until_ms - request->moment.now_ms, 0) / SECOND_MS;
    uint32_t most_s = (uint32_t)MIN(left_s, request->has_short_ttl ? LOADING_TTL_S : INT32_MAX);
    struct dns_records records = dns_records_of(request->out, size);
    while (dns_records_next(&records)) {
        if (records.type != DNS_TYPE_OPT)
            store_u32(request->out + dns_record_ttl_at(&records), MIN(records.ttl, most_s));
    }
}

/* `account` is NULL unless the query is watched. */
static size_t respond(struct pipeline *pipeline, const struct request *request,
                      const struct dns_answer *answer, enum query_outcome outcome,
                      const struct query_account *account)
{
    if (!request->client->trial)
        pipeline_count(pipeline, outcome);
    if (account)
        note_query(pipeline, request, answer, outcome, account);
    size_t size = dns_reply_answer(&request->query, answer, room_for(request));
    if (request->has_short_ttl || request->holds_until_ms != NEVER)
        shorten_ttls(request, size);
    return size;
}

/* The rules know only the config. They know neither the address that the client has reached, nor
 * whether another program holds the UDP port for HTTP/3. */
static bool discover_for_client(struct pipeline *pipeline, const struct request *request,
                                struct dns_buffer *buffer)
{
    struct address asked;
    return discovery_answer(identity_discovery(pipeline->rules->identity), request_key(request),
                            client_asked(request->client, &asked) ? &asked : NULL,
                            atomic_load(&pipeline->shared->serves_http3), buffer);
}

/* Some of the home's answers depend on where the client is. A `record` says just what its owner
 * wants, so none of its addresses is left out. */
static const struct dns_answer *fit_to_client(struct pipeline *pipeline,
                                              const struct request *request, enum home_stage stage,
                                              const struct dns_answer *answer)
{
    const struct dns_key *key = request_key(request);
    struct dns_buffer *buffer = &pipeline->without_addresses;
    if (stage == STAGE_DISCOVERY && discover_for_client(pipeline, request, buffer))
        return &buffer->answer;
    if (stage != STAGE_HOSTS && stage != STAGE_RECORDS)
        return answer;
    const struct address *client = request_source(request);
    /* A forwarded device's link-local address may have been made up from its MAC. */
    static const struct address nowhere = {.v4.sin_family = AF_INET};
    if (request->is_forwarded && address_needs_scope(client))
        client = &nowhere;
    if (key->type == DNS_TYPE_A && request->device && request->device->facts.ipv4.any.sa_family)
        client = &request->device->facts.ipv4;
    return fit_addresses(key, answer, client, stage == STAGE_HOSTS && !is_localhost(&key->name),
                         buffer);
}

size_t reply_from_home(struct pipeline *pipeline, const struct request *request,
                       enum home_stage stage, const struct dns_answer *answer)
{
    answer = with_aliases(pipeline, request, fit_to_client(pipeline, request, stage, answer));
    enum query_outcome outcome =
        dns_answer_rcode(answer) == DNS_SERVFAIL ? QUERY_FAILED : QUERY_LOCAL;
    struct query_account room;
    struct query_account *account = is_watched(pipeline, request) ? &room : NULL;
    if (account)
        account_for_stage(circumstances_of(pipeline, request), stage, answer, account);
    return respond(pipeline, request, answer, stage == STAGE_BLOCKLIST ? QUERY_BLOCKED : outcome,
                   account);
}

static size_t refuse(struct pipeline *pipeline, const struct request *request,
                     const struct dns_answer *answer, enum objection objection)
{
    struct query_account room;
    struct query_account *account = is_watched(pipeline, request) ? &room : NULL;
    if (account)
        account_for_objection(circumstances_of(pipeline, request), objection, answer, account);
    return respond(pipeline, request,
                   objection_answer(objection, &request->query.key, &pipeline->buffer),
                   QUERY_BLOCKED, account);
}

static size_t pass_on(struct pipeline *pipeline, const struct request *request,
                      const struct dns_answer *answer, enum query_outcome outcome,
                      enum failure failure)
{
    struct query_account room;
    struct query_account *account = is_watched(pipeline, request) ? &room : NULL;
    if (account)
        account_for_answer(circumstances_of(pipeline, request), answer, outcome, failure, account);
    return respond(pipeline, request, answer, outcome, account);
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
    if (may_turn_home(rules, key) && is_contradicted_at_home(rules, key, answer))
        answer = dns_denial(key, DNS_NOERROR, DENIAL_TTL_S, &pipeline->homeward);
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
    size_t size = pass_on(pipeline, request, answer, outcome, request->failure);
    return rules->nftsets && !request->client->trial ? fill_sets(pipeline, request, answer, size)
                                                     : size;
}

size_t reply_busy(struct pipeline *pipeline, const struct request *request, const char *reason)
{
    struct dns_answer busy = dns_answer_empty(&request->query.key, DNS_SERVFAIL, EDE_OTHER, reason,
                                              pipeline->buffer.room);
    return pass_on(pipeline, request, &busy, QUERY_FAILED, FAILURE_BUSY);
}

size_t reply_without_asking(struct pipeline *pipeline, const struct request *request,
                            struct trial *trial)
{
    struct dns_answer none =
        dns_answer_empty(&request->query.key, DNS_SERVFAIL, 0, NULL, pipeline->buffer.room);
    size_t size = pass_on(pipeline, request, &none, QUERY_FAILED, FAILURE_NONE);
    trial->account.cause = CAUSE_NOT_ASKED;
    return size;
}

size_t reply_rejection(struct pipeline *pipeline, const struct request *request)
{
    pipeline_count(pipeline, QUERY_MALFORMED);
    return dns_reply_rejection(&request->query, room_for(request));
}
