/* Runs a race for each question: upstreams start one after another, and the first good answer wins.
 */
#include "common/upstream/failover.h"

#include "common/base/clock.h"
#include "common/dns/answers/ttl.h"

#include <stdlib.h>

enum {
    UPSTREAMS_MAX = 2 * ENDPOINT_LIST_MAX,
    NO_UPSTREAM = UPSTREAMS_MAX,
    /* The first upstream may be a filtering resolver. It answers a blocked name at once, so if the
     * next upstream is tried only after this long, that upstream does not get around the filter. */
    ORDERED_LATE_MIN_MS = 500,
    FASTEST_LATE_MIN_MS = 20,
    /* One question in this many goes to the upstreams in turn, so that `fastest` notices when
     * another has become faster. */
    EXPLORE_EVERY = 32,
    PROVISIONAL_TTL_S = 30,
};

struct failover {
    struct transport transport;
    struct registry *registry;
    enum strategy strategy;
    size_t primary_count;
    size_t count;
    struct upstream_use uses[UPSTREAMS_MAX];
    struct list races;
    size_t races_started;
};

struct attempt {
    struct exchange exchange;
    struct race *race;
    enum {
        NOT_STARTED,
        RUNNING,
        FINISHED
    } state;
    int64_t late_at_ms;
};

/* The best of the unsatisfactory outcomes so far. It is the result if no good one comes. */
struct kept_outcome {
    struct outcome outcome;
    struct dns_answer answer;
    struct error reason;
    uint8_t wire[];
};

struct race {
    struct list node;
    struct failover *failover;
    struct exchange *exchange;
    struct timer timer;
    size_t explored;
    struct kept_outcome *best;
    struct attempt attempts[]; /* One for each upstream. */
};

static struct failover *failover_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct failover, transport);
}

static struct health *health_of(const struct failover *failover, size_t index)
{
    return &failover->uses[index].upstream->health;
}

static bool are_down(const struct failover *failover, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (!health_of(failover, i)->is_down)
            return false;
    }
    return true;
}

static void race_free(struct race *race)
{
    for (size_t i = 0; i < race->failover->count; i++) {
        if (race->attempts[i].state == RUNNING)
            transport_cancel(&race->failover->uses[i].upstream->transport,
                             &race->attempts[i].exchange);
    }
    timer_stop(&race->timer);
    list_remove(&race->node);
    free(race->best);
    free(race);
}

static void finish(struct race *race, const struct outcome *outcome)
{
    struct exchange *exchange = race->exchange;
    race_free(race);
    exchange_finish(exchange, outcome);
}

static void finish_with_best(struct race *race)
{
    struct kept_outcome *best = race->best;
    race->best = NULL;
    const struct health *first = health_of(race->failover, 0);
    struct outcome untried = {.kind = OUTCOME_UNREACHABLE, .reason = first->reason.text};
    if (!first->is_down) /* Then it was skipped, or memory was short. */
        untried = (struct outcome){.kind = OUTCOME_FAILED, .reason = OUT_OF_MEMORY};
    finish(race, best ? &best->outcome : &untried);
    free(best);
}

static int rank_of(const struct outcome *outcome)
{
    if (outcome->answer)
        return outcome->answer->is_stale ? 3 : 2;
    return outcome->kind == OUTCOME_FAILED;
}

static void keep_if_best(struct race *race, const struct outcome *outcome)
{
    if (race->best && rank_of(&race->best->outcome) >= rank_of(outcome))
        return;
    size_t size = outcome->answer ? outcome->answer->size : 0;
    struct kept_outcome *kept = malloc(sizeof *kept + size);
    if (!kept)
        return;
    error_format(&kept->reason, "%s", outcome->reason ? outcome->reason : "");
    kept->outcome = (struct outcome){.kind = outcome->kind,
                                     .reason = kept->reason.text,
                                     .fault = outcome->fault,
                                     .source = outcome->source};
    if (outcome->answer) {
        kept->answer = *outcome->answer;
        kept->answer.wire = memcpy(kept->wire, outcome->answer->wire, size);
        kept->outcome.answer = &kept->answer;
    }
    free(race->best);
    race->best = kept;
}

static bool is_final(const struct failover *failover, const struct outcome *outcome)
{
    const struct dns_answer *answer = outcome->answer;
    if (!answer)
        return outcome->kind == OUTCOME_UNCHANGED;
    if (failover->uses[0].upstream->spec.role == ROLE_ROUTE && dns_answer_is_referral(answer))
        return true; /* The walker above follows the referral. */
    return !answer->is_stale && (!dns_answer_is_failure(answer) || dns_answer_is_verdict(answer));
}

/* Whatever cuts the encrypted path, such as a captive portal, often forges plain DNS too. So when
 * an unencrypted upstream stands in for the first choice, its answer is marked as provisional and
 * gets a short TTL. Then neither our cache nor the clients' caches keep it long after the
 * outage. */
static void mark_if_provisional(const struct failover *failover, size_t index,
                                struct dns_answer *answer)
{
    const struct upstream *first = failover->uses[0].upstream;
    bool is_fallback = index >= failover->primary_count;
    bool stands_in = is_fallback ||
                     (failover->strategy == STRATEGY_ORDERED && first->spec.role == ROLE_PRIMARY &&
                      endpoint_is_secure(&first->spec.endpoint));
    if (!stands_in || endpoint_is_secure(&failover->uses[index].upstream->spec.endpoint))
        return;
    bool is_outage_over = is_fallback && !are_down(failover, failover->primary_count);
    answer->is_provisional = true;
    dns_ttl_clamp(answer, 0, is_outage_over ? 0 : PROVISIONAL_TTL_S);
}

static void on_attempt_done(struct exchange *exchange, const struct outcome *attempt_outcome)
{
    struct attempt *attempt = CONTAINER_OF(exchange, struct attempt, exchange);
    struct race *race = attempt->race;
    struct outcome outcome = *attempt_outcome;
    outcome.source = (uint8_t)(attempt - race->attempts);
    attempt->state = FINISHED;
    if (outcome.answer)
        mark_if_provisional(race->failover, outcome.source, outcome.answer);
    if (is_final(race->failover, &outcome)) {
        finish(race, &outcome);
        return;
    }
    keep_if_best(race, &outcome);
    timer_fire_soon(&race->timer);
}

static int64_t late_after_ms(const struct failover *failover, size_t index)
{
    int64_t least_ms =
        failover->strategy == STRATEGY_ORDERED ? ORDERED_LATE_MIN_MS : FASTEST_LATE_MIN_MS;
    int64_t usual_ms = health_late_after_ms(health_of(failover, index));
    /* The second upstream, or a probe and then the fallback, must still fit into the timeout. */
    return MAX(MIN(usual_ms, failover->registry->settings.timeout_ms / 4), least_ms);
}

static void start_attempt(struct race *race, size_t index, int64_t now_ms)
{
    struct attempt *attempt = &race->attempts[index];
    attempt->race = race;
    attempt->exchange = exchange_below(race->exchange, on_attempt_done);
    bool is_sent =
        transport_send(&race->failover->uses[index].upstream->transport, &attempt->exchange);
    attempt->state = is_sent ? RUNNING : FINISHED;
    if (is_sent)
        attempt->late_at_ms =
            now_ms - upstream_waited_ms(&attempt->exchange) + late_after_ms(race->failover, index);
    else
        keep_if_best(race, &(struct outcome){.kind = OUTCOME_FAILED, .reason = OUT_OF_MEMORY});
}

/* Returns the next upstream to try, or NO_UPSTREAM. When all upstreams are down they are tried
 * anyway, because one may have come back since its last probe. */
static size_t choose(const struct race *race, int64_t now_ms)
{
    const struct failover *failover = race->failover;
    bool all_are_down = are_down(failover, failover->count);
    size_t count =
        are_down(failover, failover->primary_count) ? failover->count : failover->primary_count;
    size_t best = NO_UPSTREAM;
    for (size_t i = 0; i < count; i++) {
        const struct health *health = health_of(failover, i);
        if (race->attempts[i].state != NOT_STARTED || (health->is_down && !all_are_down) ||
            race->exchange->handling.skipped & 1U << i || health->is_looping ||
            now_ms < health->paused_until_ms)
            continue;
        if (failover->strategy == STRATEGY_ORDERED || i == race->explored)
            return i;
        if (best == NO_UPSTREAM || health->usual_us < health_of(failover, best)->usual_us)
            best = i;
    }
    return best;
}

/* Returns the time by which all running attempts will be late, leaving out those on upstreams that
 * are down. If an attempt is late already, its upstream is reported as suspect. */
static int64_t all_late_at_ms(const struct race *race, int64_t now_ms)
{
    int64_t until_ms = now_ms;
    for (size_t i = 0; i < race->failover->count; i++) {
        const struct attempt *attempt = &race->attempts[i];
        struct health *health = health_of(race->failover, i);
        if (attempt->state != RUNNING || health->is_down)
            continue;
        if (attempt->late_at_ms <= now_ms)
            health_suspect(health);
        until_ms = MAX(until_ms, attempt->late_at_ms);
    }
    return until_ms;
}

/* Whether to keep waiting: an attempt is running, or a pending probe may yet mark the primaries
 * down, which lets the fallbacks be used. */
static bool is_undecided(const struct race *race)
{
    const struct failover *failover = race->failover;
    for (size_t i = 0; i < failover->count; i++) {
        if (race->attempts[i].state == RUNNING)
            return true;
    }
    for (size_t i = 0; i < failover->primary_count && failover->count > failover->primary_count;
         i++) {
        if (health_is_in_doubt(health_of(failover, i)))
            return true;
    }
    return false;
}

/* Starts attempts until one is running that is not late yet. Returns false if there is nothing left
 * to wait for. */
static bool advance(struct race *race)
{
    int64_t now_ms = clock_now_ms();
    int64_t until_ms;
    size_t next;
    while ((until_ms = all_late_at_ms(race, now_ms)) == now_ms &&
           (next = choose(race, now_ms)) != NO_UPSTREAM)
        start_attempt(race, next, now_ms);
    timer_start(&race->timer, until_ms > now_ms ? until_ms - now_ms : SECOND_MS);
    return is_undecided(race);
}

static void on_timer(void *context)
{
    if (!advance(context))
        finish_with_best(context);
}

static void on_health_change(void *context)
{
    struct failover *failover = context;
    bool any_is_up = !are_down(failover, failover->count);
    for (size_t i = 0; i < failover->count; i++)
        health_set_stand_in(health_of(failover, i), any_is_up);
    LIST_EACH (node, &failover->races)
        timer_fire_soon(&CONTAINER_OF(node, struct race, node)->timer);
}

static bool failover_send(struct transport *transport, struct exchange *exchange)
{
    struct failover *failover = failover_of(transport);
    struct race *race = calloc(1, sizeof *race + failover->count * sizeof race->attempts[0]);
    if (!race)
        return false;
    race->failover = failover;
    race->exchange = exchange;
    size_t number = ++failover->races_started;
    race->explored =
        number % EXPLORE_EVERY ? NO_UPSTREAM : number / EXPLORE_EVERY % failover->count;
    list_append(&failover->races, &race->node);
    timer_init(&race->timer, failover->registry->pool->transports.base, on_timer, race);
    exchange->state = race;
    if (!advance(race))
        timer_fire_soon(&race->timer);
    return true;
}

static void failover_cancel(struct transport *transport, struct exchange *exchange)
{
    (void)transport;
    race_free(exchange->state);
}

static void failover_free(struct transport *transport)
{
    struct failover *failover = failover_of(transport);
    CONTRACT(list_is_empty(&failover->races));
    for (size_t i = 0; i < failover->count; i++)
        registry_remove(&failover->uses[i]);
    free(failover);
}

static struct outlook failover_outlook(struct transport *transport, const struct dns_key *key)
{
    (void)key;
    const struct failover *failover = failover_of(transport);
    for (size_t i = 0; i < failover->count; i++) {
        if (!health_of(failover, i)->is_down)
            return (struct outlook){.upstream = failover->uses[i].upstream};
    }
    return (struct outlook){.is_down = true};
}

static bool add_upstreams(struct failover *failover, const struct endpoint_list *endpoints,
                          enum role role, const struct failover_settings *settings,
                          struct error *error)
{
    for (size_t i = 0; endpoints && i < endpoints->count; i++) {
        struct upstream_order order = {&endpoints->items[i], settings->zone, role,
                                       settings->factory, settings->title};
        struct upstream_use *use = &failover->uses[failover->count];
        *use = (struct upstream_use){.on_change = on_health_change, .context = failover};
        if (!registry_add(failover->registry, &order, use, error))
            return false;
        failover->count++;
    }
    return true;
}

struct transport *failover_new(struct registry *registry, const struct failover_settings *settings,
                               struct error *error)
{
    static const struct transport_ops ops = {
        .send = failover_send,
        .cancel = failover_cancel,
        .free = failover_free,
        .outlook = failover_outlook,
    };
    struct failover *failover = error_if_null(error, calloc(1, sizeof *failover));
    if (!failover)
        return NULL;
    failover->transport.ops = &ops;
    failover->registry = registry;
    failover->strategy = settings->strategy;
    failover->primary_count = settings->primaries->count;
    list_init(&failover->races);
    if (add_upstreams(failover, settings->primaries, settings->role, settings, error) &&
        add_upstreams(failover, settings->fallbacks, ROLE_FALLBACK, settings, error))
        return &failover->transport;
    failover_free(&failover->transport);
    return NULL;
}
