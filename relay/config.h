/* Declares the relay's options. */
#pragma once

#include "common/commands/installation.h"
#include "common/service/config.h"
#include "relay/redis_url.h"

#define RELAY_CONFIG_DIR SYSCONF_DIR "/dnsferry-relay"
#define RELAY_CONFIG_NAME "relay.conf"
#define RELAY_CONFIG_PATH RELAY_CONFIG_DIR "/" RELAY_CONFIG_NAME
#define RELAY_STATE_DIR "/var/lib/dnsferry-relay"

extern const struct installation relay_installation;

struct relay_listener {
    struct address address;
    bool is_secure;
};

/* Reads https://ADDR[:PORT] or http://ADDR[:PORT]. */
bool relay_listener_parse(const char *text, struct relay_listener *listener, struct error *error);

struct relay_listeners {
    size_t count;
    struct relay_listener items[ADDRESS_LIST_MAX];
};

extern const struct option_type option_listeners; /* struct relay_listeners */

enum {
    CERTIFICATES_MAX = 8
};

struct path_list {
    size_t count;
    char items[CERTIFICATES_MAX][PATH_CAPACITY];
};

struct relay_config {
    struct relay_listeners listeners;
    struct path_list cert_files;
    struct path_list key_files;
    char public_url[PATH_CAPACITY];
    char path_prefix[128]; /* Empty, or with a slash at its start and none at its end. */
    bool is_open;
    bool is_hidden;
    struct prefix_list trusted_proxies;
    int64_t flush_after_ms;
    size_t rate_limit;
    size_t max_connections;
    size_t max_connections_per_address;
    int64_t request_timeout_ms;
    int64_t idle_timeout_ms;
    char state_dir[PATH_CAPACITY];
    int64_t snapshot_interval_ms;
    struct redis_url shared_cache;
    struct service_config service;
};

extern const struct option_table relay_options;

/* Fills a zeroed `config` as options_load() does, and checks the options against each other. */
enum options_result relay_config_load(char *const *arguments, struct relay_config *config,
                                      struct error *error);
