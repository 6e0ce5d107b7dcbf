/* Classifies a query's end, and finds the rule, the zone or the servers that it is about. */
#include "local/serve/cause.h"

#include "common/base/text.h"
#include "common/dns/present.h"
#include "local/config/zone_options.h"
#include "local/resolve/chaser.h"

static void begin(struct query_account *account, const struct dns_answer *answer)
{
    const struct dns_ede *ede = &answer->ede;
    account->list = "";
    *account->subject = *account->reason = '\0';
    if (ede->is_present && *ede->text)
        text_copy(account->reason, sizeof account->reason, ede->text);
    else if (ede->is_present)
        text_format(account->reason, sizeof account->reason, "Extended DNS Error %u", ede->code);
}

static void set_subject(struct query_account *account, const struct dns_name *name)
{
    text_copy(account->subject, sizeof account->subject, dns_name_dotless_text(name).text);
}

/* `alias` is the listed name if a CNAME led to it, and otherwise NULL. */
static void set_rule(struct query_account *account, const struct list_entry *entry,
                     const struct dns_name *alias)
{
    account->cause = alias ? CAUSE_LISTED_ALIAS : CAUSE_LISTED;
    account->list = entry->path;
    text_copy(account->reason, sizeof account->reason, entry->rule);
    if (alias)
        set_subject(account, alias);
}

static enum query_cause cause_of_stage(enum home_stage stage, const struct dns_answer *answer)
{
    if (dns_answer_rcode(answer) == DNS_SERVFAIL)
        return CAUSE_RECORD_LOOP;
    if (stage == STAGE_HOSTS || stage == STAGE_RECORDS)
        return CAUSE_OWN_NAME;
    if (stage == STAGE_CANARY || stage == STAGE_DROPPED_TYPE)
        return stage == STAGE_CANARY ? CAUSE_CANARY : CAUSE_DROPPED_TYPE;
    return dns_answer_rcode(answer) == DNS_NXDOMAIN ? CAUSE_STAYS_HOME : CAUSE_BUILT_IN;
}

void account_for_stage(struct circumstances of, enum home_stage stage,
                       const struct dns_answer *answer, struct query_account *account)
{
    struct list_entry entry;
    begin(account, answer);
    account->cause = cause_of_stage(stage, answer);
    if (stage == STAGE_BLOCKLIST && filter_judge(of.filter, of.key, &entry) == NAME_BLOCKED)
        set_rule(account, &entry, of.detour ? &of.key->name : NULL);
}

/* A route's own text may hold a token, so only the labels of its servers are used. */
static void name_servers(const struct circumstances *of, struct query_account *account)
{
    const struct rules *rules = of->rules;
    const struct config *config = rules->config;
    bool has_relay = config->relays.count > 0;
    const struct endpoint_list *servers = has_relay ? &config->relays : &config->service.upstreams;
    const char *kind = has_relay ? "relay" : "resolver";
    struct endpoint_list routed;
    struct dns_name zone;
    const struct route *route = route_table_find(&rules->routes, of->key, &zone);
    if (route && route_parse(rules->routes.destinations[route->destination],
                             &(struct route_scope){0}, &routed, &(struct error){""})) {
        servers = &routed;
        kind = "server";
    }
    char *subject = account->subject;
    size_t capacity = sizeof account->subject;
    text_format(subject, capacity, "the %s %s%s", kind, servers->items[0].label,
                servers->count > 1 ? " (or another of those in the config)" : "");
    if (route)
        text_append(subject, capacity, " of the route for %s", dns_name_dotless_text(&zone).text);
}

/* Many resolvers block with 0.0.0.0 or ::, and say no more. */
static bool is_blocked_outside(const struct dns_answer *answer)
{
    struct dns_records records = dns_answer_records(answer);
    struct address address;
    while (dns_records_next(&records) && records.section == DNS_ANSWER) {
        if (dns_record_address(&records, 0, &address) && address_is_wildcard(&address))
            return true;
    }
    return dns_answer_is_filtered(answer);
}

void account_for_objection(struct circumstances of, enum objection objection,
                           const struct dns_answer *answer, struct query_account *account)
{
    struct list_entry entry;
    begin(account, answer);
    if (objection == OBJECTION_BLOCKED &&
        blocklist_blocks_alias(of.filter.blocklist, &of.filter.asker, of.key, answer, &entry)) {
        set_rule(account, &entry, &entry.alias);
    } else if (is_blocked_outside(answer)) {
        account->cause = CAUSE_RESOLVER_BLOCK;
        name_servers(&of, account);
    } else {
        account->cause = CAUSE_REBINDING;
        text_copy(account->reason, sizeof account->reason, REBINDING_REASON);
        set_subject(account, &of.key->name);
    }
}

/* The validator's reasons start with the name that fails, which may be at the end of a CNAME. */
static void account_for_bogus(const struct circumstances *of, const struct dns_ede *ede,
                              struct query_account *account)
{
    char word[sizeof ede->text];
    struct dns_name failing;
    size_t length = strcspn(ede->text, " ");
    bool is_named = length > 0 && ede->text[length - 1] == '.' &&
                    text_copy_part(word, sizeof word, ede->text, length) &&
                    dns_name_parse(word, &failing, &(struct error){""});
    set_subject(account, is_named ? &failing : &of->key->name);
    bool is_about_time =
        ede->code == EDE_SIGNATURE_EXPIRED || ede->code == EDE_SIGNATURE_NOT_YET_VALID;
    if (!of->rules->trust_mark)
        account->cause = CAUSE_BOGUS_UPSTREAM;
    else if (is_named && dns_name_count_labels(&failing) <= 1)
        account->cause = CAUSE_BOGUS_TOP;
    else
        account->cause = is_about_time ? CAUSE_BOGUS_DATE : CAUSE_BOGUS;
}

static enum query_cause cause_of_failure(enum failure failure, bool is_routed)
{
    if (failure == FAILURE_BUSY || failure == FAILURE_THROTTLED)
        return failure == FAILURE_BUSY ? CAUSE_BUSY : CAUSE_THROTTLED;
    if (is_routed)
        return CAUSE_ROUTE_FAILURE;
    return failure == FAILURE_NONE ? CAUSE_RESOLVER_FAILURE : CAUSE_NO_ANSWER;
}

static void account_for_failure(const struct circumstances *of, const struct dns_ede *ede,
                                enum failure failure, struct query_account *account)
{
    const char *reason = account->reason;
    bool is_in_tail = text_after(reason, ROUTED_TAIL_FAILS) != NULL;
    account->cause =
        cause_of_failure(failure, is_in_tail || rules_route_mark(of->rules, of->key) != 0);
    if (account->cause == CAUSE_RESOLVER_FAILURE && ede->is_present &&
        (ede->code == EDE_PROHIBITED || text_after(reason, dns_rcode_text(DNS_REFUSED))))
        account->cause = CAUSE_REFUSED;
    if (is_in_tail)
        text_copy_part(account->subject, sizeof account->subject, reason, strcspn(reason, ":"));
    else
        name_servers(of, account);
}

static enum query_cause cause_of_success(const struct circumstances *of,
                                         const struct dns_answer *answer,
                                         enum query_outcome outcome)
{
    if (dns_answer_rcode(answer) == DNS_NXDOMAIN)
        return CAUSE_NO_SUCH_NAME;
    if (of->detour && of->detour->cause == STAGE_SAFE_SEARCH)
        return CAUSE_SAFE_SEARCH;
    if (of->key->type != DNS_TYPE_ANY && dns_answer_is_negative(answer, of->key->type))
        return CAUSE_NO_DATA;
    return outcome == QUERY_STALE ? CAUSE_STALE
           : outcome == QUERY_HIT ? CAUSE_CACHED
                                  : CAUSE_FETCHED;
}

void account_for_answer(struct circumstances of, const struct dns_answer *answer,
                        enum query_outcome outcome, enum failure failure,
                        struct query_account *account)
{
    begin(account, answer);
    if (is_blocked_outside(answer)) {
        account->cause = CAUSE_RESOLVER_BLOCK;
        name_servers(&of, account);
    } else if (dns_answer_is_verdict(answer)) {
        account_for_bogus(&of, &answer->ede, account);
    } else if (dns_answer_is_failure(answer)) {
        account_for_failure(&of, &answer->ede, failure, account);
    } else {
        account->cause = cause_of_success(&of, answer, outcome);
    }
    if (account->cause == CAUSE_SAFE_SEARCH && !*account->reason)
        text_copy(account->reason, sizeof account->reason, "safe search");
}
