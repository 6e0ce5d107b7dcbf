/* Runs the stages of a query up to the point where it has an answer, and keeps the queries that
 * must wait. replies.c does the rest. */
#include "local/serve/pipeline.h"

#include "common/base/contract.h"
#include "common/base/text.h"
#include "local/serve/forwarded.h"
#include "local/serve/homeward.h"
#include "local/serve/replies.h"

#include <stdlib.h>

/* A client that asks for DNSKEY or DS is taken to be a validator. It caches them and asks rarely,
 * so it is remembered for this long. */
enum {
    VALIDATOR_REMEMBERED_MS = 15 * MINUTE_MS,
    /* How many misses get their DNSSEC chain before any client is known to validate. */
    CHAINS_ON_TRIAL = 8,
    /* The most queries that may wait for their device to be identified. Further queries are
     * answered at once, by what is known of the device so far. */
    UNIDENTIFIED_MAX = 512,
};

/* A request that is answered later: after its miss, or once its device is known. */
struct deferred {
    struct waiter waiter;
    struct pipeline *pipeline;
    struct client client;
    struct request request;
};

static void take_policy(struct pipeline *pipeline, struct policy *policy)
{
    policy_release(pipeline->policy);
    pipeline->policy = policy;
    pipeline->rules = policy->rules;
    pipeline->household = policy_household(policy, &pipeline->shared->pause);
}

static void adopt_new_policy(struct pipeline *pipeline)
{
    CONTRACT(loop_is_ours(pipeline->base));
    if (!atomic_load_explicit(&pipeline->next_policy, memory_order_relaxed))
        return;
    take_policy(pipeline, atomic_exchange(&pipeline->next_policy, NULL));
    if (pipeline->devices)
        devices_reconsider(pipeline->devices);
}

static void on_mail(void *context, struct list *orders)
{
    adopt_new_policy(context);
    replies_send_held(orders);
}

static void on_devices_progress(void *context);

/* An address without a MAC must be one of the home's, since the search for its MAC sends it a
 * packet. */
static bool is_forwarded(struct pipeline *pipeline, struct request *request, struct bytes message)
{
    const struct rules *rules = pipeline->rules;
    static const struct prefix_set no_prefixes;
    const struct sender *sender = &request->sender;
    return prefix_set_contains(&rules->forwarders, &request->client->peer) &&
           forwarded_read(message, &request->sender) &&
           (sender->has_mac || prefix_set_contains(&rules->clients, &sender->address) ||
            admission_allows(&pipeline->admission, &no_prefixes, &sender->address,
                             request->moment.now_ms));
}

static bool needs_devices(const struct pipeline *pipeline)
{
    const struct household *household = &pipeline->household;
    return household->members || household->lists_name_clients ||
           (household->hosts &&
            (pipeline->rules->logs_queries || recent_is_kept(&pipeline->shared->recent)));
}

/* Finds the client's device, whose groups say which lists apply to the query. False if the query
 * should wait, because the device's MAC is still being looked for. */
static bool identify(struct pipeline *pipeline, struct request *request)
{
    bool must_wait = false;
    int64_t now_ms = request->moment.now_ms;
    const struct trial *trial = request->client->trial;
    request->device = trial ? &trial->device : NULL;
    if ((trial ? trial->finds_device : needs_devices(pipeline)) &&
        (pipeline->devices ||
         (pipeline->devices = devices_new(pipeline->base, on_devices_progress, pipeline)))) {
        bool has_mac = request->is_forwarded && request->sender.has_mac;
        request->device = devices_find(pipeline->devices, request_source(request),
                                       has_mac ? request->sender.mac : NULL, &pipeline->household,
                                       request->moment, &must_wait);
        request->holds_until_ms = MIN(request->holds_until_ms, request->device->until_ms);
    }
    int64_t paused_ms =
        pipeline->policy->blocklist ? pause_left_ms(&pipeline->shared->pause, now_ms) : 0;
    request->is_paused = paused_ms > 0;
    if (request->is_paused)
        request->holds_until_ms = MIN(request->holds_until_ms, now_ms + paused_ms);
    return !must_wait;
}

/* The tests for NULL keep an ordinary cache hit from calling the allocator. */
static void end_request(struct request *request)
{
    if (request->detour)
        free(request->detour);
    if (request->synthesis)
        free(request->synthesis);
}

/* Copies the request, so that it outlives the call that brought it. */
static struct deferred *defer(struct pipeline *pipeline, const struct request *request)
{
    struct deferred *deferred = malloc(sizeof *deferred);
    if (!deferred)
        return NULL;
    deferred->pipeline = pipeline;
    deferred->client = *request->client;
    deferred->request = *request;
    deferred->request.client = &deferred->client;
    deferred->request.out = pipeline->deferred_reply;
    return deferred;
}

/* Brings a deferred request up to date, since the policy may have changed while it waited. Returns
 * what identify() does. */
static bool resume(struct deferred *deferred)
{
    adopt_new_policy(deferred->pipeline);
    deferred->request.moment = clock_moment();
    return identify(deferred->pipeline, &deferred->request);
}

static void deliver(struct deferred *deferred, size_t size)
{
    if (size != REPLY_DEFERRED)
        deferred->client.deliver(&deferred->client, (struct bytes){deferred->request.out, size});
    end_request(&deferred->request);
    free(deferred);
}

static size_t take_answer(struct pipeline *pipeline, struct request *request,
                          const struct dns_answer *answer, enum query_outcome outcome);

static void on_resolved(struct waiter *waiter, const struct dns_answer *answer,
                        enum failure failure)
{
    struct deferred *miss = CONTAINER_OF(waiter, struct deferred, waiter);
    resume(miss);
    miss->request.failure = failure;
    deliver(miss, take_answer(miss->pipeline, &miss->request, answer, query_outcome_of(answer)));
}

/* Whether to ask the relay to send the answer's "chain" along with it: the DNSKEY and DS records up
 * to the root. They save round trips for a client that validates, and are wasted on any other.
 *
 * Many clients set DO without validating. So with `chain-push = auto`, a query with DO gets its
 * chain if it also has CD, or if some client has lately asked for a DNSKEY or DS. Failing that, the
 * first CHAINS_ON_TRIAL misses get theirs on trial. If no client then asks for a key, no more
 * chains are asked for. */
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

/* Hands a miss to the resolver, which asks upstream and caches the answer. The deferred copy of the
 * request then owns the detour and the synthesis. */
static size_t ask_upstream(struct pipeline *pipeline, struct request *request)
{
    struct trial *trial = request->client->trial;
    if (trial && !trial->may_ask)
        return reply_without_asking(pipeline, request, trial);
    struct deferred *miss = defer(pipeline, request);
    if (!miss)
        return reply_busy(pipeline, request, OUT_OF_MEMORY);
    miss->waiter = (struct waiter){
        .done = on_resolved,
        .question = {.key = *request_lookup_key(request),
                     .wants_chain = wants_chain(pipeline, request)},
    };
    text_copy(miss->waiter.client, sizeof miss->waiter.client,
              address_host_text(request_source(request)).text);
    if (may_need_synthesis(&pipeline->rules->config->home.dns64, &miss->waiter.question.key))
        synthesis_ask_ahead(pipeline->desk, &miss->waiter);
    if (desk_ask(pipeline->desk, &miss->waiter)) {
        request->detour = NULL;
        request->synthesis = NULL;
        return REPLY_DEFERRED;
    }
    free(miss);
    return reply_busy(pipeline, request, "too many queries in flight");
}

static const struct dns_answer *from_cache(struct pipeline *pipeline, const struct request *request)
{
    struct pipeline_shared *shared = pipeline->shared;
    const struct dns_key *key = request_lookup_key(request);
    if (request->client->trial && !request->client->trial->may_ask)
        return store_peek(shared->store, key, request->moment, &pipeline->buffer).freshness <=
                       STALE_INSTANT
                   ? &pipeline->buffer.answer
                   : NULL;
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
    const struct address *peer = request_source(request);
    if (companions && !request->client->trial &&
        learning_quota_take(&pipeline->learning_quota, peer, request->moment.now_ms))
        companions_observe(companions, pipeline->base, peer, request_lookup_key(request),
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

static bool wait_for_device(struct pipeline *pipeline, const struct request *request)
{
    struct deferred *deferred =
        pipeline->unidentified_count < UNIDENTIFIED_MAX ? defer(pipeline, request) : NULL;
    if (!deferred)
        return false;
    list_append(&pipeline->unidentified, &deferred->waiter.node);
    pipeline->unidentified_count++;
    return true;
}

static size_t reply_with_synthesis(struct pipeline *pipeline, const struct request *request,
                                   const struct dns_answer *a, enum query_outcome outcome)
{
    const struct synthesis *synthesis = request->synthesis;
    const struct dns_answer *answer = dns64_synthesise(&synthesis->prefix, request_key(request),
                                                       &synthesis->aaaa, a, &pipeline->synthesised);
    return reply_from_outside(pipeline, request, answer,
                              synthesis_outcome(synthesis, answer, outcome));
}

static enum query_outcome outcome_of_hit(const struct dns_answer *cached)
{
    return cached->is_stale ? QUERY_STALE : QUERY_HIT;
}

/* Replies with an answer from the cache or an upstream, unless its CNAMEs lead to one of the home's
 * names, or `dns64` needs the A records too. */
static size_t take_answer(struct pipeline *pipeline, struct request *request,
                          const struct dns_answer *answer, enum query_outcome outcome)
{
    const struct rules *rules = pipeline->rules;
    if (request->synthesis)
        return reply_with_synthesis(pipeline, request, answer, outcome);
    for (enum home_stage stage;
         may_turn_home(rules, &request->query.key) &&
         turn_home(rules, request_filter(pipeline, request), &request->query.key, answer,
                   request->moment.calendar_s, &pipeline->homeward, &request->detour, &stage);) {
        if (stage != STAGE_NONE)
            return reply_from_home(pipeline, request, stage, &pipeline->homeward.answer);
        if (!(answer = from_cache(pipeline, request)))
            return ask_upstream(pipeline, request);
    }
    const struct dns_key *key = request_key(request);
    if (!rules->has_dns64 || !may_need_synthesis(&rules->config->home.dns64, key) ||
        !dns64_is_needed(answer))
        return reply_from_outside(pipeline, request, answer, outcome);
    if (!(request->synthesis = synthesis_new(&rules->config->home.dns64, key, answer, outcome)))
        return reply_busy(pipeline, request, OUT_OF_MEMORY);
    const struct dns_answer *cached = from_cache(pipeline, request);
    note_for_companions(pipeline, request, cached);
    return cached ? reply_with_synthesis(pipeline, request, cached, outcome_of_hit(cached))
                  : ask_upstream(pipeline, request);
}

static size_t answer(struct pipeline *pipeline, struct request *request)
{
    request->has_short_ttl = policy_is_loading(pipeline->policy);
    enum home_stage stage =
        answer_at_home(pipeline->rules, request_filter(pipeline, request), &request->query.key,
                       request->moment.calendar_s, &pipeline->buffer, &request->detour);
    if (stage != STAGE_NONE)
        return reply_from_home(pipeline, request, stage, &pipeline->buffer.answer);
    const struct dns_answer *cached = from_cache(pipeline, request);
    note_for_companions(pipeline, request, cached);
    if (cached)
        return take_answer(pipeline, request, cached, outcome_of_hit(cached));
    return ask_upstream(pipeline, request);
}

size_t pipeline_serve(struct pipeline *pipeline, const struct client *client, struct bytes message,
                      struct moment moment, uint8_t *out)
{
    CONTRACT(loop_is_ours(pipeline->base));
    struct request request; /* Not zeroed: most of it is the query, which the parser fills in. */
    request.client = client;
    request.moment = moment;
    request.asked_at_ms = moment.now_ms;
    request.out = out;
    request.detour = NULL;
    request.synthesis = NULL;
    request.holds_until_ms = NEVER;
    request.failure = FAILURE_NONE;
    request.is_forwarded = false;

    if (client->trial)
        adopt_new_policy(pipeline);
    else if (!pipeline_admits(pipeline, &client->peer, moment.now_ms))
        return REPLY_NONE;
    if (!dns_query_parse(message.data, message.size, &request.query))
        return REPLY_NONE;
    if (request.query.rcode != DNS_NOERROR)
        return reply_rejection(pipeline, &request);
    note_dnssec(pipeline, &request);
    if (pipeline->rules->trusts_forwarders)
        request.is_forwarded = is_forwarded(pipeline, &request, message);
    if (!identify(pipeline, &request) && wait_for_device(pipeline, &request))
        return REPLY_DEFERRED;
    size_t size = answer(pipeline, &request);
    end_request(&request);
    return size;
}

/* Sending a reply can make its listener serve more queries, which may join `unidentified`. So the
 * waiting queries are first moved to a list of their own. */
static void serve_unidentified(struct pipeline *pipeline, bool may_wait)
{
    struct list waiting;
    list_init(&waiting);
    list_splice(&waiting, &pipeline->unidentified);
    for (struct list *node; (node = list_shift(&waiting));) {
        struct deferred *deferred = CONTAINER_OF(node, struct deferred, waiter.node);
        if (!resume(deferred) && may_wait) {
            list_append(&pipeline->unidentified, node);
            continue;
        }
        pipeline->unidentified_count--;
        deliver(deferred, answer(pipeline, &deferred->request));
    }
}

static void on_devices_progress(void *context)
{
    serve_unidentified(context, true);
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
    adopt_new_policy(pipeline);
    if (admission_allows(&pipeline->admission, &pipeline->rules->clients, peer, now_ms))
        return true;
    pipeline_count(pipeline, QUERY_DENIED);
    log_info("client_denied", "client", address_host_text(peer).text, "advice", "see --allow");
    return false;
}

struct pipeline *pipeline_new(struct event_base *base, struct pipeline_shared *shared,
                              struct desk *desk, struct policy *policy)
{
    struct pipeline *pipeline = calloc(1, sizeof *pipeline);
    if (!pipeline)
        return NULL;
    if (!admission_init(&pipeline->admission, base) ||
        !(pipeline->mail = mailbox_new(base, on_mail, pipeline))) {
        pipeline_free(pipeline);
        return NULL;
    }
    pipeline->base = base;
    pipeline->shared = shared;
    pipeline->desk = desk;
    take_policy(pipeline, policy_hold(policy));
    list_init(&pipeline->unidentified);
    return pipeline;
}

void pipeline_drain(struct pipeline *pipeline)
{
    serve_unidentified(pipeline, false);
    mailbox_drain(pipeline->mail);
}

void pipeline_free(struct pipeline *pipeline)
{
    if (!pipeline)
        return;
    admission_release(&pipeline->admission);
    devices_free(pipeline->devices);
    mailbox_free(pipeline->mail);
    policy_release(pipeline->next_policy);
    policy_release(pipeline->policy);
    free(pipeline);
}

/* Wakes the thread, so that it lets go of the old policy even if no query comes. */
void pipeline_set_policy(struct pipeline *pipeline, struct policy *policy)
{
    policy_release(atomic_exchange(&pipeline->next_policy, policy_hold(policy)));
    mailbox_post(pipeline->mail, NULL, NULL);
}

const struct rules *pipeline_rules(struct pipeline *pipeline)
{
    adopt_new_policy(pipeline);
    return pipeline->rules;
}

void pipeline_announce_http3(struct pipeline *pipeline, bool is_served)
{
    atomic_store(&pipeline->shared->serves_http3, is_served);
}

const struct tally *pipeline_tally(const struct pipeline *pipeline)
{
    return &pipeline->tally;
}
