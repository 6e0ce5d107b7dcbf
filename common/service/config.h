/* Declares the options that both the daemon and the relay have. */
#pragma once

#include "common/base/config/option_types.h"
#include "common/base/config/suspects.h"
#include "common/base/log.h"
#include "common/cache/store.h"
#include "common/upstream/failover.h"

enum {
    EXIT_BAD_CONFIG = 2
};

enum startup_check {
    STARTUP_CHECK_WARN,
    STARTUP_CHECK_REQUIRE,
    STARTUP_CHECK_OFF,
};

enum http3_mode {
    HTTP3_AUTO,
    HTTP3_ON,
    HTTP3_OFF,
};

struct service_config {
    enum http3_mode http3;
    /* Each program's table has rows for these, with defaults of its own. */
    size_t workers;
    size_t max_inflight;
    int64_t timeout_ms;
    int64_t stale_wait_ms;

    struct store_settings store;
    struct redirect_settings redirects;
    enum strategy strategy;
    enum startup_check startup_check;
    enum log_level log_level;
    enum log_target log_target;
    bool logs_queries;
    struct address admin;
    char user[64];
    char token_file[PATH_CAPACITY];
    char ca_file[PATH_CAPACITY];
    struct address_list bootstrap;
    struct endpoint_list upstreams;
    struct option_warnings warnings;
};

/* Rows for both programs' tables. Their offsets count from the start of struct service_config. */
extern const struct option_spec upstream_options[];
extern const struct option_spec cache_options[];
extern const struct option_spec operation_options[];

/* Limits for the rows that the programs' own tables have. */
enum {
    CACHE_BYTES_MAX = 1 << 30,
    INFLIGHT_MAX = 100000,
    TIMEOUT_MAX_MS = 25 * SECOND_MS
};

/* The `doubt` of the cache-size rows: warns of a size that looks like a number of answers. */
const char *cache_size_doubt(const char *text);

/* Sets the defaults that no row can express. Call it on the zeroed config, before loading. */
void service_config_prepare(struct service_config *config);

/* Checks the loaded options against each other. */
bool service_config_check(const struct service_config *config, struct error *error);

/* For a UDP port that cannot be had: whether the program may go on without HTTP/3 there. If so, it
 * logs a warning. */
bool service_does_without_http3(const struct service_config *config, const struct error *cause);

/* For a result other than OPTIONS_LOADED: prints the help or the version if one was asked for, and
 * returns the exit status. After OPTIONS_INVALID it is the caller who prints the error. */
int service_config_explain(const char *program, const struct option_table *table,
                           enum options_result result);
