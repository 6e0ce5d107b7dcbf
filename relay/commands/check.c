/* Runs "dnsferry-relay check": validates the config, and then tests each step of the way to each
 * resolver. */
#include "common/base/loop/workers.h"
#include "common/commands/arguments.h"
#include "common/commands/path_check.h"
#include "common/commands/preflight.h"
#include "common/service/upstream_stack.h"
#include "relay/access/access.h"
#include "relay/announcement.h"
#include "relay/certificates.h"
#include "relay/commands/commands.h"
#include "relay/config.h"
#include "relay/shared_cache/redis.h"
#include "relay/shared_cache/value.h"

#include <openssl/ssl.h>
#include <signal.h>
#include <stdlib.h>

/* Loads the tokens and the certificate as the relay does when it starts, only to see that they
 * load. */
static bool load_secrets(const struct relay_config *config, struct error *error)
{
    struct access *access = access_new(config->service.token_file, config->rate_limit, error);
    if (!access)
        return false;
    access_free(access);
    if (config->cert_files.count == 0)
        return true;
    struct announcement announcement;
    SSL_CTX *tls = certificates_serve(config, error);
    bool is_loaded = tls && announcement_make(&announcement, config, error);
    SSL_CTX_free(tls);
    return is_loaded;
}

static struct preflight try_start(const struct relay_config *config, const char *path)
{
    struct preflight preflight = preflight_begin(&relay_installation, path, &config->service);
    for (size_t i = 0; i < config->listeners.count; i++)
        preflight_port(&preflight, &config->listeners.items[i].address, SOCK_STREAM);
    for (size_t i = 0; i < config->cert_files.count; i++) {
        preflight_start_file(&preflight, config->cert_files.items[i]);
        preflight_start_file(&preflight, config->key_files.items[i]);
    }
    preflight_state_dir(&preflight, config->state_dir, RELAY_STATE_DIR, true);
    preflight_print_verdict(&preflight);
    return preflight;
}

static bool check_shared_cache(struct upstream_stack *stack, const struct redis_url *url)
{
    struct error error;
    int64_t started_us = clock_now_us();
    struct redis *redis = redis_new(&stack->registry, url, SHARED_KEY_PREFIX, &error);
    while (redis && redis_state(redis) == REDIS_STARTING &&
           event_base_loop(stack->registry.pool->transports.base, EVLOOP_ONCE) == 0)
        continue;
    bool is_up = redis && redis_state(redis) == REDIS_UP;
    printf("%s\n", url->endpoint.label);
    step_report("shared cache", is_up, clock_now_us() - started_us,
                redis ? redis_reason(redis) : error.text,
                "see that the server runs, and that the URL has its user, password and database");
    redis_free(redis);
    return is_up;
}

static size_t count_failed_paths(struct upstream_stack *stack, const struct redis_url *shared_cache)
{
    size_t failures = redis_url_is_set(shared_cache) && !check_shared_cache(stack, shared_cache);
    LIST_EACH (node, &stack->registry.uses) {
        struct upstream *upstream = upstream_of_node(node);
        printf("%s\n", upstream->spec.endpoint.label);
        failures +=
            !path_check(&stack->registry, upstream) ||
            !path_check_signed(&stack->registry, upstream,
                               "use a resolver that passes DNSSEC records; through this one "
                               "a home that validates resolves nothing");
    }
    return failures;
}

static int check(const struct relay_config *config, const char *path, bool is_offline,
                 struct error *error)
{
    option_warnings_print(&config->service.warnings, "dnsferry-relay");
    signal(SIGPIPE, SIG_IGN);
    struct event_base *base = error_if_null(error, event_base_new());
    struct upstream_pool *pool =
        base ? upstream_pool_new(base, &config->service.redirects, error) : NULL;
    int status = pool ? EXIT_BAD_CONFIG : EXIT_FAILURE;
    struct upstream_stack *stack = pool && load_secrets(config, error)
                                       ? upstream_stack_new(pool, &config->service, error)
                                       : NULL;
    if (stack && upstream_stack_open_direct(stack, &config->service, error)) {
        struct preflight preflight = try_start(config, path);
        status = preflight_conclude(
            &preflight, is_offline ? 0 : count_failed_paths(stack, &config->shared_cache), error);
    }
    upstream_stack_free(stack);
    upstream_pool_free(pool);
    loop_free(base);
    return status;
}

int relay_command_check(char **arguments, struct error *error)
{
    bool is_offline = arguments_take_flag(arguments, "--offline");
    char *const *options = installation_arguments(&relay_installation, arguments);
    struct relay_config *config = error_if_null(error, calloc(1, sizeof *config));
    if (!config)
        return EXIT_FAILURE;
    enum options_result result = relay_config_load(options, config, error);
    int status = result == OPTIONS_LOADED
                     ? check(config, arguments_config_path(options), is_offline, error)
                     : service_config_explain("dnsferry-relay", &relay_options, result);
    free(config);
    return status;
}
