/* Tests, for the `check` command, whether the service could start on this machine: whether its user
 * exists, its ports are free, and it may use its files. These steps send no packet, and print only
 * what is wrong or could not be tried. */
#pragma once

#include "common/commands/installation.h"
#include "common/service/config.h"

struct preflight {
    const char *user; /* Whom the service runs as, or "" for whoever starts it. */
    /* A systemd unit starts the service, as `user` from the outset and in the unit's sandbox. */
    bool has_unit;
    bool has_noted_ports;
    size_t failures;
};

/* Runs the checks that both programs need: the user, the admin port, and the files that `config`
 * names. `config` must outlive the result. `config_path` may be "". */
struct preflight preflight_begin(const struct installation *installation, const char *config_path,
                                 const struct service_config *config);

/* A port that a running copy of this program holds is no failure. */
bool preflight_port(struct preflight *preflight, const struct address *address, int type);

/* Fails if the service's user may not read the path. An empty or missing one passes. */
void preflight_file(struct preflight *preflight, const char *path);

/* The same for a file that is read at start-up, before the program gives up root. If only root may
 * read it, the start works and only a reload fails, so this prints a note. Under a systemd unit the
 * program is never root, so there it is a failure. */
void preflight_start_file(struct preflight *preflight, const char *path);

/* Fails if the service could not write in the folder, or make it. It makes nothing, and an empty
 * path passes. `made_by_unit` is the unit's StateDirectory. Without `must_save`, a folder that
 * is only read-only or full gets a note, since the service runs all the same. */
void preflight_state_dir(struct preflight *preflight, const char *path, const char *made_by_unit,
                         bool must_save);

/* Prints that the config is valid, unless a step has failed. */
void preflight_print_verdict(const struct preflight *preflight);

/* Returns the exit status of `check`. Unless the status is 0, `error` says what failed. */
int preflight_conclude(const struct preflight *preflight, size_t failed_paths, struct error *error);
