/* Makes and locks the state folder. */
#include "common/snapshot/state_dir.h"

#include "common/base/log.h"
#include "common/service/process.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>

bool state_dir_open(const char *path, const char *user, int *fd, struct error *error)
{
    *fd = -1;
    if (mkdir(path, 0700) == 0) {
        if (!process_give_path(path, user, error))
            return false;
    } else if (errno == EROFS || errno == ENOSPC) {
        log_warn("state_dir_unusable", "path", path, "reason", strerror(errno));
        return true;
    }
    int cause = errno;
    *fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (*fd < 0)
        return FAIL(error, "state-dir: cannot use %s: %s", path,
                    strerror(errno == ENOENT ? cause : errno));
    return flock(*fd, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK ||
           FAIL(error, "state-dir: another dnsferry is using %s", path);
}
