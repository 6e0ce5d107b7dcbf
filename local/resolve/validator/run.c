/* Runs a query's validation once, on the thread or on the loop. */
#include "common/dnssec/verify.h"
#include "local/resolve/routes/crossing.h"
#include "local/resolve/validator/parts.h"

enum {
    /* With more queries under way than a browser has for one host, checks on the loop would add up.
     */
    QUIET_QUERIES_MAX = 3,
};

static const struct dns_answer *find_input(void *context, const struct dns_name *zone,
                                           uint16_t type)
{
    struct validator_query *query = context;
    struct validator *validator = query->validator;
    query->saw_root_keys |= zone->size == 1;
    const struct dns_answer *asked = inputs_find(&query->inputs, zone, type);
    if (asked)
        return asked;
    struct dns_key key = unchecked_key(zone, type);
    struct dns_buffer *buffer = type == DNS_TYPE_DS ? &validator->ds : &validator->keys;
    bool is_fresh =
        store_peek(validator->settings.store, &key, query->validation.moment, buffer).freshness ==
        FRESH;
    return is_fresh ? &buffer->answer : NULL;
}

/* A chain is cut where it crosses a route, and the chaser asks for the rest. If the crossing was
 * among the records that are dropped, nobody would, and the stump would pass for a denial. */
static enum verdict validate_to_crossing(struct validator *validator, struct validator_query *query)
{
    const struct rules *rules = validator->settings.rules;
    const struct dns_answer *unchecked = &query->unchecked->answer;
    struct dns_buffer *checked = &validator->checked;
    struct dns_key target;
    /* The server of an unvalidated route may strip signatures. Nothing is lost by taking its word
     * for the public end of a chain, since it could as well have given any address at the start. */
    query->validation.is_exempt =
        !query->may_set_cd && crossing_leaves_routes(rules, &query->key, unchecked);
    enum verdict verdict =
        validate(&query->validation, &query->key, unchecked, query->steps, checked);
    if (verdict >= VERDICT_BOGUS || query->steps == 0 ||
        crossing_find(rules, &query->key, &checked->answer, &target) > 0)
        return verdict;
    query->steps = 0;
    return validate(&query->validation, &query->key, unchecked, 0, checked);
}

void run_validation(void *context, struct list *item)
{
    struct validator *validator = context;
    struct validator_query *query = CONTAINER_OF(item, struct validator_query, node);
    if (query->is_cancelled)
        return;
    const struct dns_answer *unchecked = &query->unchecked->answer;
    struct dns_answer *checked = &validator->checked.answer;
    query->validation.moment = clock_moment();
    query->verdict = validate_to_crossing(validator, query);
    query->saw_wrong_clock = clock_is_behind(&query->validation) || query->validation.is_unchecked;
    if (query->verdict >= VERDICT_BOGUS)
        return;
    checked->is_stale = unchecked->is_stale;
    checked->is_provisional |= unchecked->is_provisional && query->verdict != VERDICT_SECURE;
    if (!checked->ede.is_present && query->verdict != VERDICT_SECURE)
        checked->ede = unchecked->ede;
    query->checked = result_of_answer(checked);
}

static void note_upstream_date(struct validator_query *query)
{
    const struct upstream_date *date = query->validator->settings.context->date;
    query->validation.upstream_date_s =
        date->calendar_s ? date->calendar_s + (clock_now_ms() - date->heard_at_ms) / SECOND_MS : 0;
}

bool run_on_thread(struct validator_query *query)
{
    note_upstream_date(query);
    if (!work_queue_add(query->validator->queue, &query->node))
        return false;
    query->stage = VALIDATION_IS_CHECKED;
    query->validator->queued_count++;
    return true;
}

void run_reset(struct validator_query *query, struct budget budget)
{
    query->validation = (struct validation){
        .trust = &query->validator->trust, .budget = budget, .find = find_input, .context = query};
}

/* Establishing a signed zone takes several checks, with keys that have not been tried yet. */
static const struct dns_answer *find_denial(void *context, const struct dns_name *zone,
                                            uint16_t type)
{
    struct validator_query *query = context;
    const struct dns_answer *input = find_input(query, zone, type);
    query->needs_thread |=
        input && (budget_is_spent(&query->validation.budget) || type != DNS_TYPE_DS ||
                  input->size > DNS_UDP_MAX || !dns_answer_is_negative(input, type));
    return query->needs_thread ? NULL : input;
}

bool run_on_loop(struct validator_query *query)
{
    struct validator *validator = query->validator;
    const struct dns_answer *answer = &query->unchecked->answer;
    bool is_quiet = validator->query_count <= QUIET_QUERIES_MAX;
    if (validator->queued_count > 0 || answer->size > DNS_UDP_MAX ||
        query->key.type == DNS_TYPE_DNSKEY || (!is_quiet && dns_answer_has_signature(answer)))
        return false;
    run_reset(query, BUDGET_QUICK);
    struct validation *validation = &query->validation;
    if (!is_quiet)
        validation->budget.checks = 0;
    validation->find = find_denial;
    note_upstream_date(query);
    query->needs_thread = false;
    run_validation(validator, &query->node);
    if (query->needs_thread ||
        (query->verdict == VERDICT_BOGUS && budget_is_spent(&validation->budget))) {
        run_reset(query, BUDGET_FULL);
        return false;
    }
    validation->find = find_input;
    validation->budget = BUDGET_FULL;
    return true;
}
