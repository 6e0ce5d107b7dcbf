/* Keeps a ring of outages, each with the query totals at its start and at its end. */
#include "common/service/admin/outages.h"

#include "common/base/text.h"
#include "common/service/admin/report.h"
#include "common/service/json_reply.h"

#include <stdlib.h>

enum {
    OUTAGES_MAX = 100,
    KEPT_MS = 7 * DAY_MS,
};

/* No time that is read back may be longer. */
#define SAVED_MAX_MS (100LL * 365 * DAY_MS)

struct mark {
    int64_t at_ms;
    uint64_t carried; /* Answered from the cache, fresh or stale. */
    uint64_t failed;
};

struct outage {
    struct mark start;
    struct mark end;
    int64_t unnoticed_ms; /* From the last success to `start`, or -1 if there was none. */
    bool is_restored;
    char reason[160];
};

struct outages {
    size_t count;           /* Of all that ever began. */
    struct outage *ongoing; /* Or NULL. */
    int64_t worked_at_ms;   /* The last success on any path that is known, or 0. */
    struct moment saved;    /* When the restored ones were saved. */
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
        *outage = (struct outage){.start = mark_now(service), .unnoticed_ms = -1};
        if (outages->worked_at_ms != 0)
            outage->unnoticed_ms = MAX(outage->start.at_ms - outages->worked_at_ms, 0);
        text_copy(outage->reason, sizeof outage->reason, stack.first->health.reason.text);
    } else if (outages->ongoing && stack.in_use && health_is_known(&stack.in_use->health)) {
        outages->ongoing->end = mark_now(service);
        outages->ongoing = NULL;
    }
}

uint64_t outages_count_changes(const struct outages *outages)
{
    return 2 * (uint64_t)outages->count - (outages->ongoing != NULL);
}

/* An outage as it is reported and saved. */
struct account {
    int64_t began_ms_ago;
    int64_t lasted_ms;
    uint64_t carried;
    uint64_t failed;
};

/* `back` is 0 for the latest outage. NULL if there is none, or it ended over a week ago. */
static const struct outage *find_outage(const struct service *service, size_t back,
                                        struct account *account)
{
    const struct outages *outages = service->outages;
    if (back >= MIN(outages->count, OUTAGES_MAX))
        return NULL;
    const struct outage *outage = &outages->ring[(outages->count - 1 - back) % OUTAGES_MAX];
    struct moment now = clock_moment();
    struct mark start = outage->start;
    struct mark end = outage == outages->ongoing ? mark_now(service) : outage->end;
    int64_t lag_ms = outage->is_restored ? moment_lag_ms(outages->saved, now) : 0;
    *account = (struct account){now.now_ms - start.at_ms + lag_ms, end.at_ms - start.at_ms,
                                end.carried - start.carried, end.failed - start.failed};
    return account->began_ms_ago - account->lasted_ms <= KEPT_MS ? outage : NULL;
}

/* Rounded up, since it is an upper bound. */
static json_t *longest_s(const struct outage *outage, const struct account *account)
{
    if (outage->unnoticed_ms < 0)
        return json_null();
    return json_integer((outage->unnoticed_ms + account->lasted_ms + SECOND_MS - 1) / SECOND_MS);
}

json_t *outages_status(const struct service *service)
{
    json_t *list = json_array();
    struct account account;
    const struct outage *outage;
    for (size_t back = 0; (outage = find_outage(service, back, &account)); back++)
        list = json_appended(
            list,
            json_pack("{s:I, s:I, s:o, s:b, s:I, s:I, s:o}", "began_s_ago",
                      (json_int_t)(account.began_ms_ago / SECOND_MS), "lasted_s",
                      (json_int_t)(account.lasted_ms / SECOND_MS), "lasted_at_most_s",
                      longest_s(outage, &account), "is_over", outage != service->outages->ongoing,
                      "carried", (json_int_t)account.carried, "failed", (json_int_t)account.failed,
                      "reason", json_printable(outage->reason)));
    return list;
}

/* The end of an outage that is under way is not known, so it is saved without an upper bound. */
void outages_write(const struct service *service, struct writer *out)
{
    for (size_t back = OUTAGES_MAX; back-- > 0;) {
        struct account account;
        const struct outage *outage = find_outage(service, back, &account);
        if (!outage)
            continue;
        write_u64(out, (uint64_t)account.began_ms_ago);
        write_u64(out, (uint64_t)account.lasted_ms);
        write_u64(out,
                  outage == service->outages->ongoing ? 0 : (uint64_t)(outage->unnoticed_ms + 1));
        write_u64(out, account.carried);
        write_u64(out, account.failed);
        write_u8(out, (uint8_t)strlen(outage->reason));
        write_bytes(out, outage->reason, strlen(outage->reason));
    }
}

static int64_t read_time_ms(struct reader *payload)
{
    uint64_t ms = read_u64(payload);
    payload->failed |= ms > SAVED_MAX_MS;
    return payload->failed ? 0 : (int64_t)ms;
}

bool outages_restore(struct outages *outages, struct reader *payload, struct moment saved)
{
    outages->saved = saved;
    while (reader_left(payload) > 0) {
        struct outage outage = {.is_restored = true};
        outage.start.at_ms = saved.now_ms - read_time_ms(payload);
        outage.end.at_ms = outage.start.at_ms + read_time_ms(payload);
        outage.unnoticed_ms = read_time_ms(payload) - 1;
        outage.end.carried = read_u64(payload);
        outage.end.failed = read_u64(payload);
        struct reader reason = read_nested(payload, read_u8(payload));
        if (payload->failed || !text_copy_part(outage.reason, sizeof outage.reason,
                                               (const char *)reason.data, reason.size))
            return false;
        outages->ring[outages->count++ % OUTAGES_MAX] = outage;
    }
    return true;
}
