/* Weighs the upstreams' health, the canary and the latest misses, and puts them into words. */
#include "common/service/condition.h"

#include "common/base/text.h"
#include "common/service/json_reply.h"

#include <stdarg.h>

enum {
    WARNINGS_MAX = 20
};

static void describe_paths(const struct stack_status *stack, struct condition *condition)
{
    static const char *const headlines[] = {
        [STACK_STARTING] = "Starting",
        [STACK_WORKING] = "DNS is working",
        [STACK_DEGRADED] = "DNS is working, by another path",
        [STACK_DOWN] = "Outage: only known names resolve",
    };
    const struct upstream *first = stack->first;
    char in_use[sizeof first->spec.endpoint.label + 32] = "";
    condition->state = stack->state;
    condition->headline = headlines[stack->state];
    error_format(&condition->reason, "%s", first->health.is_down ? first->health.reason.text : "");
    if (stack->in_use)
        text_format(in_use, sizeof in_use, "%s the %s %s.",
                    stack->state == STACK_STARTING ? "Connecting to" : "Through",
                    upstream_role_name(stack->in_use), stack->in_use->spec.endpoint.label);
    if (first->health.is_down)
        text_format(condition->detail, sizeof condition->detail, "%s%sThe %s %s fails: %s.", in_use,
                    *in_use ? " " : "", upstream_role_name(first), first->spec.endpoint.label,
                    condition->reason.text);
    else
        text_copy(condition->detail, sizeof condition->detail, in_use);
}

static void describe_bogus_root(const struct canary *canary, struct condition *condition)
{
    condition->state = STACK_DOWN;
    condition->headline = "Outage: answers cannot be validated";
    condition->reason = canary->failure;
    text_format(condition->detail, sizeof condition->detail,
                "The root zone fails validation (%s). To fix: %s.", canary->failure.text,
                canary->advice);
}

static void describe_misses(const struct miss_summary *misses, struct condition *condition)
{
    condition->state = STACK_DOWN;
    condition->headline = "Outage: most new names fail";
    error_format(&condition->reason, "%s",
                 *misses->cause->text ? misses->cause->text : "the resolver gives no reason");
    text_format(condition->detail, sizeof condition->detail,
                "Of the last %u names that were not in the cache, %u got no answer. The commonest "
                "cause: %s.",
                misses->count, misses->failed, condition->reason.text);
}

void condition_find(const struct service *service, struct condition *condition)
{
    struct stack_status stack = upstream_stack_status(service->stack);
    struct miss_summary misses = resolver_misses(service->resolver);
    if (stack.state != STACK_DOWN && *service->canary.failure.text)
        describe_bogus_root(&service->canary, condition);
    else if (stack.state != STACK_DOWN && misses.are_failing)
        describe_misses(&misses, condition);
    else
        describe_paths(&stack, condition);
}

bool warnings_add(json_t *warnings, const char *format, ...)
{
    char text[JSON_PRINTABLE_MAX + 1] = "There are more warnings than these.";
    if (json_array_size(warnings) > WARNINGS_MAX)
        return true;
    if (json_array_size(warnings) < WARNINGS_MAX) {
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(text, sizeof text, format, arguments);
        va_end(arguments);
    }
    return json_array_append_new(warnings, json_printable(text)) == 0;
}

/* If the first choice is down it gets no warning, because the condition's detail says so
 * already. */
static bool warn_of(json_t *warnings, const struct upstream *upstream, bool is_first)
{
    const char *label = upstream->spec.endpoint.label;
    const char *reason = upstream->health.reason.text;
    if (!upstream->health.is_down && transport_is_paced(upstream->health.transport))
        return warnings_add(warnings,
                            "Queries wait for the rate limit of the relay %s. Find the device that "
                            "floods, or raise the relay's --rate-limit.",
                            label);
    if (!upstream->health.is_down || is_first)
        return true;
    if (upstream->spec.role == ROLE_ROUTE)
        return warnings_add(warnings, "The server %s, which %s is routed to, fails: %s.", label,
                            upstream_zone_text(upstream).text, reason);
    return warnings_add(warnings, "The %s %s fails: %s.", upstream_role_name(upstream), label,
                        reason);
}

json_t *condition_warnings(const struct service *service)
{
    const struct upstream *first = upstream_stack_status(service->stack).first;
    json_t *warnings = json_array();
    LIST_EACH (node, &service->stack->registry.uses) {
        const struct upstream *upstream = upstream_of_node(node);
        if (!warn_of(warnings, upstream, upstream == first)) {
            json_decref(warnings);
            return NULL;
        }
    }
    return warnings;
}
