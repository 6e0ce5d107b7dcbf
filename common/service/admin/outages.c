/* A ring of outages, each with the totals at its start and end. */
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
    char reason[160];
};

struct outages {
    size_t count;           /* Of all that ever began. */
    struct outage *ongoing; /* Or NULL. */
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

/* An upstream that a reload has just made counts as up, so only one that was heard from ends an
 * outage. */
void outages_update(const struct service *service)
{
    struct outages *outages = service->outages;
    struct stack_status stack = upstream_stack_status(service->stack);
    if (!outages->ongoing && !stack.in_use) {
        struct outage *outage = outages->ongoing = &outages->ring[outages->count++ % OUTAGES_MAX];
        outage->start = mark_now(service);
        text_copy(outage->reason, sizeof outage->reason, stack.first->health.reason.text);
    } else if (outages->ongoing && stack.in_use && health_is_known(&stack.in_use->health)) {
        outages->ongoing->end = mark_now(service);
        outages->ongoing = NULL;
    }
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
            list, json_pack("{s:I, s:I, s:b, s:I, s:I, s:o}", "began_s_ago",
                            (json_int_t)((now.at_ms - start->at_ms) / SECOND_MS), "lasted_s",
                            (json_int_t)((end->at_ms - start->at_ms) / SECOND_MS), "is_over",
                            end != &now, "carried", (json_int_t)(end->carried - start->carried),
                            "failed", (json_int_t)(end->failed - start->failed), "reason",
                            json_printable(outage->reason)));
    }
    return list;
}
