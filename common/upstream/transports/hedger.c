/* Chooses lanes for each question, and watches them while anything is unacknowledged. */
#include "common/upstream/transports/hedger.h"

#include "common/base/clock.h"
#include "common/base/loop/timer.h"
#include "common/http/loss.h"

#include <stdlib.h>

enum {
    LANES = 3, /* Two can carry a question at once, and the third is for when both have stalled. */
    NO_LANE = LANES,
    REPEATS_MAX = 4,
    WATCH_MIN_MS = 5,
    /* TCP takes longer than this to resend a lost segment. So a stall that ends sooner was only a
     * delay, and does not count as a loss. */
    PROVES_LOSS_MS = 100,
    /* While more than this many misses are waiting, no new question is sent twice, and a lane
     * counts as stalled only if it has gone silent. With so much traffic, the packets that follow a
     * lost one make TCP resend it at once, or else the link is full and repeats would make that
     * worse. */
    CROWD = 64,
    REPLACE_EVERY_MS = 3 * SECOND_MS,
};

/* From best to worst. */
enum condition {
    LANE_FLOWS,
    LANE_UNCONNECTED,
    LANE_STALLED,
};

struct lane {
    struct transport *transport; /* NULL until it is needed. */
    enum condition condition;
    int64_t stalled_since_ms;
    bool has_proven_loss; /* In this stall. */
    size_t copies;
};

struct hedger {
    struct transport transport;
    const struct transport_factory *factory;
    const struct transport_context *context;
    const struct endpoint *endpoint;
    struct dialer *dialer;
    struct lane lanes[LANES];
    size_t open_lanes;
    bool has_one_lane;
    struct list hedges;
    size_t misses; /* The hedges that a client waits for. */
    struct loss loss;
    int64_t overdue_ms;
    int64_t inspected_at_ms;
    int64_t replaced_at_ms;
    struct timer watch;
    struct timer close_spares;
};

struct copy {
    struct exchange exchange;
    struct hedge *hedge; /* NULL unless it is under way. */
};

/* One question, and its copy on each lane. */
struct hedge {
    struct list node;
    struct hedger *hedger;
    struct exchange *outer;
    bool is_greeting;
    bool is_miss;
    unsigned repeats_left;
    struct copy copies[LANES];
};

static struct hedger *hedger_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct hedger, transport);
}

static struct hedge *hedge_of(struct list *node)
{
    return CONTAINER_OF(node, struct hedge, node);
}

static bool open_lane(struct hedger *hedger, struct lane *lane)
{
    if (!lane->transport) {
        lane->transport = hedger->factory->open(hedger->factory, hedger->context, hedger->endpoint,
                                                hedger->dialer);
        hedger->open_lanes += lane->transport != NULL;
    }
    return lane->transport != NULL;
}

static void close_lane(struct hedger *hedger, struct lane *lane)
{
    hedger->open_lanes -= lane->transport != NULL;
    transport_free(lane->transport);
    *lane = (struct lane){.condition = LANE_UNCONNECTED};
}

/* Marks the lane as stalled, and notes a loss once the stall proves one. Returns the time at which
 * the stall will have lasted long enough for that, or NEVER if the loss is proven already. */
static int64_t watch_stall(struct hedger *hedger, struct lane *lane, const struct path_state *state,
                           int64_t now_ms)
{
    if (lane->condition != LANE_STALLED) {
        lane->condition = LANE_STALLED;
        lane->stalled_since_ms = now_ms;
        lane->has_proven_loss = false;
        hedger->context->losses->stalls++;
    }
    int64_t proven_at_ms = lane->stalled_since_ms + PROVES_LOSS_MS;
    if (!lane->has_proven_loss && (state->is_recovering || now_ms >= proven_at_ms)) {
        lane->has_proven_loss = true;
        loss_note(&hedger->loss, now_ms);
    }
    return lane->has_proven_loss ? NEVER : proven_at_ms;
}

/* Updates each lane's condition. Returns the time at which to look again, because an
 * acknowledgement will be overdue or a stall will prove a loss, or NEVER. */
static int64_t inspect_lanes(struct hedger *hedger, int64_t now_ms)
{
    int64_t next_ms = NEVER;
    hedger->inspected_at_ms = now_ms;
    for (struct lane *lane = hedger->lanes; lane < hedger->lanes + LANES; lane++) {
        struct path_state state;
        if (!lane->transport || !lane->transport->ops->inspect(lane->transport, &state)) {
            lane->condition = LANE_UNCONNECTED;
            continue;
        }
        hedger->overdue_ms = loss_overdue_ms(&state);
        state.is_recovering &= hedger->misses <= CROWD;
        /* A retransmission resets `quiet_ms`, so the lane would no longer look stalled. But only an
         * acknowledgement ends the stall. */
        bool stays_stalled = lane->condition == LANE_STALLED && state.has_unacknowledged &&
                             state.unheard_ms >= now_ms - lane->stalled_since_ms;
        if (stays_stalled || loss_is_stalled(&state)) {
            int64_t proven_at_ms = watch_stall(hedger, lane, &state, now_ms);
            next_ms = MIN(next_ms, proven_at_ms);
            continue;
        }
        lane->condition = LANE_FLOWS;
        if (state.has_unacknowledged)
            next_ms = MIN(next_ms, now_ms + hedger->overdue_ms - state.quiet_ms);
    }
    return next_ms;
}

/* The best lane that does not carry the question yet. */
static size_t choose_lane(const struct hedge *hedge)
{
    const struct lane *lanes = hedge->hedger->lanes;
    size_t best = NO_LANE;
    for (size_t i = 0; i < LANES; i++) {
        if (!hedge->copies[i].hedge &&
            (best == NO_LANE || lanes[i].condition < lanes[best].condition))
            best = i;
    }
    return best;
}

static void forget_copy(struct hedge *hedge, size_t index)
{
    hedge->copies[index].hedge = NULL;
    hedge->hedger->lanes[index].copies--;
}

static void cancel_copy(struct hedge *hedge, size_t index)
{
    if (!hedge->copies[index].hedge)
        return;
    transport_cancel(hedge->hedger->lanes[index].transport, &hedge->copies[index].exchange);
    forget_copy(hedge, index);
}

/* With several lanes the watch goes on after the last question has been answered. Only the watch
 * can see that the slower copy was lost, and so that packets are still being lost. */
static void hedge_free(struct hedge *hedge)
{
    struct hedger *hedger = hedge->hedger;
    for (size_t i = 0; i < LANES; i++)
        cancel_copy(hedge, i);
    list_remove(&hedge->node);
    hedger->misses -= hedge->is_miss;
    free(hedge);
    if (list_is_empty(&hedger->hedges) && hedger->open_lanes == 1)
        timer_stop(&hedger->watch);
}

/* Whether some copy is on a lane in this condition or a better one. */
static bool has_copy(const struct hedge *hedge, enum condition worst)
{
    for (size_t i = 0; i < LANES; i++) {
        if (hedge->copies[i].hedge && hedge->hedger->lanes[i].condition <= worst)
            return true;
    }
    return false;
}

static void on_copy_done(struct exchange *exchange, const struct outcome *outcome)
{
    struct copy *copy = CONTAINER_OF(exchange, struct copy, exchange);
    struct hedge *hedge = copy->hedge;
    forget_copy(hedge, (size_t)(copy - hedge->copies));
    bool may_be_the_lane = outcome->kind == OUTCOME_LOST || outcome->kind == OUTCOME_UNREACHABLE;
    if (may_be_the_lane && has_copy(hedge, LANE_STALLED))
        return;
    struct exchange *outer = hedge->outer;
    hedge_free(hedge);
    exchange_finish(outer, outcome);
}

static bool send_copy(struct hedge *hedge, size_t index)
{
    struct lane *lane = &hedge->hedger->lanes[index];
    struct copy *copy = &hedge->copies[index];
    copy->exchange = exchange_below(hedge->outer, on_copy_done);
    if (!open_lane(hedge->hedger, lane) ||
        !(hedge->is_greeting ? transport_greet : transport_send)(lane->transport, &copy->exchange))
        return false;
    copy->hedge = hedge;
    lane->copies++;
    return true;
}

static void repeat_on(struct hedge *hedge, size_t index)
{
    struct hedger *hedger = hedge->hedger;
    hedger->context->losses->repeats += send_copy(hedge, index);
    if (!timer_is_running(&hedger->close_spares))
        timer_start(&hedger->close_spares, MINUTE_MS);
}

/* If every lane is stalled, as when a NAT has forgotten all the connections, closes the lane that
 * has been stalled longest. The questions that only that lane carried are sent on a new connection
 * in its place. */
static void replace_a_lane(struct hedger *hedger, int64_t now_ms)
{
    size_t index = 0;
    for (size_t i = 0; i < LANES; i++) {
        if (hedger->lanes[i].condition != LANE_STALLED)
            return;
        if (hedger->lanes[i].stalled_since_ms < hedger->lanes[index].stalled_since_ms)
            index = i;
    }
    if (now_ms - hedger->replaced_at_ms < REPLACE_EVERY_MS)
        return;
    hedger->replaced_at_ms = now_ms;
    LIST_EACH (node, &hedger->hedges)
        cancel_copy(hedge_of(node), index);
    close_lane(hedger, &hedger->lanes[index]);
    LIST_EACH (node, &hedger->hedges) {
        if (!has_copy(hedge_of(node), LANE_STALLED))
            send_copy(hedge_of(node), index); /* If this fails, the watch tries again. */
    }
}

static void repeat_if_stalled(struct hedge *hedge, int64_t now_ms)
{
    struct hedger *hedger = hedge->hedger;
    size_t index = choose_lane(hedge);
    if (hedge->repeats_left == 0 || has_copy(hedge, LANE_UNCONNECTED) || index == NO_LANE ||
        hedger->lanes[index].condition == LANE_STALLED || !loss_take_repeat(&hedger->loss, now_ms))
        return;
    hedge->repeats_left--;
    repeat_on(hedge, index);
}

static void on_watch(void *context)
{
    struct hedger *hedger = context;
    int64_t now_ms = clock_now_ms();
    int64_t next_ms = inspect_lanes(hedger, now_ms);
    replace_a_lane(hedger, now_ms);
    LIST_EACH (node, &hedger->hedges) {
        repeat_if_stalled(hedge_of(node), now_ms);
        next_ms = MIN(next_ms, now_ms + hedger->overdue_ms / 2);
    }
    if (next_ms != NEVER)
        timer_start(&hedger->watch, MAX(next_ms - now_ms, WATCH_MIN_MS));
}

static void on_close_spares(void *context)
{
    struct hedger *hedger = context;
    int64_t now_ms = clock_now_ms();
    inspect_lanes(hedger, now_ms);
    size_t kept = choose_lane(&(struct hedge){.hedger = hedger});
    for (size_t i = 0; i < LANES && now_ms >= hedger->loss.lossy_until_ms; i++) {
        if (i != kept && hedger->lanes[i].copies == 0)
            close_lane(hedger, &hedger->lanes[i]);
    }
    if (hedger->open_lanes > 1)
        timer_start(&hedger->close_spares, MAX(hedger->loss.lossy_until_ms - now_ms, MINUTE_MS));
}

/* With one lane there is nothing to choose, and no reason to ask the kernel. */
static size_t choose_first_lane(struct hedge *hedge, int64_t now_ms)
{
    struct hedger *hedger = hedge->hedger;
    for (size_t i = 0; i < LANES && hedger->open_lanes == 1; i++) {
        if (hedger->lanes[i].transport)
            return i;
    }
    if (now_ms != hedger->inspected_at_ms)
        inspect_lanes(hedger, now_ms);
    return choose_lane(hedge);
}

static bool start_hedge(struct hedger *hedger, struct exchange *exchange, bool is_greeting)
{
    struct hedge *hedge = calloc(1, sizeof *hedge);
    if (!hedge)
        return false;
    int64_t now_ms = clock_now_ms();
    hedge->hedger = hedger;
    hedge->outer = exchange;
    hedge->is_greeting = is_greeting;
    hedge->repeats_left = REPEATS_MAX;
    if (!send_copy(hedge, choose_first_lane(hedge, now_ms))) {
        free(hedge);
        return false;
    }
    exchange->state = hedge;
    list_append(&hedger->hedges, &hedge->node);
    hedge->is_miss = !is_greeting && !exchange->question->is_refresh;
    hedger->misses += hedge->is_miss;
    if (hedge->is_miss && hedger->misses <= CROWD && loss_take_double(&hedger->loss, now_ms))
        repeat_on(hedge, choose_lane(hedge));
    if (!timer_is_running(&hedger->watch) && !hedger->has_one_lane)
        timer_start(&hedger->watch, hedger->overdue_ms);
    return true;
}

static bool hedger_send(struct transport *transport, struct exchange *exchange)
{
    return start_hedge(hedger_of(transport), exchange, false);
}

static bool hedger_greet(struct transport *transport, struct exchange *exchange)
{
    return start_hedge(hedger_of(transport), exchange, true);
}

static void hedger_cancel(struct transport *transport, struct exchange *exchange)
{
    (void)transport;
    hedge_free(exchange->state);
}

static void hedger_connect(struct transport *transport)
{
    struct hedger *hedger = hedger_of(transport);
    if (hedger->lanes[0].transport)
        transport_connect(hedger->lanes[0].transport);
}

static void hedger_renew(struct transport *transport)
{
    struct hedger *hedger = hedger_of(transport);
    for (size_t i = 0; i < LANES; i++) {
        if (hedger->lanes[i].transport)
            transport_renew(hedger->lanes[i].transport);
    }
}

/* Describes the lane that has been heard from last. */
static bool hedger_inspect(struct transport *transport, struct path_state *best)
{
    const struct lane *lanes = hedger_of(transport)->lanes;
    bool has_any = false;
    for (const struct lane *lane = lanes; lane < lanes + LANES; lane++) {
        struct path_state state;
        if (!lane->transport || !lane->transport->ops->inspect(lane->transport, &state))
            continue;
        if (!has_any || state.unheard_ms < best->unheard_ms)
            *best = state;
        has_any = true;
    }
    return has_any;
}

static void hedger_free(struct transport *transport)
{
    struct hedger *hedger = hedger_of(transport);
    for (size_t i = 0; i < LANES; i++)
        close_lane(hedger, &hedger->lanes[i]);
    timer_stop(&hedger->watch);
    timer_stop(&hedger->close_spares);
    if (hedger->factory->free)
        hedger->factory->free(hedger->factory);
    free(hedger);
}

struct transport *hedger_new(const struct transport_factory *lanes,
                             const struct transport_context *context,
                             const struct endpoint *endpoint, struct dialer *dialer)
{
    static const struct transport_ops ops = {
        .send = hedger_send,
        .cancel = hedger_cancel,
        .free = hedger_free,
        .connect = hedger_connect,
        .renew = hedger_renew,
        .greet = hedger_greet,
        .inspect = HAVE_QUIC ? hedger_inspect : NULL,
    };
    struct hedger *hedger = malloc(sizeof *hedger);
    if (!hedger) {
        if (lanes->free)
            lanes->free(lanes);
        return NULL;
    }
    *hedger = (struct hedger){
        .transport = {&ops},
        .factory = lanes,
        .context = context,
        .endpoint = endpoint,
        .dialer = dialer,
        .has_one_lane = endpoint && endpoint_needs_quic(endpoint),
        .overdue_ms = loss_overdue_ms(&(struct path_state){0}),
    };
    for (size_t i = 0; i < LANES; i++)
        hedger->lanes[i].condition = LANE_UNCONNECTED;
    list_init(&hedger->hedges);
    timer_init(&hedger->watch, context->base, on_watch, hedger);
    timer_init(&hedger->close_spares, context->base, on_close_spares, hedger);
    if (open_lane(hedger, hedger->lanes))
        return &hedger->transport;
    hedger_free(&hedger->transport);
    return NULL;
}
