/* The steps of `check` that ask whether the service could start on this machine. They send no
 * packet, and print only what is wrong or could not be tried. */
#pragma once

#include "common/commands/installation.h"
#include "common/service/config.h"

struct preflight {
    const char *user; /* Whom the service runs as, or "" for whoever starts it. */
    bool has_unit;    /* It is that user from the start, and has the unit's sandbox. */
    bool has_noted_ports;
    size_t failures;
};

/* Starts with what both programs have: the user, the admin port, and the files of `config`, which
 * must outlive the result. `config_path` may be "". */
struct preflight preflight_begin(const struct installation *installation, const char *config_path,
                                 const struct service_config *config);

/* A port that a running copy of this program holds is no failure. */
bool preflight_port(struct preflight *preflight, const struct address *address, int type);

/* Fails if the service's user may not read the path. An empty or missing one passes. */
void preflight_file(struct preflight *preflight, const char *path);

/* The same for a file that is commonly left to root, and read before the program gives that up.
 * Then only a reload fails, which is a note. */
void preflight_start_file(struct preflight *preflight, const char *path);

/* Fails if the service could not write in the folder, or make it. It makes nothing, and an empty
 * path passes. `made_by_unit` is the unit's StateDirectory. Without `must_save`, a folder that
 * is only read-only or full gets a note, since the service runs all the same. */
void preflight_state_dir(struct preflight *preflight, const char *path, const char *made_by_unit,
                         bool must_save);

/* Prints the verdict on the config. */
void preflight_print_verdict(const struct preflight *preflight);

/* The exit status of `check`, with `error` set unless that is 0. */
int preflight_conclude(const struct preflight *preflight, size_t failed_paths, struct error *error);
