/* dnsferry check: validates the config, tests whether the daemon could start, and then tries each
 * relay and upstream, one step at a time. */
#include "common/base/loop/sockets.h"
#include "common/base/loop/workers.h"
#include "common/base/text.h"
#include "common/commands/arguments.h"
#include "common/commands/path_check.h"
#include "common/commands/preflight.h"
#include "common/service/json_reply.h"
#include "common/upstream/locator.h"
#include "common/upstream/system_files.h"
#include "local/commands/check_notes.h"
#include "local/commands/check_validation.h"
#include "local/commands/commands.h"
#include "local/commands/lookup_trace.h"
#include "local/config/group_options.h"
#include "local/config/list_url.h"
#include "local/config/value_types.h"
#include "local/lists/report.h"
#include "local/prefetch/warmup.h"
#include "local/resolve/relay_book.h"
#include "local/resolve/stack.h"
#include "local/rules/policy.h"

#include <signal.h>
#include <stdlib.h>

struct request {
    const char *config_path;
    bool is_offline;
    bool skips_ports; /* For a script that will stop the program that now holds the ports. */
};

/* Returns the servers that look up the upstream's host name, and so must not forward that name back
 * to the daemon. It returns none if such forwarding would do no harm, because the daemon would ask
 * a different upstream. That is so for a relay or upstream whose name has a route, and for a
 * route's server whose name has none. */
static struct address_list servers_for_host(const struct rules *rules,
                                            const struct upstream *upstream, struct dns_key *host)
{
    struct error ignored;
    *host = (struct dns_key){.type = DNS_TYPE_A, .class = DNS_CLASS_IN};
    const struct endpoint *first_hop = upstream_first_hop(upstream);
    if (first_hop->is_literal || !dns_name_parse(first_hop->host, &host->name, &ignored) ||
        (rules_route_mark(rules, host) != 0) != (upstream->spec.role == ROLE_ROUTE))
        return (struct address_list){.count = 0};
    return locator_needed_servers(upstream->pool, &upstream->spec.settings.bootstrap, first_hop);
}

/* Checks that looking up the upstream's host name does not loop through the daemon. This comes
 * before the step that fetches the address, because some cache may supply the address for a while
 * in spite of a loop. */
static bool check_lookup(const struct rules *rules, const struct upstream *upstream,
                         bool is_offline)
{
    struct dns_key host;
    struct address_list servers = servers_for_host(rules, upstream, &host);
    struct trace trace = {.verdict = TRACE_UNKNOWN};
    if (servers.count > 0 && !is_offline)
        trace = lookup_trace(&host.name, &servers, &rules->config->listen.plain);
    if (trace.verdict == TRACE_UNKNOWN)
        note_local_lookup(upstream_first_hop(upstream), &servers);
    if (trace.verdict != TRACE_LOOPS)
        return true;
    struct error detail;
    error_format(&detail, "a loop: %s is looked up at %s (%s), which forwards back to dnsferry",
                 upstream_first_hop(upstream)->host, address_text(&trace.server).text,
                 rules->config->service.bootstrap.count > 0 ? "--bootstrap"
                                                            : SYSTEM_RESOLVERS_PATH);
    return step_report("look-up", false, -1, detail.text, LOOKUP_LOOP_ADVICE);
}

/* What the relay that was greeted last has said of the home's subnet. */
struct subnet_report {
    struct info_handler handler;
    char subnet[64];
};

static void hear_subnet(struct info_handler *handler, const struct endpoint *relay,
                        const json_t *info)
{
    (void)relay;
    struct subnet_report *report = CONTAINER_OF(handler, struct subnet_report, handler);
    text_copy(report->subnet, sizeof report->subnet, json_text_at(info, "own_subnet"));
    text_make_printable(report->subnet);
}

static uint32_t has_learned_nothing(struct info_handler *handler, const struct endpoint *relay)
{
    (void)handler, (void)relay;
    return 0;
}

static bool check_upstream(struct registry *registry, struct upstream *upstream,
                           const struct rules *rules, const struct subnet_report *report)
{
    enum dnssec_mode dnssec = rules->config->dnssec;
    if (!path_check(registry, upstream))
        return false;
    if (rules->config->client_subnet.is_auto && upstream->spec.endpoint.is_relay)
        note_own_subnet(report->subnet);
    if (dnssec == DNSSEC_OFF || upstream->spec.role == ROLE_ROUTE)
        return true;
    return path_check_signed(
               registry, upstream,
               dnssec == DNSSEC_VALIDATE
                   ? "use a resolver that passes DNSSEC records; through this one no name would "
                     "validate"
                   : "use a resolver that passes DNSSEC records, or set --dnssec off") &&
           (dnssec != DNSSEC_VALIDATE || check_validation(registry, upstream, rules));
}

static void skip_key(void *context, const struct dns_key *key)
{
    (void)context, (void)key;
}

/* Without asking a relay, we cannot know whether it needs a token, so a missing token gets only a
 * note. But a URL with a pin was copied from a line that also had a token, so there a missing token
 * is a failure. */
static void check_tokens_offline(struct preflight *preflight, const struct endpoint_list *relays)
{
    for (size_t i = 0; i < relays->count; i++) {
        const struct endpoint *relay = &relays->items[i];
        if (!*relay->token && endpoint_has_pin(relay))
            preflight->failures +=
                !step_report("token", false, -1, relay->label,
                             MISSING_TOKEN_ADVICE ", or for an open relay add #token=none");
        else if (!*relay->token)
            printf("Note: %s has no #token=, so it works only if that relay is open.\n",
                   relay->label);
    }
}

static void check_source(struct preflight *preflight, const char *source)
{
    if (!list_is_url(source))
        preflight_file(preflight, source);
}

static void check_files(struct preflight *preflight, const struct config *config)
{
    const struct home_config *home = &config->home;
    const struct word_list *lists[] = {&home->blocklists, &home->allowlists, &home->hosts_files,
                                       &home->lease_files, &config->trust_anchors};
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        WORDS_EACH (source, lists[i])
            check_source(preflight, source);
    }
    WORDS_EACH (line, &home->zone_sources)
        check_source(preflight, named_value(line));
    WORDS_EACH (line, &home->group_blocklists)
        check_source(preflight, named_value(line));
    WORDS_EACH (line, &home->group_allowlists)
        check_source(preflight, named_value(line));
    if (config->listen.encrypted.count > 0) {
        preflight_start_file(preflight, config->cert_file);
        preflight_start_file(preflight, config->key_file);
    }
    if (preflight->has_unit)
        preflight_file(preflight, config->refresh.warmup_file);
}

static struct preflight try_start(const struct config *config, const struct request *request)
{
    struct preflight preflight =
        preflight_begin(&daemon_installation, request->config_path, &config->service);
    for (size_t i = 0; !request->skips_ports && i < config->listen.plain.count; i++) {
        const struct address *address = &config->listen.plain.items[i];
        if ((!config->listens_by_default || address_is_of_this_machine(address)) &&
            preflight_port(&preflight, address, SOCK_DGRAM))
            preflight_port(&preflight, address, SOCK_STREAM);
    }
    for (size_t i = 0; !request->skips_ports && i < config->listen.encrypted.count; i++)
        preflight_port(&preflight, &config->listen.encrypted.items[i].address,
                       encrypted_socket_type(&config->listen.encrypted.items[i]));
    check_files(&preflight, config);
    preflight_start_file(&preflight, config->admin_password_file);
    preflight_state_dir(&preflight, config->state_dir, DAEMON_STATE_DIR, false);
    if (request->is_offline)
        check_tokens_offline(&preflight, &config->relays);
    preflight_print_verdict(&preflight);
    return preflight;
}

/* It has the pins and URLs that the relays have announced, as the daemon would. */
static struct upstream_stack *open_stack(struct upstream_pool *pool, const struct rules *rules,
                                         struct link_hooks hooks, struct error *error)
{
    struct upstream_stack *stack = upstream_stack_new(pool, &rules->config->service, error);
    json_t *book = relay_book_read(rules->config->state_dir);
    bool is_open = stack && stack_open(stack, rules, hooks, book, error);
    json_decref(book);
    if (is_open)
        return stack;
    upstream_stack_free(stack);
    return NULL;
}

/* A URL that only stands in for a working relay is not tried. A new place may not be ready yet, an
 * old one may be gone for good, and the daemon would not show either to the provider. */
static bool is_stand_in(const struct upstream *upstream)
{
    return upstream->spec.endpoint.is_relay && upstream->spec.role == ROLE_FALLBACK;
}

static int check(struct upstream_pool *pool, const struct policy *policy,
                 const struct request *request, struct error *error)
{
    const struct rules *rules = policy->rules;
    const struct config *config = rules->config;
    bool is_offline = request->is_offline;
    struct batch_tally tally = {0};
    struct subnet_report report = {{hear_subnet, has_learned_nothing}, ""};
    struct upstream_stack *stack =
        open_stack(pool, rules, (struct link_hooks){&tally, NULL, &report.handler}, error);
    if (!stack || (*config->refresh.warmup_file &&
                   !warmup_read(config->refresh.warmup_file, config->refresh.warmup_limit, skip_key,
                                NULL, error))) {
        upstream_stack_free(stack);
        return EXIT_BAD_CONFIG;
    }
    struct preflight preflight = try_start(config, request);
    note_config(config);
    if (rules->identity && identity_doubt(rules->identity))
        printf("Note: %s.\n", identity_doubt(rules->identity));
    lists_print(policy->blocklist);
    size_t failures = 0;
    LIST_EACH (node, &stack->registry.uses) {
        struct upstream *upstream = upstream_of_node(node);
        if (is_stand_in(upstream) && failures == 0)
            continue;
        if (!is_offline)
            printf("%s%s\n", upstream->spec.endpoint.label,
                   upstream->spec.endpoint.place == PLACE_CONFIGURED ? ""
                                                                     : " (announced by the relay)");
        failures += !check_lookup(rules, upstream, is_offline) ||
                    (!is_offline && !check_upstream(&stack->registry, upstream, rules, &report));
    }
    upstream_stack_free(stack);
    return preflight_conclude(&preflight, failures, error);
}

int command_check(char **arguments, struct error *error)
{
    struct request request = {.is_offline = arguments_take_flag(arguments, "--offline")};
    request.skips_ports = arguments_take_flag(arguments, "--skip-ports");
    char *const *options = installation_arguments(&daemon_installation, arguments);
    request.config_path = arguments_config_path(options);
    struct config *config = error_if_null(error, calloc(1, sizeof *config));
    if (!config)
        return EXIT_FAILURE;
    enum options_result result = config_load(options, config, error);
    if (result != OPTIONS_LOADED) {
        config_free(config);
        return service_config_explain("dnsferry", &daemon_options, result);
    }
    option_warnings_print(&config->service.warnings, "dnsferry");
    struct policy *policy = policy_new(config, NULL, error);
    if (!policy)
        return EXIT_BAD_CONFIG;
    signal(SIGPIPE, SIG_IGN);
    struct event_base *base = error_if_null(error, event_base_new());
    struct upstream_pool *pool =
        base ? upstream_pool_new(base, &config->service.redirects, error) : NULL;
    int status = pool ? check(pool, policy, &request, error) : EXIT_FAILURE;
    upstream_pool_free(pool);
    loop_free(base);
    policy_release(policy);
    return status;
}
