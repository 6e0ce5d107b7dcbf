/* Gathers the counts of all threads, and writes them as metrics or as JSON. */
#include "common/service/admin/report.h"

#include "common/base/version.h"
#include "common/service/admin/outages.h"
#include "common/service/condition.h"
#include "common/service/json_reply.h"

static const char *const track_names[TRACKS] = {"main", "dnssec"};
static const char *const state_names[] = {"starting", "working", "degraded", "down"};

struct totals report_totals(const struct service *service)
{
    struct totals totals = {.batch_sizes.unit = 1, .resolver = resolver_stats(service->resolver)};
    for (size_t i = 0; i < WORKERS_MAX && service->tallies[i]; i++) {
        for (size_t outcome = 0; outcome < QUERY_OUTCOMES; outcome++)
            totals.queries[outcome] += service->tallies[i]->counts[outcome];
    }
    for (size_t i = 0; i < WORKERS_MAX && service->batch_tallies[i]; i++) {
        const struct batch_tally *tally = service->batch_tallies[i];
        for (size_t bucket = 0; bucket < HISTOGRAM_BUCKETS; bucket++) {
            uint64_t count = tally->sizes[bucket];
            totals.batch_sizes.buckets[bucket] += count;
            totals.batch_sizes.count += count;
        }
        totals.batch_sizes.sum += tally->queries;
        totals.request_bytes += tally->request_bytes;
        totals.response_bytes += tally->response_bytes;
        totals.pushes += tally->pushes;
    }
    return totals;
}

static void write_cache_metrics(const struct service *service, struct metrics *metrics)
{
    static const struct {
        const char *name;
        const char *help;
        size_t offset;
    } families[] = {
        {"cache_hits_total", "Look-ups that found a fresh answer.",
         offsetof(struct cache_stats, hits)},
        {"cache_misses_total", "Look-ups that did not.", offsetof(struct cache_stats, misses)},
        {"cache_stale_answers_total", "Expired answers that were served.",
         offsetof(struct cache_stats, stale_answers)},
        {"cache_evictions_total", "Living entries that had to make room.",
         offsetof(struct cache_stats, evictions)},
        {"cache_shieldings_total", "Times that a flooding domain was kept from evicting others.",
         offsetof(struct cache_stats, shieldings)},
        {"cache_entries", "Entries, fresh or stale.", offsetof(struct cache_stats, entries)},
        {"cache_bytes", "Memory that entries take.", offsetof(struct cache_stats, bytes)},
    };
    struct cache_stats stats[TRACKS];
    for (enum track track = TRACK_MAIN; track < TRACKS; track++)
        stats[track] = cache_stats(store_track(service->store, track));
    for (size_t i = 0; i < COUNT_OF(families); i++) {
        metrics_family(metrics, families[i].name, families[i].help);
        for (size_t track = 0; track < TRACKS; track++) {
            uint64_t value;
            memcpy(&value, (const char *)&stats[track] + families[i].offset, sizeof value);
            metrics_sample(metrics, LABELS("track", track_names[track]), value);
        }
    }

    struct redirect_stats redirects = redirects_stats(service->pool->redirects, clock_now_ms());
    metrics_single(metrics, "redirects", "Addresses in the redirect cache.", redirects.count);
    metrics_single(metrics, "redirect_evictions_total", "Learned zones that had to make room.",
                   redirects.evicted_zones);
    metrics_single(metrics, "redirect_alarm", "1 while the redirect cache is nearly full.",
                   redirects.is_alarmed);
    metrics_single(metrics, "redirect_alarms_total", "Times that it became so.", redirects.alarms);
}

static void write_flight_metrics(const struct resolver_stats *stats, struct metrics *metrics)
{
    metrics_single(metrics, "flights", "Questions under way.", stats->flights_now);
    metrics_single(metrics, "flights_started_total", "Questions sent upstream.", stats->flights);
    metrics_single(metrics, "flights_joined_total", "Misses that shared a flight.", stats->joined);
    metrics_single(metrics, "flights_failed_total", "Flights without a good answer.",
                   stats->failed);
    metrics_single(metrics, "flights_rejected_total", "Misses that found no room.",
                   stats->rejected);
    metrics_single(metrics, "flights_displaced_total", "Flights ended for another client's sake.",
                   stats->displaced);
    metrics_single(metrics, "flights_unchanged_total", "Flights that a digest answered.",
                   stats->unchanged);
    metrics_histogram_family(metrics, "flight_duration_seconds", "Time to a good answer.");
    metrics_histogram(metrics, NULL, &stats->latency_us, 1e6);
}

enum upstream_family {
    UPSTREAM_UP,
    UPSTREAM_FAILURES,
    UPSTREAM_LATENCY
};

/* The `position` label tells apart two upstreams with the same host. */
static void write_upstream_samples(const struct service *service, struct metrics *metrics,
                                   enum upstream_family family)
{
    uint64_t position = 0;
    LIST_EACH (node, &service->stack->registry.uses) {
        const struct upstream *upstream = upstream_of_node(node);
        const struct health *health = &upstream->health;
        struct number_text number = number_text(++position);
        const char *const *labels = LABELS("upstream", upstream->spec.endpoint.label, "role",
                                           upstream_role_name(upstream), "position", number.text);
        if (family == UPSTREAM_LATENCY)
            metrics_histogram(metrics, labels, &health->latency_us, 1e6);
        else
            metrics_sample(metrics, labels,
                           family == UPSTREAM_UP ? !health->is_down : health->failures);
    }
}

void report_metrics(const struct service *service, struct metrics *metrics)
{
    struct totals totals = report_totals(service);
    metrics_family(metrics, "build_info", "The version and the commit, as labels.");
    metrics_sample(metrics, LABELS("version", DNSFERRY_VERSION, "commit", version_commit()), 1);
    struct condition condition;
    condition_find(service, &condition);
    metrics_single(metrics, "working", "1 while clients get answers, as /readyz says.",
                   condition_is_good(&condition));
    metrics_family(metrics, "queries_total", "Queries, by how they ended.");
    for (size_t i = 0; i < QUERY_OUTCOMES; i++)
        metrics_sample(metrics, LABELS("outcome", query_outcome_names[i]), totals.queries[i]);
    write_cache_metrics(service, metrics);
    write_flight_metrics(&totals.resolver, metrics);

    metrics_histogram_family(metrics, "batch_size", "Queries in a batch.");
    metrics_histogram(metrics, NULL, &totals.batch_sizes, 1);
    metrics_family(metrics, "link_bytes_total", "Bodies of batches, without HTTP and TLS.");
    metrics_sample(metrics, LABELS("direction", "request"), totals.request_bytes);
    metrics_sample(metrics, LABELS("direction", "response"), totals.response_bytes);
    metrics_single(metrics, "pushes_total", "Answers pushed with a DNSSEC chain.", totals.pushes);

    const struct loss_stats *losses = &service->pool->losses;
    metrics_single(metrics, "connection_stalls_total", "Times that a connection lost a packet.",
                   losses->stalls);
    metrics_single(metrics, "repeats_total", "Questions sent on one more connection.",
                   losses->repeats);
    metrics_family(metrics, "upstream_up", "1 unless the upstream is known to be down.");
    write_upstream_samples(service, metrics, UPSTREAM_UP);
    metrics_family(metrics, "upstream_failures_total", "Exchanges that brought no answer.");
    write_upstream_samples(service, metrics, UPSTREAM_FAILURES);
    metrics_histogram_family(metrics, "upstream_latency_seconds", "Time to an answer.");
    write_upstream_samples(service, metrics, UPSTREAM_LATENCY);
    service->hooks->write_metrics(service->context, metrics);
}

static json_t *upstream_status(const struct upstream *upstream)
{
    const struct health *health = &upstream->health;
    const char *state = health->is_down ? "down" : health_is_known(health) ? "up" : "untried";
    unsigned http = upstream->dialer ? dialer_http_version(upstream->dialer) : 0;
    int64_t down_ms = health->is_down ? clock_now_ms() - health->down_since_ms : 0;
    return json_pack(
        "{s:s, s:b, s:s, s:s, s:s, s:o, s:I, s:f, s:I, s:I, s:o}", "url",
        upstream->spec.endpoint.label, "is_announced",
        upstream->spec.endpoint.place != PLACE_CONFIGURED, "role", upstream_role_name(upstream),
        "zone", upstream_zone_text(upstream).text, "state", state, "reason",
        json_printable(health->is_down ? health->reason.text : ""), "down_s",
        (json_int_t)(down_ms / SECOND_MS), "latency_ms", (double)health->usual_us / 1000, "answers",
        (json_int_t)health->answers, "failures", (json_int_t)health->failures, "http",
        http ? json_integer(http) : json_null());
}

static json_t *upstreams_status(const struct service *service)
{
    json_t *list = json_array();
    LIST_EACH (node, &service->stack->registry.uses)
        list = json_appended(list, upstream_status(upstream_of_node(node)));
    return list;
}

static json_t *queries_status(const struct totals *totals)
{
    json_t *counts = json_object();
    for (size_t i = 0; i < QUERY_OUTCOMES; i++) {
        if (json_object_set_new(counts, query_outcome_names[i],
                                json_integer((json_int_t)totals->queries[i])) != 0) {
            json_decref(counts);
            return NULL;
        }
    }
    return counts;
}

static json_t *track_status(const struct service *service, enum track track)
{
    struct cache_stats stats = cache_stats(store_track(service->store, track));
    return json_pack("{s:I, s:I}", "entries", (json_int_t)stats.entries, "bytes",
                     (json_int_t)stats.bytes);
}

static json_t *shared_status(const struct service *service)
{
    struct totals totals = report_totals(service);
    struct stack_status stack = upstream_stack_status(service->stack);
    json_t *batches = json_pack(
        "{s:I, s:I, s:I, s:I, s:I, s:I}", "count", (json_int_t)totals.batch_sizes.count, "queries",
        (json_int_t)totals.batch_sizes.sum, "request_bytes", (json_int_t)totals.request_bytes,
        "response_bytes", (json_int_t)totals.response_bytes, "pushes", (json_int_t)totals.pushes,
        "unchanged", (json_int_t)totals.resolver.unchanged);
    struct condition condition;
    condition_find(service, &condition);
    return json_pack("{s:s, s:s, s:I, s:s, s:s, s:o, s:o, s:s?, s:s?, s:o, s:o, s:{s:o, s:o}, s:I, "
                     "s:o, s:o, s:o}",
                     "program", service->hooks->program, "version", DNSFERRY_VERSION, "uptime_s",
                     (json_int_t)((clock_now_ms() - service->started_at_ms) / SECOND_MS), "state",
                     state_names[condition.state], "headline", condition.headline, "detail",
                     json_printable(condition.detail), "warnings", condition_warnings(service),
                     "path", stack.in_use ? stack.in_use->spec.endpoint.label : NULL, "path_role",
                     stack.in_use ? upstream_role_name(stack.in_use) : NULL, "reason",
                     json_printable(condition.reason.text), "queries", queries_status(&totals),
                     "cache", "main", track_status(service, TRACK_MAIN), "dnssec",
                     track_status(service, TRACK_DNSSEC), "flights",
                     (json_int_t)totals.resolver.flights_now, "batches", batches, "upstreams",
                     upstreams_status(service), "outages", outages_status(service));
}

json_t *report_status(const struct service *service)
{
    json_t *status = shared_status(service);
    if (!status || !service->hooks->add_status ||
        service->hooks->add_status(service->context, status))
        return status;
    json_decref(status);
    return NULL;
}

char *report_status_text(const struct service *service)
{
    json_t *status = report_status(service);
    char *text = status ? json_dumps(status, JSON_INDENT(2) | JSON_REAL_PRECISION(6)) : NULL;
    json_decref(status);
    return text;
}
