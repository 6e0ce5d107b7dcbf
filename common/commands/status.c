/* Turns the JSON of a status into the lines that both programs print. */
#include "common/commands/status.h"

#include "common/commands/arguments.h"
#include "common/service/json_reply.h"

#include <errno.h>
#include <string.h>

double status_number(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

static bool is_working(const json_t *status)
{
    const char *state = json_text_at(status, "state");
    return strcmp(state, "down") != 0 && strcmp(state, "starting") != 0;
}

/* The running program may be an older version than this command, and then its status has no
 * headline and no warnings. */
static void print_verdict(const json_t *status)
{
    const char *state = json_text_at(status, "state");
    const json_t *warnings = json_object_get(status, "warnings");
    if (strcmp(state, "down") == 0 && warnings)
        printf("%s. %s\n", json_text_at(status, "headline"), json_text_at(status, "detail"));
    else if (strcmp(state, "down") == 0)
        printf("Outage: only known names resolve (%s)\n", json_text_at(status, "reason"));
    else if (strcmp(state, "starting") == 0)
        printf("Starting: connecting to %s\n", json_text_at(status, "path"));
    else
        printf("DNS is working, through the %s %s%s\n", json_text_at(status, "path_role"),
               json_text_at(status, "path"),
               strcmp(state, "degraded") == 0 ? ", which is not the first choice" : "");
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        if (json_is_string(json_array_get(warnings, i)))
            printf("Warning: %s\n", json_string_value(json_array_get(warnings, i)));
    }
}

static const char *plural(double number)
{
    return number == 1 ? "" : "s";
}

static void print_counts(const json_t *status)
{
    const json_t *queries = json_object_get(status, "queries");
    const json_t *main = json_object_get(json_object_get(status, "cache"), "main");
    const json_t *dnssec = json_object_get(json_object_get(status, "cache"), "dnssec");
    const json_t *batches = json_object_get(status, "batches");
    const json_t *verdicts = json_object_get(status, "verdicts");
    double hits = status_number(queries, "hit");
    double answers = status_number(main, "entries");
    printf("version   %s, up %.0f s\n", json_text_at(status, "version"),
           status_number(status, "uptime_s"));
    printf(
        "queries   %.0f hit%s, %.0f resolved, %.0f stale, %.0f local, %.0f blocked, %.0f failed\n",
        hits, plural(hits), status_number(queries, "resolved"), status_number(queries, "stale"),
        status_number(queries, "local"), status_number(queries, "blocked"),
        status_number(queries, "failed"));
    printf("cache     %.0f answer%s in %.0f kB, and %.0f with DNSSEC in %.0f kB\n", answers,
           plural(answers), status_number(main, "bytes") / 1000, status_number(dnssec, "entries"),
           status_number(dnssec, "bytes") / 1000);
    if (verdicts)
        printf("dnssec    %.0f secure, %.0f insecure, %.0f bogus\n",
               status_number(verdicts, "secure"), status_number(verdicts, "insecure"),
               status_number(verdicts, "bogus"));
    if (status_number(batches, "count") > 0)
        printf("batches   %.0f, of %.1f queries on average\n", status_number(batches, "count"),
               status_number(batches, "queries") / status_number(batches, "count"));
}

static void print_outage(const json_t *outage)
{
    printf("outage    noticed %.0f s ago, %s at least %.0f s", status_number(outage, "began_s_ago"),
           json_is_true(json_object_get(outage, "is_over")) ? "lasted" : "so far",
           status_number(outage, "lasted_s"));
    if (json_is_integer(json_object_get(outage, "lasted_at_most_s")))
        printf(" and at most %.0f s", status_number(outage, "lasted_at_most_s"));
    printf(": %.0f answered from the cache, %.0f failed\n", status_number(outage, "carried"),
           status_number(outage, "failed"));
}

static void print_resilience(const json_t *status)
{
    const json_t *saved = json_object_get(status, "waits_saved");
    const json_t *outage = json_array_get(json_object_get(status, "outages"), 0);
    if (saved)
        printf("waits     %.0f saved by refreshes, %.0f by companions\n",
               status_number(saved, "refreshes"), status_number(saved, "companions"));
    if (outage)
        print_outage(outage);
}

static void print_shared(const json_t *status)
{
    print_verdict(status);
    print_counts(status);
    print_resilience(status);
    const json_t *upstreams = json_object_get(status, "upstreams");
    for (size_t i = 0; i < json_array_size(upstreams); i++) {
        const json_t *upstream = json_array_get(upstreams, i);
        const char *state = json_text_at(upstream, "state");
        printf("%-9s %s %s", json_text_at(upstream, "role"), json_text_at(upstream, "url"), state);
        if (json_is_true(json_object_get(upstream, "is_announced")))
            printf(" (announced by the relay)");
        if (strcmp(state, "up") == 0)
            printf(", %.1f ms", status_number(upstream, "latency_ms"));
        if (strcmp(state, "up") == 0 && status_number(upstream, "http") > 0)
            printf(", by HTTP/%.0f", status_number(upstream, "http"));
        if (strcmp(state, "down") != 0 && strcmp(json_text_at(upstream, "role"), "route") == 0)
            printf(", for %s", json_text_at(upstream, "zone"));
        if (strcmp(state, "down") == 0)
            printf(" for at least %.0f s: %s", status_number(upstream, "down_s"),
                   json_text_at(upstream, "reason"));
        putchar('\n');
    }
}

struct status_view status_view_take(char **arguments, void (*print_own)(const json_t *status))
{
    struct status_view view = {.print_own = print_own};
    view.as_json = arguments_take_flag(arguments, "--json");
    view.must_work = arguments_take_flag(arguments, "--check");
    return view;
}

bool status_show(const struct status_view *view, const char *text, struct error *error)
{
    json_t *status = json_loads(text, 0, NULL);
    if (!status)
        return FAIL(error, "the status is not JSON");
    if (view->as_json) {
        fputs(text, stdout);
    } else {
        print_shared(status);
        view->print_own(status);
    }
    bool is_good =
        !view->must_work || is_working(status) || FAIL(error, "DNS is not known to work");
    json_decref(status);
    return (fflush(stdout) == 0 || FAIL(error, "cannot write: %s", strerror(errno))) && is_good;
}
