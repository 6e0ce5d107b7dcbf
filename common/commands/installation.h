/* Finds out how a program is installed on this machine, such as whether it has a systemd unit and a
 * user of its own, so that its commands give advice that works here. */
#pragma once

#include "common/base/error.h"

struct installation {
    const char *program; /* Also the name of its systemd unit and of its user. */
    const char *folder;
    const char *config_path;
    char *const *config_arguments; /* The arguments that pass `config_path` as --config. */
};

/* Returns `arguments`, or `config_arguments` if `arguments` is empty. */
char *const *installation_arguments(const struct installation *installation,
                                    char *const *arguments);

/* Whether the unit is installed, and would start the program with this config. */
bool installation_unit_reads(const struct installation *installation, const char *config_path);

/* The same, but systemd must also be running, which in a container it mostly is not. */
bool installation_is_supervised(const struct installation *installation, const char *config_path);

/* The value for the `user` option of a new config in `folder`: the program's own user, or else
 * "nobody". It is "" unless root is setting up the installation's own folder. */
const char *installation_user(const struct installation *installation, const char *folder);

/* Makes the folder unless it exists, and puts its full path into `absolute`, of PATH_MAX bytes. */
bool installation_make_folder(const char *folder, char *absolute, struct error *error);

/* Prints, to stderr, the command that starts the program with this config. */
void installation_print_start(const struct installation *installation, const char *config_path);
