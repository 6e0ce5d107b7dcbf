/* The stages of a query, from its bytes to its reply. */
#include "local/pipeline/pipeline.h"

#include "common/base/text.h"
#include "common/dns/reply.h"
#include "local/companions/allowance.h"
#include "local/pipeline/admission.h"
#include "local/pipeline/local_stages.h"

#include <stdlib.h>

/* A client that asks for DNSKEY or DS is taken to be a validator. It caches them and asks rarely,
 * so it is remembered for this long. */
enum {
    VALIDATOR_REMEMBERED_MS = 15 * MINUTE_MS,
    /* After a start or a quiet spell, this many misses with DO get their chain on trial. If no
     * query for a key follows, the clients that set DO do not validate. */
    CHAINS_ON_TRIAL = 8,
};

struct pipeline {
    struct event_base *base;
    struct pipeline_shared *shared;
    struct desk *desk;
    struct rules *rules;
    _Atomic(struct rules *) next_rules;
    struct mailbox *mail; /* Receives held replies, and a wake-up when the rules change. */
    struct tally tally;
    struct admission admission;
    struct allowance allowance;
    struct dns_buffer buffer;
    uint8_t deferred_reply[DNS_MESSAGE_MAX];
};

struct request {
    const struct client *client;
    struct moment moment;
    int64_t asked_at_ms;
    uint8_t *out;
    struct dns_query query;
};

struct miss {
    struct waiter waiter;
    struct pipeline *pipeline;
    struct client client;
    struct request request;
};

/* A reply that must not leave before its addresses are in their sets. */
struct held_reply {
    struct client client;
    size_t size;
    uint8_t wire[];
};

static void count(struct pipeline *pipeline, enum query_outcome outcome)
{
    counter_add(&pipeline->tally.counts[outcome], 1);
}

static struct dns_reply room_for(const struct request *request)
{
    size_t limit = request->client->is_stream ? DNS_MESSAGE_MAX : request->query.udp_size;
    return (struct dns_reply){request->out, limit, false};
}

static size_t respond(struct pipeline *pipeline, const struct request *request,
                      const struct dns_answer *answer, enum query_outcome outcome)
{
    count(pipeline, outcome);
    if (pipeline->rules->logs_queries)
        query_log(address_host_text(&request->client->peer).text, &request->query.key, outcome,
                  answer, request->moment.now_ms - request->asked_at_ms);
    return dns_reply_answer(&request->query, answer, room_for(request));
}

static size_t refuse(struct pipeline *pipeline, const struct request *request,
                     enum objection objection)
{
    return respond(pipeline, request,
                   rules_refusal(&request->query.key, objection, &pipeline->buffer), QUERY_BLOCKED);
}

static void adopt_new_rules(struct pipeline *pipeline)
{
    if (!atomic_load_explicit(&pipeline->next_rules, memory_order_relaxed))
        return;
    rules_release(pipeline->rules);
    pipeline->rules = atomic_exchange(&pipeline->next_rules, NULL);
}

static void on_mail(void *context, struct list *orders)
{
    adopt_new_rules(context);
    for (struct list *node; (node = list_shift(orders));) {
        struct set_order *order = CONTAINER_OF(node, struct set_order, node);
        const struct held_reply *held = order->extra;
        held->client.deliver(&held->client, (struct bytes){held->wire, held->size});
        free(order);
    }
}

/* Holds the reply until its addresses are in their sets. If it cannot be held it is sent at once,
 * so that trouble with the sets never stops DNS. */
static size_t fill_sets(struct pipeline *pipeline, const struct request *request,
                        const struct dns_answer *answer, size_t size)
{
    const struct nftsets *nftsets = pipeline->rules->nftsets;
    uint32_t sets = nftsets_match(nftsets, pipeline->shared->aliases, &request->query.key, answer,
                                  request->moment.now_ms);
    struct set_order *order =
        sets ? nftsets_order(nftsets, sets, answer, sizeof(struct held_reply) + size) : NULL;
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

/* The router's stages run on every answer from outside, so they also hold for one that was cached
 * or restored under other rules. */
static size_t filter_and_respond(struct pipeline *pipeline, const struct request *request,
                                 const struct dns_answer *answer, enum query_outcome outcome)
{
    const struct rules *rules = pipeline->rules;
    const struct dns_key *key = &request->query.key;
    enum objection objection = rules_object_to(rules, key, answer);
    if (objection != OBJECTION_NONE)
        return refuse(pipeline, request, objection);
    if (pipeline->shared->prober && !key->dnssec_ok)
        answer = sort_addresses(
            pipeline->shared->prober,
            (struct sort_policy){rules->private_zones, rules->config->router.unsorted_ttl_ms}, key,
            answer, &pipeline->buffer, request->moment.now_ms);
    size_t size = respond(pipeline, request, answer, outcome);
    return rules->nftsets ? fill_sets(pipeline, request, answer, size) : size;
}

static void on_resolved(struct waiter *waiter, const struct dns_answer *answer,
                        enum failure failure)
{
    (void)failure;
    struct miss *miss = CONTAINER_OF(waiter, struct miss, waiter);
    struct pipeline *pipeline = miss->pipeline;
    adopt_new_rules(pipeline);
    miss->request.moment = clock_moment();
    size_t size = filter_and_respond(pipeline, &miss->request, answer, query_outcome_of(answer));
    if (size != REPLY_DEFERRED)
        miss->client.deliver(&miss->client, (struct bytes){miss->request.out, size});
    free(miss);
}

static bool wants_chain(const struct pipeline *pipeline, const struct request *request)
{
    const struct dns_key *key = &request->query.key;
    enum chain_push mode = pipeline->rules->config->chain_push;
    if (!key->dnssec_ok || mode != CHAIN_PUSH_AUTO)
        return key->dnssec_ok && mode == CHAIN_PUSH_ON;
    int64_t seen_at_ms = pipeline->shared->validator_seen_at_ms;
    if (key->checking_disabled ||
        (seen_at_ms > 0 && request->moment.now_ms - seen_at_ms < VALIDATOR_REMEMBERED_MS))
        return true;
    return pipeline->shared->unused_chains < CHAINS_ON_TRIAL &&
           ++pipeline->shared->unused_chains <= CHAINS_ON_TRIAL;
}

/* Joins or starts a flight, which routes, asks, checks and stores. */
static bool ask_upstream(struct pipeline *pipeline, const struct request *request)
{
    struct miss *miss = malloc(sizeof *miss);
    if (!miss)
        return false;
    miss->pipeline = pipeline;
    miss->client = *request->client;
    miss->request = *request;
    miss->request.client = &miss->client;
    miss->request.out = pipeline->deferred_reply;
    miss->waiter.done = on_resolved;
    miss->waiter.question =
        (struct question){.key = request->query.key, .wants_chain = wants_chain(pipeline, request)};
    text_copy(miss->waiter.client, sizeof miss->waiter.client,
              address_host_text(&request->client->peer).text);
    if (desk_ask(pipeline->desk, &miss->waiter))
        return true;
    free(miss);
    return false;
}

static const struct dns_answer *from_cache(struct pipeline *pipeline, const struct request *request)
{
    struct pipeline_shared *shared = pipeline->shared;
    const struct dns_key *key = &request->query.key;
    struct cached cached = store_get(shared->store, key, request->moment, &pipeline->buffer);
    if (cached.facts.became_popular)
        refresher_wake(shared->refresher, pipeline->base);
    if (cached.freshness == STALE_INSTANT) {
        cache_count_stale_answer(store_track_of(shared->store, key));
        if (cached.facts.is_first_in_a_second)
            refresher_request(shared->refresher, pipeline->base, key);
    }
    return cached.freshness <= STALE_INSTANT ? &pipeline->buffer.answer : NULL;
}

/* `cached` is the answer that the cache gave, or NULL. */
static void note_for_companions(struct pipeline *pipeline, const struct request *request,
                                const struct dns_answer *cached)
{
    struct companions *companions = pipeline->shared->companions;
    const struct address *peer = &request->client->peer;
    if (companions && allowance_take(&pipeline->allowance, peer, request->moment.now_ms))
        companions_observe(companions, pipeline->base, peer, &request->query.key,
                           cached && !cached->is_stale, request->moment.now_ms);
}

static void note_dnssec(struct pipeline *pipeline, struct request *request)
{
    struct dns_query *query = &request->query;
    if (!pipeline->rules->dnssec) {
        query->dnssec_ok = false;
        query->key.dnssec_ok = false;
        query->flags &= (uint16_t)~DNS_FLAG_AD;
    } else if (query->key.type == DNS_TYPE_DNSKEY || query->key.type == DNS_TYPE_DS) {
        pipeline->shared->validator_seen_at_ms = request->moment.now_ms;
        pipeline->shared->unused_chains = 0;
    }
}

static size_t reject(struct pipeline *pipeline, const struct request *request)
{
    count(pipeline, QUERY_MALFORMED);
    return dns_reply_rejection(&request->query, room_for(request));
}

static size_t give_up(struct pipeline *pipeline, const struct request *request)
{
    struct dns_answer busy = dns_answer_empty(&request->query.key, DNS_SERVFAIL, EDE_OTHER,
                                              "too many queries in flight", pipeline->buffer.room);
    return respond(pipeline, request, &busy, QUERY_FAILED);
}

size_t pipeline_serve(struct pipeline *pipeline, const struct client *client, struct bytes message,
                      struct moment moment, uint8_t *out)
{
    struct request request; /* Not zeroed: most of it is the query, which the parser fills in. */
    request.client = client;
    request.moment = moment;
    request.asked_at_ms = moment.now_ms;
    request.out = out;
    const struct dns_key *key = &request.query.key;
    struct dns_buffer *buffer = &pipeline->buffer;

    if (!pipeline_admits(pipeline, &client->peer, moment.now_ms))
        return REPLY_NONE;
    if (!dns_query_parse(message.data, message.size, &request.query))
        return REPLY_NONE;
    if (request.query.rcode != DNS_NOERROR)
        return reject(pipeline, &request);
    note_dnssec(pipeline, &request);

    enum local_stage stage = answer_locally(pipeline->rules, key, moment.calendar_s, buffer);
    if (stage != STAGE_NONE)
        return respond(pipeline, &request, &buffer->answer,
                       stage == STAGE_BLOCKLIST ? QUERY_BLOCKED : QUERY_LOCAL);
    const struct dns_answer *answer = from_cache(pipeline, &request);
    note_for_companions(pipeline, &request, answer);
    if (answer)
        return filter_and_respond(pipeline, &request, answer,
                                  answer->is_stale ? QUERY_STALE : QUERY_HIT);
    if (ask_upstream(pipeline, &request))
        return REPLY_DEFERRED;
    return give_up(pipeline, &request);
}

void pipeline_expect(struct pipeline *pipeline, const struct bytes *messages, size_t count)
{
    struct cache_place places[PIPELINE_EXPECTED_MAX];
    count = MIN(count, COUNT_OF(places));
    for (size_t i = 0; i < count; i++) {
        struct dns_key key;
        dns_query_guess_key(messages[i], &key);
        key.dnssec_ok &= pipeline->rules->dnssec;
        places[i] = cache_prefetch_bucket(store_track_of(pipeline->shared->store, &key), &key);
    }
    for (size_t i = 0; i < count; i++)
        cache_prefetch_entry(places[i]);
}

/* A client that is not allowed gets no reply, since its source address may be forged. */
bool pipeline_admits(struct pipeline *pipeline, const struct address *peer, int64_t now_ms)
{
    adopt_new_rules(pipeline);
    if (admission_allows(&pipeline->admission, &pipeline->rules->config->allow, peer, now_ms))
        return true;
    count(pipeline, QUERY_DENIED);
    log_info("client_denied", "client", address_host_text(peer).text, "advice", "see --allow");
    return false;
}

struct pipeline *pipeline_new(struct event_base *base, struct pipeline_shared *shared,
                              struct desk *desk, struct rules *rules)
{
    struct pipeline *pipeline = calloc(1, sizeof *pipeline);
    if (!pipeline || !(pipeline->mail = mailbox_new(base, on_mail, pipeline))) {
        free(pipeline);
        return NULL;
    }
    pipeline->base = base;
    pipeline->shared = shared;
    pipeline->desk = desk;
    pipeline->rules = rules_hold(rules);
    return pipeline;
}

void pipeline_drain(struct pipeline *pipeline)
{
    mailbox_drain(pipeline->mail);
}

void pipeline_free(struct pipeline *pipeline)
{
    if (!pipeline)
        return;
    mailbox_free(pipeline->mail);
    rules_release(pipeline->next_rules);
    rules_release(pipeline->rules);
    free(pipeline);
}

/* Wakes the thread, so that it frees the old rules even if no query comes. */
void pipeline_set_rules(struct pipeline *pipeline, struct rules *rules)
{
    rules_release(atomic_exchange(&pipeline->next_rules, rules_hold(rules)));
    mailbox_post(pipeline->mail, NULL, NULL);
}

const struct rules *pipeline_rules(struct pipeline *pipeline)
{
    adopt_new_rules(pipeline);
    return pipeline->rules;
}

const struct tally *pipeline_tally(const struct pipeline *pipeline)
{
    return &pipeline->tally;
}
