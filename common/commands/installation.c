/* Looks for the program's systemd unit and its user, and for a running systemd. */
#include "common/commands/installation.h"

#include "common/base/text.h"

#include <errno.h>
#include <limits.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

char *const *installation_arguments(const struct installation *installation, char *const *arguments)
{
    return *arguments ? arguments : installation->config_arguments;
}

static bool is_same_file(const char *one, const char *other)
{
    struct stat first;
    struct stat second;
    return stat(one, &first) == 0 && stat(other, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

bool installation_unit_reads(const struct installation *installation, const char *config_path)
{
    static const char *const prefixes[] = {"/etc", "/usr/local/lib", "/usr/lib", "/lib"};
    if (!is_same_file(config_path, installation->config_path) || !getpwnam(installation->program))
        return false;
    for (size_t i = 0; i < COUNT_OF(prefixes); i++) {
        char unit[128];
        text_format(unit, sizeof unit, "%s/systemd/system/%s.service", prefixes[i],
                    installation->program);
        if (access(unit, F_OK) == 0)
            return true;
    }
    return false;
}

/* The folder is what sd_booted(3) looks for. */
bool installation_is_supervised(const struct installation *installation, const char *config_path)
{
    return access("/run/systemd/system", F_OK) == 0 &&
           installation_unit_reads(installation, config_path);
}

const char *installation_user(const struct installation *installation, const char *folder)
{
    if (geteuid() != 0 || !is_same_file(folder, installation->folder))
        return "";
    if (getpwnam(installation->program))
        return installation->program;
    return getpwnam("nobody") ? "nobody" : "";
}

/* The service's user must be able to enter the folder, whatever root's umask is. */
bool installation_make_folder(const char *folder, char *absolute, struct error *error)
{
    bool is_there = mkdir(folder, 0755) == 0 ? chmod(folder, 0755) == 0 : errno == EEXIST;
    return (is_there && realpath(folder, absolute)) ||
           FAIL(error, "cannot make %s: %s; run as root, or choose --dir", folder, strerror(errno));
}

void installation_print_start(const struct installation *installation, const char *config_path)
{
    const char *sudo = getenv("SUDO_USER") ? "sudo " : "";
    if (installation_is_supervised(installation, config_path))
        fprintf(stderr, "Start it with: %ssystemctl enable --now %s\n", sudo,
                installation->program);
    else
        fprintf(stderr, "Start it with: %s%s --config %s\n", sudo, installation->program,
                config_path);
}
