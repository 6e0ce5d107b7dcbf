/* Polls the ring of recent queries (recent.h) on a timer, so that a worker never has to wake a
 * reader while it serves a query. */
#include "local/admin/tail.h"

#include "common/base/clock.h"
#include "common/dns/present.h"

#include <event2/buffer.h>
#include <time.h>

enum {
    POLL_MS = 100,
    LINES_A_TURN = 100,
    UNSENT_MAX = 64 * 1024,
};

/* A line for which there is no memory is left out. */
static void write_line(const struct recent_query *query, int64_t now_ms, struct evbuffer *out)
{
    const struct recent_facts *facts = &query->facts;
    time_t at = time(NULL) - (time_t)((now_ms - facts->at_ms) / SECOND_MS);
    struct tm clock = {0};
    localtime_r(&at, &clock);
    struct address client;
    address_from_bytes((struct bytes){facts->address, facts->address_size}, 0, &client);
    evbuffer_add_printf(
        out, "%02d:%02d:%02d %-15s %-8s %-8s %4ums %-5s %s%s%s%s%s\n", clock.tm_hour, clock.tm_min,
        clock.tm_sec, *query->device ? query->device : address_host_text(&client).text,
        query_outcome_names[facts->outcome], dns_rcode_text(facts->rcode), facts->waited_ms,
        dns_type_text(facts->type).text, dns_name_text(&query->name).text,
        *query->list     ? "  by "
        : *query->reason ? "  "
                         : "",
        query->reason, *query->list ? " in " : "", query->list);
}

static void on_poll(void *context)
{
    struct tail *tail = context;
    struct evbuffer *out = bufferevent_get_output(tail->socket);
    struct recent_query query;
    size_t lines = 0;
    if (evbuffer_get_length(out) < UNSENT_MAX) {
        if (recent_has_lost(tail->recent, tail->position))
            evbuffer_add_printf(
                out, "(queries came faster than they were read, and some are left out)\n");
        for (; lines < LINES_A_TURN && recent_read(tail->recent, &tail->position, &query); lines++)
            write_line(&query, clock_now_ms(), out);
    }
    timer_start(&tail->poll, lines == LINES_A_TURN ? 0 : POLL_MS);
}

bool tail_start(struct tail *tail, struct recent *recent, struct bufferevent *socket)
{
    if (!recent_hold(recent))
        return false;
    *tail = (struct tail){.recent = recent, .socket = socket, .position = recent_end(recent)};
    timer_init(&tail->poll, bufferevent_get_base(socket), on_poll, tail);
    timer_start(&tail->poll, POLL_MS);
    return true;
}

void tail_stop(struct tail *tail)
{
    timer_stop(&tail->poll);
    if (tail->recent)
        recent_release(tail->recent);
}
