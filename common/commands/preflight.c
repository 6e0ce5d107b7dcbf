/* Tries the ports, and reads the files with the rights of the service's user. */
#include "common/commands/preflight.h"

#include "common/base/loop/sockets.h"
#include "common/base/text.h"
#include "common/commands/path_check.h"
#include "common/commands/port_holder.h"

#include <errno.h>
#include <grp.h>
#include <libgen.h>
#include <pwd.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

static bool fail(struct preflight *preflight, const char *step, const char *detail,
                 const char *advice)
{
    preflight->failures++;
    return step_report(step, false, -1, detail, advice);
}

struct preflight preflight_begin(const struct installation *installation, const char *config_path,
                                 const struct service_config *config)
{
    struct preflight preflight = {.has_unit = installation_unit_reads(installation, config_path)};
    preflight.user = preflight.has_unit ? installation->program : config->user;
    if (*config->user && !getpwnam(config->user)) {
        struct error detail;
        error_format(&detail, "there is no user \"%s\"", config->user);
        fail(&preflight, "user", detail.text, "add that user, or name another");
    }
    if (config->admin.any.sa_family)
        preflight_port(&preflight, &config->admin, SOCK_STREAM);
    preflight_start_file(&preflight, config_path);
    preflight_start_file(&preflight, config->token_file);
    preflight_start_file(&preflight, config->ca_file);
    return preflight;
}

static const char *port_advice(const struct port_holder *holder, const struct address *address)
{
    if (address_port(address) == 53 && strcmp(holder->name, "dnsmasq") == 0)
        return "give dnsmasq port=0, which keeps its DHCP, or listen on another port";
    if (address_port(address) == 53 && text_after(holder->name, "systemd-resolve"))
        return "set DNSStubListener=no in /etc/systemd/resolved.conf, or listen on other addresses";
    return "stop that program, or choose another address or port";
}

bool preflight_port(struct preflight *preflight, const struct address *address, int type)
{
    struct error detail;
    if (listen_check_free(address, type, &detail))
        return true;
    int cause = errno;
    if (cause != EADDRINUSE && cause != EACCES)
        return fail(preflight, "port", detail.text, "choose another address");
    struct port_holder holder = port_holder_find(address, type);
    if (cause == EADDRINUSE && holder.is_this_program)
        return true;
    if (cause == EADDRINUSE && *holder.name) {
        error_format(&detail, "%s (%s) is held by %s", address_text(address).text,
                     type == SOCK_STREAM ? "TCP" : "UDP", holder.name);
        return fail(preflight, "port", detail.text, port_advice(&holder, address));
    }
    if (holder.exists && !holder.is_this_program && !preflight->has_noted_ports) {
        printf("Note: %s may be held by another program; check as root to learn which.\n",
               address_text(address).text);
        preflight->has_noted_ports = true;
    }
    return true;
}

/* systemd gives a service all of its user's supplementary group IDs; the option `user` gives only
 * the primary one. */
static bool take_identity(const struct passwd *account, bool has_all_groups)
{
    gid_t gid = account->pw_gid;
    uid_t uid = account->pw_uid;
    return (has_all_groups ? initgroups(account->pw_name, gid) : setgroups(1, &gid)) == 0 &&
           setresgid(gid, gid, gid) == 0 && setresuid(uid, uid, uid) == 0;
}

/* Whether the service's user is denied access to the path. A child process becomes that user and
 * asks the kernel, so that ACLs and the folders on the way count too. Only root can do this, so for
 * anyone else the result is false. */
static bool is_denied(const struct preflight *preflight, const char *path, int mode)
{
    const struct passwd *account = *preflight->user ? getpwnam(preflight->user) : NULL;
    if (!account || geteuid() != 0)
        return false;
    fflush(stdout);
    pid_t child = fork();
    if (child == 0)
        _exit(take_identity(account, preflight->has_unit) && access(path, mode) != 0 &&
              errno == EACCES);
    int status = 0;
    if (child < 0 || waitpid(child, &status, 0) != child)
        printf("Note: %s could not be tried as %s: %s.\n", path, preflight->user, strerror(errno));
    return WIFEXITED(status) && WEXITSTATUS(status) != 0;
}

/* Only a note, since a drop-in may have lifted ProtectHome and PrivateTmp. */
static void note_if_hidden(const char *path)
{
    static const char *const hidden[] = {"/home/", "/root/", "/tmp/", "/var/tmp/"};
    for (size_t i = 0; i < COUNT_OF(hidden); i++) {
        if (text_after(path, hidden[i]))
            printf("Note: the systemd unit hides %s from the service, and so %s.\n", hidden[i],
                   path);
    }
}

void preflight_file(struct preflight *preflight, const char *path)
{
    if (*path && is_denied(preflight, path, R_OK)) {
        struct error detail;
        error_format(&detail, "the user %s cannot read %s", preflight->user, path);
        fail(preflight, "file", detail.text,
             "let that user read the file, and enter each folder on the way to it");
    } else if (preflight->has_unit) {
        note_if_hidden(path);
    }
}

void preflight_start_file(struct preflight *preflight, const char *path)
{
    if (preflight->has_unit)
        preflight_file(preflight, path);
    else if (*path && is_denied(preflight, path, R_OK))
        printf("Note: the user %s cannot read %s, so a reload may fail.\n", preflight->user, path);
}

/* The errno that writing in the folder would meet, or 0. Only root can test the rights of another
 * user. */
static int try_folder(const struct preflight *preflight, const char *path, bool is_for_user)
{
    char inside[PATH_CAPACITY + 2];
    text_format(inside, sizeof inside, "%s/.", path);
    if (access(inside, R_OK | W_OK | X_OK) != 0 && (errno != EACCES || !is_for_user))
        return errno;
    return is_for_user && is_denied(preflight, inside, R_OK | W_OK | X_OK) ? EACCES : 0;
}

void preflight_state_dir(struct preflight *preflight, const char *path, const char *made_by_unit,
                         bool must_save)
{
    if (!*path || (preflight->has_unit && strcmp(path, made_by_unit) == 0))
        return;
    int cause = try_folder(preflight, path, *preflight->user != '\0');
    if (cause == ENOENT) {
        char copy[PATH_CAPACITY];
        text_copy(copy, sizeof copy, path);
        cause = try_folder(preflight, dirname(copy),
                           preflight->has_unit || (*preflight->user && geteuid() != 0));
    }
    if (cause && !must_save && cause != ENOENT && cause != ENOTDIR) {
        printf("Note: the service cannot write in %s: %s.\n", path, strerror(cause));
    } else if (cause) {
        struct error detail;
        error_format(&detail, "state-dir: cannot write in %s: %s", path, strerror(cause));
        fail(preflight, "state", detail.text,
             "make that folder, and give it to the service's user");
    } else if (preflight->has_unit) {
        printf("Note: the systemd unit lets the service write only in %s; %s needs "
               "ReadWritePaths.\n",
               made_by_unit, path);
    }
}

void preflight_print_verdict(const struct preflight *preflight)
{
    if (preflight->failures == 0)
        printf("The config is valid.\n");
}

int preflight_conclude(const struct preflight *preflight, size_t failed_paths, struct error *error)
{
    fflush(stdout);
    if (preflight->failures > 0)
        error_format(error, "the service cannot run with this config");
    else
        error_format(error, "%zu %s not work", failed_paths,
                     failed_paths == 1 ? "path does" : "paths do");
    return preflight->failures + failed_paths > 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
