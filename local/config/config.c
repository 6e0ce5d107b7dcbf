/* Loads the daemon's config, and checks the options against each other. */
#include "local/config/config.h"

#include "common/base/config/suspects.h"
#include "common/base/text.h"
#include "common/service/token_file.h"
#include "local/config/group_options.h"
#include "local/config/zone_sources.h"

#include <stdlib.h>

static bool take_token(void *context, const struct token_entry *entry, struct error *error)
{
    char *token = context;
    if (*token)
        return FAIL(error, "this is a second token; give each relay its own with #token=");
    return text_copy(token, TOKEN_CAPACITY, entry->token);
}

static bool apply_token_file(struct config *config, struct error *error)
{
    const char *path = config->service.token_file;
    char token[TOKEN_CAPACITY] = "";
    if (!*path)
        return true;
    if (!token_file_read(path, take_token, token, error))
        return false;
    if (!*token)
        return FAIL(error, "%s holds no token", path);
    for (size_t i = 0; i < config->relays.count; i++) {
        if (!*config->relays.items[i].token)
            memcpy(config->relays.items[i].token, token, sizeof token);
    }
    return true;
}

static bool check_zone_lists(const struct config *config, struct error *error)
{
    const struct home_config *home = &config->home;
    const struct word_list *sources = &home->zone_sources;
    return zone_lists_are_defined(sources, "route", &home->routes, error) &&
           zone_lists_are_defined(sources, "nftset", &home->nftsets, error) &&
           zone_lists_are_defined(sources, "drop-type", &home->dropped_types, error) &&
           zone_lists_are_defined(sources, "rebind-allow", &home->rebind_zones, error) &&
           zone_lists_are_defined(sources, "insecure", &config->insecure_zones, error);
}

static bool check(struct config *config, struct error *error)
{
    bool has_relay = config->relays.count > 0;
    bool has_upstream = config->service.upstreams.count > 0;
    if (!has_relay && !has_upstream)
        return FAIL(error, "nobody to ask: give the --relay line that \"dnsferry-relay init\" "
                           "prints, or an --upstream such as quad9");
    if (has_relay && has_upstream)
        return FAIL(error, "--upstream is never asked beside --relay; to use it while the relays "
                           "are down, make it a --fallback");
    if (config->client_subnet.is_auto && (!has_relay || config->link.protocol != RELAY_PROTOCOL_V2))
        return FAIL(error, "client-subnet = auto needs a --relay with protocol v2; a resolver that "
                           "is asked directly sees the home's address itself");
    if (config->listen.encrypted.count > 0 && (!*config->cert_file || !*config->key_file))
        return FAIL(error, "listening on tls://, https:// or quic:// needs --cert and --key");
    if (*config->admin_password_file && !config->service.admin.any.sa_family)
        option_warnings_add(
            &config->service.warnings,
            (struct error){"admin-password-file: there is no status page to sign in "
                           "to; add \"admin = 127.0.0.1:8053\", and restart"});
    config->listens_by_default = config->listen.plain.count + config->listen.encrypted.count == 0;
    if (config->listens_by_default &&
        !(option_addresses.parse(NULL, "127.0.0.1", &config->listen.plain, error) &&
          option_addresses.parse(NULL, "::1", &config->listen.plain, error)))
        return false;
    return service_config_check(&config->service, error) && check_zone_lists(config, error) &&
           group_options_settle(&config->home, error) && apply_token_file(config, error);
}

enum options_result config_load(char *const *arguments, struct config *config, struct error *error)
{
    service_config_prepare(&config->service);
    enum options_result result =
        options_load_and_warn(&daemon_options, arguments, config, &config->service.warnings, error);
    return result == OPTIONS_LOADED && !check(config, error) ? OPTIONS_INVALID : result;
}

void config_free(struct config *config)
{
    if (!config)
        return;
    options_release(&daemon_options, config);
    group_options_release(&config->home);
    free(config);
}

void config_keep_fixed(const struct config *running, struct config *config, char *names,
                       size_t capacity)
{
    struct encrypted_addresses wanted = config->listen.encrypted;
    memcpy(&config->listen.encrypted, &running->listen.encrypted, sizeof wanted);
    options_keep_fixed(&daemon_options, running, config, names, capacity);
    config->listen.encrypted = wanted;
}
