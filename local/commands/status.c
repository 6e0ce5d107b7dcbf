/* Prints the daemon's status as text. */
#include "local/commands/commands.h"
#include "local/lists/report.h"

#include <string.h>

static const char *text_at(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

static double number_at(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

bool status_is_working(const json_t *status)
{
    const char *state = text_at(status, "state");
    return strcmp(state, "down") != 0 && strcmp(state, "starting") != 0;
}

static void print_verdict(const json_t *status)
{
    const char *state = text_at(status, "state");
    if (strcmp(state, "down") == 0)
        printf("Outage: only known names resolve. %s\n", text_at(status, "reason"));
    else if (strcmp(state, "starting") == 0)
        printf("Starting: connecting to %s\n", text_at(status, "path"));
    else
        printf("DNS is working, through the %s %s%s\n", text_at(status, "path_role"),
               text_at(status, "path"),
               strcmp(state, "degraded") == 0 ? ", which is not the first choice" : "");
}

static void print_counts(const json_t *status)
{
    const json_t *queries = json_object_get(status, "queries");
    const json_t *main = json_object_get(json_object_get(status, "cache"), "main");
    const json_t *dnssec = json_object_get(json_object_get(status, "cache"), "dnssec");
    const json_t *batches = json_object_get(status, "batches");
    const json_t *verdicts = json_object_get(status, "verdicts");
    printf("version   %s, up %.0f s\n", text_at(status, "version"), number_at(status, "uptime_s"));
    printf(
        "queries   %.0f hits, %.0f resolved, %.0f stale, %.0f local, %.0f blocked, %.0f failed\n",
        number_at(queries, "hit"), number_at(queries, "resolved"), number_at(queries, "stale"),
        number_at(queries, "local"), number_at(queries, "blocked"), number_at(queries, "failed"));
    printf("cache     %.0f answers in %.0f kB, and %.0f with DNSSEC in %.0f kB\n",
           number_at(main, "entries"), number_at(main, "bytes") / 1000,
           number_at(dnssec, "entries"), number_at(dnssec, "bytes") / 1000);
    if (verdicts)
        printf("dnssec    %.0f secure, %.0f insecure, %.0f bogus\n", number_at(verdicts, "secure"),
               number_at(verdicts, "insecure"), number_at(verdicts, "bogus"));
    if (number_at(batches, "count") > 0)
        printf("batches   %.0f, of %.1f queries on average\n", number_at(batches, "count"),
               number_at(batches, "queries") / number_at(batches, "count"));
}

void status_print(const json_t *status)
{
    print_verdict(status);
    print_counts(status);
    const json_t *upstreams = json_object_get(status, "upstreams");
    for (size_t i = 0; i < json_array_size(upstreams); i++) {
        const json_t *upstream = json_array_get(upstreams, i);
        const char *state = text_at(upstream, "state");
        printf("%-9s %s %s", text_at(upstream, "role"), text_at(upstream, "url"), state);
        if (strcmp(state, "up") == 0)
            printf(", %.1f ms", number_at(upstream, "latency_ms"));
        if (strcmp(state, "down") == 0)
            printf(" for %.0f s: %s", number_at(upstream, "down_s"), text_at(upstream, "reason"));
        putchar('\n');
    }
    lists_print_status(json_object_get(status, "lists"));
}
