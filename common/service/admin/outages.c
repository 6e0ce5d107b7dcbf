/* Keeps a ring of outages, each with the query totals at its start and at its end. */
#include "common/service/admin/outages.h"

#include "common/base/text.h"
#include "common/service/admin/report.h"
#include "common/service/json_reply.h"

#include <stdlib.h>

enum {
    OUTAGES_MAX = 16
};

struct mark {
    int64_t at_ms;
    uint64_t carried; /* Answered from the cache, fresh or stale. */
    uint64_t failed;
};

struct outage {
    struct mark start;
    struct mark end;
    int64_t worked_at_ms; /* The last success before it was noticed, or 0 if there was none. */
    char reason[160];
};

struct outages {
    size_t count;           /* Of all that ever began. */
    struct outage *ongoing; /* Or NULL. */
    int64_t worked_at_ms;   /* The last success on any path that is known, or 0. */
    struct outage ring[OUTAGES_MAX];
};

struct outages *outages_new(void)
{
    return calloc(1, sizeof(struct outages));
}

static struct mark mark_now(const struct service *service)
{
    struct totals totals = report_totals(service);
    return (struct mark){clock_now_ms(), totals.queries[QUERY_HIT] + totals.queries[QUERY_STALE],
                         totals.queries[QUERY_FAILED]};
}

/* Notes when an upstream last worked. This runs whenever a probe ends, so if an upstream is up, its
 * last probe counts as a success. */
static void note_successes(struct outages *outages, const struct upstream_stack *stack)
{
    LIST_EACH (node, &stack->registry.uses) {
        const struct upstream *upstream = upstream_of_node(node);
        const struct health *health = &upstream->health;
        int64_t at_us = MAX(health->answered_at_us, health->is_down ? 0 : health->probe_ended_us);
        if (upstream->spec.role != ROLE_ROUTE)
            outages->worked_at_ms = MAX(outages->worked_at_ms, at_us / 1000);
    }
}

/* An upstream that a reload has just made counts as up before it has been tried. So an outage ends
 * only once the upstream in use has answered or been probed. */
void outages_update(const struct service *service)
{
    struct outages *outages = service->outages;
    struct stack_status stack = upstream_stack_status(service->stack);
    note_successes(outages, service->stack);
    if (!outages->ongoing && !stack.in_use) {
        struct outage *outage = outages->ongoing = &outages->ring[outages->count++ % OUTAGES_MAX];
        outage->start = mark_now(service);
        outage->worked_at_ms = outages->worked_at_ms;
        text_copy(outage->reason, sizeof outage->reason, stack.first->health.reason.text);
    } else if (outages->ongoing && stack.in_use && health_is_known(&stack.in_use->health)) {
        outages->ongoing->end = mark_now(service);
        outages->ongoing = NULL;
    }
}

/* Rounded up, since it is an upper bound. */
static json_t *longest_s(const struct outage *outage, const struct mark *end)
{
    if (outage->worked_at_ms == 0)
        return json_null();
    return json_integer((end->at_ms - outage->worked_at_ms + SECOND_MS - 1) / SECOND_MS);
}

json_t *outages_status(const struct service *service)
{
    const struct outages *outages = service->outages;
    struct mark now = mark_now(service);
    json_t *list = json_array();
    for (size_t i = 1; i <= MIN(outages->count, OUTAGES_MAX); i++) {
        const struct outage *outage = &outages->ring[(outages->count - i) % OUTAGES_MAX];
        const struct mark *start = &outage->start;
        const struct mark *end = outage == outages->ongoing ? &now : &outage->end;
        list = json_appended(
            list, json_pack("{s:I, s:I, s:o, s:b, s:I, s:I, s:o}", "began_s_ago",
                            (json_int_t)((now.at_ms - start->at_ms) / SECOND_MS), "lasted_s",
                            (json_int_t)((end->at_ms - start->at_ms) / SECOND_MS),
                            "lasted_at_most_s", longest_s(outage, end), "is_over", end != &now,
                            "carried", (json_int_t)(end->carried - start->carried), "failed",
                            (json_int_t)(end->failed - start->failed), "reason",
                            json_printable(outage->reason)));
    }
    return list;
}
