/* Defines the daemon's config, and loads it. The options themselves are listed in table.c. */
#pragma once

#include "common/base/containers/numbering.h"
#include "common/service/config.h"
#include "local/config/listen_options.h"
#include "local/config/value_types.h"

#define DAEMON_CONFIG_DIR SYSCONF_DIR "/dnsferry"
#define DAEMON_CONFIG_NAME "dnsferry.conf"
#define DAEMON_STATE_DIR "/var/lib/dnsferry"
#define DAEMON_CONFIG_PATH DAEMON_CONFIG_DIR "/" DAEMON_CONFIG_NAME

enum dnssec_mode {
    DNSSEC_OFF,
    DNSSEC_ON,
    DNSSEC_VALIDATE,
};

enum chain_push {
    CHAIN_PUSH_AUTO,
    CHAIN_PUSH_ON,
    CHAIN_PUSH_OFF,
};

enum {
    REFRESH_CONCURRENCY_MAX = 64,
    COMPANIONS_BYTES_MIN = 64 * 1024,
    COMPANIONS_BYTES_MAX = 16 * 1024 * 1024,
};

struct refresh_config {
    int64_t tick_ms;
    size_t batch_size;
    size_t queue_size;
    size_t concurrency;
    bool has_companions;
    size_t companions_bytes;
    size_t warmup_limit;
    char warmup_file[PATH_CAPACITY];
};

struct home_config {
    bool protects_from_rebinding;
    bool sorts_addresses;
    size_t sort_port;
    int64_t unsorted_ttl_ms;
    struct prefix dns64;
    struct dns_name domain; /* Of size 0 if there is none. */
    struct word_list zone_sources;
    struct word_list routes;
    struct word_list hosts_files;
    struct word_list lease_files;
    struct word_list blocklists;
    struct word_list allowlists;
    int64_t list_refresh_ms;
    struct word_list groups;
    struct word_list group_blocklists;
    struct word_list group_allowlists;
    struct word_list unfiltered_groups;
    struct word_list self_listed_groups; /* Those of `own-blocklists-only`. */
    struct word_list safe_search_groups;
    struct word_list schedules;
    struct word_list records;
    struct word_list dropped_types;
    struct word_list rebind_zones;
    struct word_list nftsets;
    /* group_options_settle() works these out from the options about groups. */
    struct numbering group_names; /* Numbers the groups by their names, in lower case. */
    uint8_t *group_bits;          /* For each group, the position of its bit in a group_set. */
};

struct config {
    struct listen_addresses listen;
    bool listens_by_default; /* No --listen was given, so `listen` holds the loopback addresses. */
    char cert_file[PATH_CAPACITY];
    char key_file[PATH_CAPACITY];
    struct word_list allow;
    struct word_list trusted_forwarders;
    size_t max_tcp_clients;
    int64_t tcp_idle_ms;
    enum dnssec_mode dnssec;
    enum chain_push chain_push;
    struct client_subnet client_subnet;
    struct proxy proxy;
    char state_dir[PATH_CAPACITY];
    char admin_password_file[PATH_CAPACITY];
    int64_t snapshot_interval_ms;
    struct link_config link;
    struct refresh_config refresh;
    struct service_config service;
    struct endpoint_list relays;
    struct endpoint_list fallbacks;
    struct home_config home;
    struct word_list trust_anchors;
    struct word_list insecure_zones;
};

extern const struct option_table daemon_options;

/* Fills a zeroed `config` as options_load() does, and checks the options against each other. It
 * also reads the token file, and gives its token to each relay whose URL has none. */
enum options_result config_load(char *const *arguments, struct config *config, struct error *error);

/* Frees a config from calloc(), whether or not it was loaded. It may be NULL. */
void config_free(struct config *config);

/* For a reload: like options_keep_fixed(), it undoes the changes to options that need a restart.
 * `listen` is such an option, but its tls:// and https:// addresses may change. */
void config_keep_fixed(const struct config *running, struct config *config, char *names,
                       size_t capacity);
