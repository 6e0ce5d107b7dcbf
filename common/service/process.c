/* Calls setuid, capset and setrlimit, and speaks the sd_notify protocol. */
#include "common/service/process.h"

#include "common/base/log.h"
#include "common/base/text.h"

#include <errno.h>
#include <grp.h>
#include <linux/capability.h>
#include <malloc.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    DESCRIPTORS_MAX = 16 * 1024 * 1024 /* It stands for "unlimited", and leaves room to multiply. */
};

size_t process_raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return FD_SETSIZE;
    struct rlimit raised = {limit.rlim_max, limit.rlim_max};
    if (limit.rlim_cur == limit.rlim_max || setrlimit(RLIMIT_NOFILE, &raised) == 0)
        limit = raised;
    else
        log_debug("descriptor_limit_kept", "reason", strerror(errno));
    return (size_t)MIN(limit.rlim_cur, (rlim_t)DESCRIPTORS_MAX);
}

/* By default glibc raises its threshold for using mmap to the size of the largest block freed so
 * far. A reload's tables would then come from the heap, and stay resident after they are freed.
 * glibc also reserves 64 MB of address space for each thread's heap. Where a limit makes that fail,
 * it maps a whole page for every allocation. */
void process_tune_allocator(void)
{
#ifdef M_ARENA_MAX
    struct rlimit space;
    bool is_tight = getrlimit(RLIMIT_AS, &space) == 0 && space.rlim_cur != RLIM_INFINITY;
    if (mallopt(M_MMAP_THRESHOLD, 128 * 1024) != 1 || (is_tight && mallopt(M_ARENA_MAX, 1) != 1))
        log_debug("allocator_not_tuned");
#endif
}

static const struct passwd *find_user(const char *user, struct error *error)
{
    const struct passwd *account = getpwnam(user);
    if (!account)
        error_format(error, "user: there is no user \"%s\"", user);
    return account;
}

static bool keep_only(struct kept_rights rights)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {{0}};
    if (syscall(SYS_capget, &header, sets) != 0)
        return false;
    uint32_t kept = sets[0].permitted & ((rights.net_admin ? 1U << CAP_NET_ADMIN : 0) |
                                         (rights.low_ports ? 1U << CAP_NET_BIND_SERVICE : 0));
    memset(sets, 0, sizeof sets);
    sets[0].permitted = kept;
    sets[0].effective = kept;
    return syscall(SYS_capset, &header, sets) == 0;
}

bool process_become(const char *user, struct kept_rights rights, struct error *error)
{
    if (!*user)
        return true;
    const struct passwd *account = find_user(user, error);
    if (!account)
        return false;
    uid_t uid = account->pw_uid;
    gid_t gid = account->pw_gid;
    bool was_user = uid == geteuid();
    bool has_changed =
        was_user || (prctl(PR_SET_KEEPCAPS, 1L, 0L, 0L, 0L) == 0 && setgroups(1, &gid) == 0 &&
                     setresgid(gid, gid, gid) == 0 && setresuid(uid, uid, uid) == 0);
    /* If a supervisor has changed the user already, it may forbid capset. That is no error, since
     * such a supervisor has set the capabilities itself. */
    if (has_changed && (keep_only(rights) || (was_user && uid != 0 && errno == EPERM)) &&
        prctl(PR_SET_NO_NEW_PRIVS, 1L, 0L, 0L, 0L) == 0)
        return true;
    return FAIL(error, "cannot become the user \"%s\": %s; start as root", user, strerror(errno));
}

bool process_give_path(const char *path, const char *user, struct error *error)
{
    if (!*user || geteuid() != 0)
        return true;
    const struct passwd *account = find_user(user, error);
    return account && (lchown(path, account->pw_uid, account->pw_gid) == 0 ||
                       FAIL(error, "cannot give %s to %s: %s", path, user, strerror(errno)));
}

void process_notify(const char *state)
{
    const char *path = getenv("NOTIFY_SOCKET");
    struct sockaddr_un supervisor = {.sun_family = AF_UNIX};
    if (!path || !text_copy(supervisor.sun_path, sizeof supervisor.sun_path, path))
        return;
    if (*path == '@')
        supervisor.sun_path[0] = '\0';
    socklen_t size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path));
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0 || sendto(fd, state, strlen(state), 0, (struct sockaddr *)&supervisor, size) < 0)
        log_warn("notify_failed", "reason", strerror(errno));
    if (fd >= 0)
        close(fd);
}
