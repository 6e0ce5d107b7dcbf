/* How a program is installed on this machine, so that its commands give advice that works here. */
#pragma once

#include "common/base/error.h"

struct installation {
    const char *program; /* Its unit and its user have the same name. */
    const char *folder;
    const char *config_path;
    char *const *config_arguments; /* A --config with that path. */
};

/* The arguments, or if there are none those that name the installed config. */
char *const *installation_arguments(const struct installation *installation,
                                    char *const *arguments);

/* Whether the unit is installed, and would start the program with this config. */
bool installation_unit_reads(const struct installation *installation, const char *config_path);

/* The same, and systemd runs here. In a container it mostly does not. */
bool installation_is_supervised(const struct installation *installation, const char *config_path);

/* Whom a new config in `folder` should make the program become: its own user, or else nobody. It
 * is "" unless root is setting up the installed folder. */
const char *installation_user(const struct installation *installation, const char *folder);

/* Makes the folder unless it exists, and puts its full path into `absolute`, of PATH_MAX bytes. */
bool installation_make_folder(const char *folder, char *absolute, struct error *error);

/* Prints, to stderr, the command that starts the program with this config. */
void installation_print_start(const struct installation *installation, const char *config_path);
