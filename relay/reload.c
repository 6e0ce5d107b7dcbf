/* Reads the files on a thread of its own, since a slow disk or many tokens can take a while.
 *
 * The config, the tokens and the certificate each succeed or fail on their own, so that a mistake
 * in another file never keeps a revoked token valid. */
#include "relay/reload.h"

#include "common/base/loop/task.h"
#include "common/base/secrets.h"
#include "common/base/text.h"
#include "common/service/reload_turns.h"
#include "relay/certificates.h"

#include <openssl/ssl.h>
#include <stdlib.h>

enum {
    NAMES_CAPACITY = 1024, /* The names of all options fit. */
    REPORT_CAPACITY = 4096,
};

enum part {
    PART_CONFIG,
    PART_TOKENS,
    PART_CERTIFICATE,
    PARTS
};

struct relay_reloader {
    struct relay_reloader_settings settings;
    struct reload_turns turns;
    struct task *task;

    /* Only the task may touch these while it runs. */
    struct relay_config served; /* The running config, with what reloads have changed in it. */
    SSL_CTX *tls;
    struct announcement announcement;
    char fixed[NAMES_CAPACITY]; /* The options that changed, and need a restart. */
    bool has_failed[PARTS];
    struct error errors[PARTS];
};

/* A reload can replace the tokens and the certificates, but not turn either on or off. */
static bool can_follow_tokens(const struct relay_config *running, const struct relay_config *config)
{
    return *running->service.token_file && *config->service.token_file;
}

static bool can_follow_certificates(const struct relay_config *running,
                                    const struct relay_config *config)
{
    return running->cert_files.count > 0 && config->cert_files.count > 0;
}

static bool needs_no_restart(const char *option, const struct relay_config *running,
                             const struct relay_config *config)
{
    if (strcmp(option, "token-file") == 0)
        return can_follow_tokens(running, config);
    if (strcmp(option, "cert") == 0 || strcmp(option, "key") == 0)
        return can_follow_certificates(running, config);
    return strcmp(option, "public-url") == 0;
}

static void follow(struct relay_config *served, const struct relay_config *config)
{
    text_copy(served->public_url, sizeof served->public_url, config->public_url);
    if (can_follow_tokens(served, config))
        text_copy(served->service.token_file, PATH_CAPACITY, config->service.token_file);
    if (can_follow_certificates(served, config)) {
        served->cert_files = config->cert_files;
        served->key_files = config->key_files;
    }
}

/* Lists the options that have changed and need a restart. The rows' `needs_restart` is of no use
 * here: in the rows that both programs share, that flag describes the daemon. */
static void name_fixed_changes(const struct relay_config *running,
                               const struct relay_config *config, char names[NAMES_CAPACITY])
{
    for (const struct option_section *section = relay_options.sections; section->specs; section++) {
        for (const struct option_spec *spec = section->specs; spec->name; spec++) {
            size_t offset = section->offset + spec->offset;
            if (!needs_no_restart(spec->name, running, config) &&
                memcmp((const char *)running + offset, (const char *)config + offset, spec->size) !=
                    0)
                text_append(names, NAMES_CAPACITY, "%s%s", *names ? ", " : "", spec->name);
        }
    }
}

static bool read_config(struct relay_reloader *reloader, struct error *error)
{
    const struct relay_config *running = reloader->settings.running;
    struct relay_config *config = error_if_null(error, calloc(1, sizeof *config));
    bool is_loaded =
        config && relay_config_load(reloader->settings.arguments, config, error) == OPTIONS_LOADED;
    if (is_loaded) {
        option_warnings_log(&config->service.warnings);
        name_fixed_changes(running, config, reloader->fixed);
        follow(&reloader->served, config);
    }
    free(config);
    return is_loaded;
}

static void read_files(void *context)
{
    struct relay_reloader *reloader = context;
    struct error *errors = reloader->errors;
    reloader->fixed[0] = '\0';
    reloader->has_failed[PART_CONFIG] = !read_config(reloader, &errors[PART_CONFIG]);
    reloader->has_failed[PART_TOKENS] = !access_reload(
        reloader->settings.access, reloader->served.service.token_file, &errors[PART_TOKENS]);
    const struct relay_config *served = &reloader->served;
    reloader->has_failed[PART_CERTIFICATE] =
        !announcement_make(&reloader->announcement, served, &errors[PART_CERTIFICATE]) ||
        (served->cert_files.count > 0 &&
         !(reloader->tls = certificates_serve(served, &errors[PART_CERTIFICATE])));
}

static void end(struct relay_reloader *reloader, bool has_succeeded, const char *text)
{
    reloader->turns.is_busy = false;
    reloader->settings.on_end(reloader->settings.context, reloader->turns.started, has_succeeded,
                              text);
    if (reloader->turns.is_wanted_again)
        relay_reloader_request(reloader);
}

/* Logs each failure, and adds it to the empty `report`. */
static void report_failures(struct relay_reloader *reloader, char report[REPORT_CAPACITY])
{
    static const char *const effects[PARTS] = {
        [PART_CONFIG] = "the old config stays, and the files that it names were read again",
        [PART_TOKENS] = "the old tokens stay",
        [PART_CERTIFICATE] = "the old certificate stays",
    };
    for (size_t part = 0; part < PARTS; part++) {
        if (!reloader->has_failed[part])
            continue;
        struct error *error = &reloader->errors[part];
        secrets_hide(error);
        log_error("reload_failed", "reason", error->text, "effect", effects[part]);
        text_append(report, REPORT_CAPACITY, "%s%s: %s", *report ? "; " : "", effects[part],
                    error->text);
    }
}

static void on_files_read(void *context)
{
    struct relay_reloader *reloader = context;
    if (!reloader->has_failed[PART_CERTIFICATE])
        reloader->settings.on_certificates(reloader->settings.context, reloader->tls,
                                           &reloader->announcement);
    reloader->tls = NULL;

    char report[REPORT_CAPACITY] = "";
    report_failures(reloader, report);
    bool has_succeeded = !*report;
    if (has_succeeded)
        text_copy(report, sizeof report, "reloaded");
    if (*reloader->fixed) {
        log_warn("restart_needed", "options", reloader->fixed);
        text_append(report, sizeof report, "%s these need a restart to change: %s",
                    has_succeeded ? ", but" : "; and", reloader->fixed);
    }
    if (has_succeeded)
        log_info("reloaded");
    end(reloader, has_succeeded, report);
}

static void on_begin(void *context)
{
    struct relay_reloader *reloader = context;
    if (task_start(reloader->task))
        return;
    log_error("reload_failed", "reason", "no thread for it", "effect", "nothing has changed");
    end(reloader, false, "nothing has changed: no thread could be started");
}

struct relay_reloader *relay_reloader_new(const struct relay_reloader_settings *settings)
{
    struct relay_reloader *reloader = calloc(1, sizeof *reloader);
    if (!reloader)
        return NULL;
    reloader->settings = *settings;
    reloader->served = *settings->running;
    timer_init(&reloader->turns.begin, settings->base, on_begin, reloader);
    reloader->task = task_new(settings->base, read_files, on_files_read, reloader);
    if (reloader->task)
        return reloader;
    free(reloader);
    return NULL;
}

void relay_reloader_free(struct relay_reloader *reloader)
{
    if (!reloader)
        return;
    task_free(reloader->task);
    timer_stop(&reloader->turns.begin);
    SSL_CTX_free(reloader->tls);
    free(reloader);
}

uint64_t relay_reloader_request(struct relay_reloader *reloader)
{
    return reload_turns_request(&reloader->turns);
}
