/* Connects to one upstream and queries it, a step at a time, and chooses the advice for a
 * failure. */
#include "common/commands/path_check.h"

#include "common/base/clock.h"
#include "common/base/loop/timer.h"
#include "common/base/text.h"
#include "common/commands/transfer.h"
#include "common/dns/present.h"
#include "common/upstream/locator.h"

enum {
    STEP_TIMEOUT_MS = 6 * SECOND_MS,
    TRIAL_POLL_MS = 10,
};

#define FILTER_ADVICE                                                                              \
    "something on the path filters this address or port; try the relay on another port or "        \
    "address, or behind a proxy"

#define UDP_ADVICE "check that the server has QUIC, and that firewalls let UDP through to its port"

/* One step on the path to one upstream. */
struct step {
    struct registry *registry;
    struct upstream *upstream;
    int64_t started_us;
    int64_t handshake_us;
    bool is_over;
    bool has_passed;
    enum outcome_kind kind;
    enum fault fault;
    struct error detail;
    struct exchange exchange;
    struct dns_buffer *copy; /* Gets a copy of the answer, unless it is NULL. */
    enum dial_trouble trouble;
    struct timer poll;
    bool has_only_quic; /* TCP has failed, and HTTP/3 has got through. */
};

static void conclude(struct step *step, bool has_passed, const char *detail)
{
    step->is_over = true;
    step->has_passed = has_passed;
    error_format(&step->detail, "%s", detail);
    event_base_loopbreak(step->registry->pool->transports.base);
}

static void on_timeout(void *context)
{
    struct step *step = context;
    event_base_loopbreak(step->registry->pool->transports.base);
}

static void begin(struct step *step)
{
    step->started_us = clock_now_us();
    step->is_over = false;
    step->has_passed = false;
    step->kind = OUTCOME_LOST;
    error_format(&step->detail, "nothing came back in time");
}

static void await(struct step *step)
{
    struct timer timeout;
    timer_init(&timeout, step->registry->pool->transports.base, on_timeout, step);
    timer_start(&timeout, STEP_TIMEOUT_MS);
    event_base_dispatch(step->registry->pool->transports.base);
    timer_stop(&timeout);
}

static void print_step(const char *result, const char *name, int64_t elapsed_us, const char *detail,
                       const char *advice)
{
    char time[24] = "";
    if (elapsed_us >= 0)
        text_format(time, sizeof time, "%.1f ms", (double)elapsed_us / 1000);
    printf("  %-6s %-13s %9s  %s\n", result, name, time, detail);
    if (advice)
        printf("         To fix: %s.\n", advice);
}

bool step_report(const char *name, bool has_passed, int64_t elapsed_us, const char *detail,
                 const char *advice)
{
    print_step(has_passed ? "ok" : "FAILED", name, elapsed_us, detail, has_passed ? NULL : advice);
    return has_passed;
}

static bool report_end(const struct step *step, const char *name, const char *advice)
{
    return step_report(name, step->has_passed, clock_now_us() - step->started_us, step->detail.text,
                       advice);
}

static void on_dialed(void *context, const struct dial_result *result)
{
    struct step *step = context;
    conclude(step, !result->reason, result->reason ? result->reason : "");
    if (!result->reason) {
        step->handshake_us = result->round_trip_us;
        dial_result_close(result);
    }
}

/* Makes the locator, which finds the upstream's addresses for `dialer`. NULL, with the step's
 * detail set, if the locator or the dialer could not be made. */
static struct locator *locate(struct step *step, struct dialer *dialer)
{
    if (!dialer)
        return NULL;
    dialer_set_interface(dialer, step->upstream->spec.endpoint.interface);
    proxy_take_dialer(step->upstream->proxy, &step->upstream->spec.endpoint, dialer);
    return locator_new(step->registry->pool, &step->registry->settings.bootstrap,
                       &step->upstream->spec.zone, upstream_first_hop(step->upstream), dialer,
                       &step->detail);
}

/* It takes `dialer` over. Returns the addresses that there were to try. */
static struct address_list dial(struct step *step, struct dialer *dialer)
{
    struct address_list addresses = {.count = 0};
    struct locator *locator = locate(step, dialer);
    step->handshake_us = 0;
    step->trouble = DIAL_IS_FINE;
    if (locator) {
        struct dial_request request;
        const char *reason = NULL;
        dial_request_init(&request, on_dialed, step);
        dialer_start(dialer, &request);
        await(step);
        dial_request_cancel(&request);
        addresses = locator_addresses(locator);
        if ((step->trouble = dialer_trouble(dialer, &reason)) > DIAL_UNANSWERED)
            error_format(&step->detail, "%s", reason);
    }
    locator_free(locator);
    dialer_free(dialer);
    return addresses;
}

/* A step that hangs is tried again with small TCP segments. If it then passes, the path loses large
 * packets. */
enum segments {
    USUAL_SEGMENTS,
    SMALL_SEGMENTS,
};

static struct dialer *dialer_for(struct step *step, enum segments segments)
{
    struct dialer *dialer =
        client_tls_new_dialer(&step->registry->tls, step->registry->pool->transports.base,
                              &step->upstream->spec.endpoint, &step->detail);
    if (dialer && segments == SMALL_SEGMENTS)
        dialer_use_small_segments(dialer);
    return dialer;
}

static bool report_address(const struct step *step, const struct address_list *addresses)
{
    int64_t elapsed_us = clock_now_us() - step->started_us;
    return step_report(
        "address", addresses->count > 0, step->has_passed ? elapsed_us - step->handshake_us : -1,
        addresses->count ? address_text(&addresses->items[0]).text : step->detail.text,
        "check the host's name, or give its address");
}

static const char *certificate_advice(const struct step *step)
{
    return endpoint_has_pin(&step->upstream->spec.endpoint)
               ? "copy the relay's line again; the pin is that of its key. If the line is right, "
                 "someone else answers at that address"
               : "check the host's name, --ca-file, and this machine's clock";
}

/* For an upstream that has no other way. */
static bool check_quic(struct step *step)
{
    begin(step);
    struct address_list addresses = dial(step, dialer_for(step, USUAL_SEGMENTS));
    return report_address(step, &addresses) &&
           step_report(
               endpoint_is_http(&step->upstream->spec.endpoint) ? "HTTP/3" : "QUIC",
               step->has_passed, step->has_passed ? step->handshake_us : -1, step->detail.text,
               step->trouble == DIAL_HANDSHAKE_REFUSED ? certificate_advice(step) : UDP_ADVICE);
}

static struct step try_http3(const struct step *beside)
{
    struct step step = {.registry = beside->registry, .upstream = beside->upstream};
    begin(&step);
    struct dialer *dialer = dialer_for(&step, USUAL_SEGMENTS);
    if (dialer)
        dialer_use_quic(dialer, QUIC_HTTP3);
    dial(&step, dialer);
    return step;
}

static void on_trial_poll(void *context)
{
    struct step *step = context;
    struct dialer *dialer = step->upstream->dialer;
    const char *failure = dialer_facts(dialer)->http3_failure;
    if (dialer_http_version(dialer) == 3 || failure)
        conclude(step, dialer_http_version(dialer) == 3, failure ? failure : "");
    else
        timer_start(&step->poll, TRIAL_POLL_MS);
}

/* For an upstream that TCP has reached. Its transport has begun a trial by now, just as it would in
 * the daemon, so this only waits for the result. */
static void check_http3(struct step *step)
{
    if (!dialer_facts(step->upstream->dialer)->offers_http3) {
        print_step("ok", "HTTP/3", -1, "the server does not offer it, so TCP is used", NULL);
        return;
    }
    begin(step);
    timer_init(&step->poll, step->registry->pool->transports.base, on_trial_poll, step);
    timer_start(&step->poll, 0);
    await(step);
    timer_stop(&step->poll);
    if (step->has_passed)
        print_step("ok", "HTTP/3", -1, "it is used, with TCP to fall back on", NULL);
    else
        print_step("WARN", "HTTP/3", -1, step->detail.text,
                   "TCP is used, which waits longer when packets are lost; " UDP_ADVICE);
}

/* Like step_report(), for a step that HTTP/3 can do without. */
static bool report_tcp_step(struct step *step, const char *name, int64_t elapsed_us,
                            const char *advice)
{
    struct step by_quic = {.has_passed = false};
    if (!step->has_passed && endpoint_may_switch(&step->upstream->spec.endpoint))
        by_quic = try_http3(step);
    if (!by_quic.has_passed)
        return step_report(name, step->has_passed, elapsed_us, step->detail.text, advice);
    print_step("WARN", name, elapsed_us, step->detail.text, advice);
    print_step("ok", "HTTP/3", by_quic.handshake_us, "it is used, and is the only way", NULL);
    return step->has_only_quic = true;
}

static bool check_tcp(struct step *step)
{
    begin(step);
    struct address_list addresses =
        dial(step, dialer_new(step->registry->pool->transports.base, NULL));
    int64_t elapsed_us = clock_now_us() - step->started_us;
    const char *advice =
        step->trouble == DIAL_REFUSED
            ? "the port is closed or out of reach; check that the server runs, and listens on it"
            : "packets are dropped; check the address, and that firewalls let its port through";
    if (step->upstream->proxy)
        return step_report(
            "proxy", step->has_passed, elapsed_us,
            step->has_passed ? step->upstream->proxy->server.authority : step->detail.text,
            step->trouble == DIAL_NO_TUNNEL
                ? "check the proxy's kind, login and rules, and that it can reach the server"
                : "check that the proxy runs, and listens where --proxy says");
    return report_address(step, &addresses) &&
           report_tcp_step(step, "TCP", step->has_passed ? step->handshake_us : elapsed_us, advice);
}

static bool report_large_packets(const char *name)
{
    return step_report(name, false, -1, "large packets are lost, and small ones pass",
                       "lower the MTU of the WAN or tunnel interface to what the path carries, or "
                       "clamp TCP's MSS there");
}

static bool check_tls(struct step *step)
{
    begin(step);
    dial(step, dialer_for(step, USUAL_SEGMENTS));
    if (step->trouble == DIAL_HANDSHAKE_HANGS) {
        struct step small = {.registry = step->registry, .upstream = step->upstream};
        dial(&small, dialer_for(&small, SMALL_SEGMENTS));
        if (small.has_passed)
            return report_large_packets("TLS");
    }
    const char *advice = step->trouble != DIAL_IS_FINE && step->trouble != DIAL_HANDSHAKE_REFUSED
                             ? "if the server runs and is not overloaded, " FILTER_ADVICE
                             : certificate_advice(step);
    return report_tcp_step(step, "TLS", step->has_passed ? step->handshake_us : -1, advice);
}

static struct transfer_result transfer(struct step *step, enum segments segments)
{
    struct transfer_result result = {.kind = TRANSFER_DECLINED};
    struct dialer *dialer = dialer_for(step, segments);
    struct locator *locator = locate(step, dialer);
    if (locator)
        result = transfer_try(step->registry->pool->transports.base, dialer,
                              &step->upstream->spec.endpoint);
    locator_free(locator);
    dialer_free(dialer);
    return result;
}

static bool check_transfer(struct step *step)
{
    struct transfer_result result = transfer(step, USUAL_SEGMENTS);
    if (result.kind == TRANSFER_DECLINED)
        return true;
    if (result.kind == TRANSFER_BROKE && !endpoint_needs_quic(&step->upstream->spec.endpoint) &&
        transfer(step, SMALL_SEGMENTS).kind == TRANSFER_PASSED)
        return report_large_packets("transfer");
    struct error detail;
    if (result.kind == TRANSFER_PASSED) {
        error_format(&detail, "%zu kB over one connection", result.bytes / 1000);
        return step_report("transfer", true, -1, detail.text, "");
    }
    error_format(&detail, "it freezes or breaks after about %zu kB: %s", result.bytes / 1000,
                 result.reason.text);
    print_step("WARN", "transfer", -1, detail.text,
               "dnsferry gets by with new connections, at the cost of bytes, but " FILTER_ADVICE);
    return true;
}

static bool check_connection(struct step *step)
{
    const struct endpoint *endpoint = &step->upstream->spec.endpoint;
    if (endpoint_needs_quic(endpoint))
        return check_quic(step);
    return check_tcp(step) &&
           (step->has_only_quic || !endpoint_is_secure(endpoint) || check_tls(step));
}

static void on_outcome(struct exchange *exchange, const struct outcome *outcome)
{
    struct step *step = CONTAINER_OF(exchange, struct step, exchange);
    const struct dns_answer *answer = outcome->answer;
    step->kind = outcome->kind;
    step->fault = outcome->fault;
    if (answer && step->copy)
        dns_buffer_copy(step->copy, answer);
    if (!answer)
        conclude(step, outcome->kind == OUTCOME_UNCHANGED, outcome->reason ? outcome->reason : "");
    else if (answer->is_stale)
        conclude(step, false, "only a stale answer came back");
    else if (dns_answer_is_failure(answer) || !exchange->question->key.dnssec_ok)
        conclude(step, !dns_answer_is_failure(answer), dns_rcode_text(dns_answer_rcode(answer)));
    else if (!dns_answer_has_signature(answer))
        conclude(step, false, "this path strips signatures: the root's SOA came without one");
    else
        conclude(step, true, dns_answer_is_authentic(answer) ? "signed, and validated" : "signed");
}

static void run_exchange(struct step *step, const struct dns_key *key, bool greets)
{
    struct question question = question_of_probe(key);
    struct transport *transport = step->upstream->health.transport;
    begin(step);
    step->exchange = (struct exchange){.question = &question, .done = on_outcome};
    if (!(greets ? transport_greet : transport_send)(transport, &step->exchange))
        return;
    await(step);
    if (!step->is_over)
        transport_cancel(transport, &step->exchange);
    step->exchange.question = NULL;
}

static void ask(struct step *step, bool greets, bool dnssec_ok)
{
    struct dns_key key = {.type = DNS_TYPE_SOA,
                          .class = DNS_CLASS_IN,
                          .dnssec_ok = dnssec_ok,
                          .name = step->upstream->spec.zone};
    run_exchange(step, &key, greets);
}

/* One request checks both the token and the limits. The relay checks the token first. */
static bool check_greeting(struct step *step)
{
    ask(step, true, false);
    if (!step->is_over)
        return report_end(step, "token", "the relay or its proxy hangs; look at its log");
    bool is_refused = step->fault == FAULT_FORBIDDEN || step->fault == FAULT_NOT_FOUND;
    if (!step->has_passed && (step->kind != OUTCOME_FAILED || is_refused))
        return report_end(step, "token",
                          *step->upstream->spec.endpoint.token
                              ? "get the line again with \"dnsferry-relay token show NAME\"; a new "
                                "token needs a reload of the relay"
                              : MISSING_TOKEN_ADVICE);
    if (step->has_passed)
        report_end(step, "token", "");
    return step_report("limits", step->has_passed, -1, step->detail.text,
                       "check the URL's path, --relay-protocol and --batch-size");
}

bool path_check(struct registry *registry, struct upstream *upstream)
{
    struct step step = {.registry = registry, .upstream = upstream};
    const struct endpoint *endpoint = &upstream->spec.endpoint;
    if ((endpoint->scheme != SCHEME_UDP && !check_connection(&step)) ||
        (endpoint->is_relay && !check_greeting(&step)))
        return false;
    ask(&step, false, false);
    if (!report_end(&step, "query",
                    endpoint->is_relay
                        ? "run \"dnsferry-relay check\" on the relay, which tries its upstreams"
                        : "check the URL, and that the server serves this machine"))
        return false;
    if (step.has_only_quic)
        return true;
    bool has_passed = !endpoint->is_relay || check_transfer(&step);
    if (endpoint_may_switch(endpoint))
        check_http3(&step);
    return has_passed;
}

bool path_check_signed(struct registry *registry, struct upstream *upstream, const char *advice)
{
    struct step step = {.registry = registry, .upstream = upstream};
    ask(&step, false, true);
    return report_end(&step, "signed query", advice);
}

const struct dns_answer *path_fetch(struct registry *registry, struct upstream *upstream,
                                    const struct dns_key *key, struct dns_buffer *buffer)
{
    struct step step = {.registry = registry, .upstream = upstream, .copy = buffer};
    run_exchange(&step, key, false);
    return step.kind == OUTCOME_ANSWER ? &buffer->answer : NULL;
}
