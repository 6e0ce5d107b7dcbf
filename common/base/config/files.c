/* Writes a temporary file, syncs it, and renames it into place. */
#include "common/base/config/files.h"

#include "common/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* A temporary file left by a crash, or a symbolic link put in its place, is removed and never
 * followed. */
static FILE *create(const char *draft, const char *path, mode_t mode)
{
    unlink(draft);
    int fd = open(draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    if (fd < 0)
        return NULL;
    struct stat old;
    bool keeps_owner =
        geteuid() != 0 || stat(path, &old) != 0 || fchown(fd, old.st_uid, old.st_gid) == 0;
    FILE *file = keeps_owner ? fdopen(fd, "w") : NULL;
    if (!file)
        close(fd);
    return file;
}

/* Makes the rename survive a power cut. Errors are ignored: some file systems cannot sync a folder,
 * and the file is complete either way. */
static void sync_folder_of(char *path)
{
    int fd = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd >= 0) {
        fsync(fd);
        close(fd);
    }
}

bool file_replace(const char *path, mode_t mode, file_writer *write, void *context,
                  struct error *error)
{
    char draft[PATH_MAX];
    if (!text_format(draft, sizeof draft, "%s" DRAFT_SUFFIX, path))
        return FAIL(error, "the path %.40s... is too long", path);
    FILE *file = create(draft, path, mode);
    if (!file)
        return FAIL(error, "cannot create %s: %s", draft, strerror(errno));

    bool is_whole = write(context, file, error);
    if (is_whole && (fflush(file) != 0 || ferror(file) || fsync(fileno(file)) != 0))
        is_whole = FAIL(error, "cannot write %s: %s", draft, strerror(errno));
    if (fclose(file) != 0 && is_whole)
        is_whole = FAIL(error, "cannot write %s: %s", draft, strerror(errno));
    if (is_whole && rename(draft, path) != 0)
        is_whole = FAIL(error, "cannot replace %s: %s", path, strerror(errno));
    if (is_whole)
        sync_folder_of(draft);
    else
        unlink(draft);
    return is_whole;
}

static bool has_mode(const char *path, mode_t bit)
{
    struct stat facts;
    return stat(path, &facts) == 0 && facts.st_mode & bit;
}

static bool has_public_folders(const char *path)
{
    char folder[PATH_MAX];
    for (const char *slash = path; (slash = strchr(slash + 1, '/'));) {
        if (!text_copy_part(folder, sizeof folder, path, (size_t)(slash - path)) ||
            !has_mode(folder, S_IXOTH))
            return false;
    }
    return has_mode(*path == '/' ? "/" : ".", S_IXOTH);
}

bool file_is_public(const char *path)
{
    char target[PATH_MAX];
    return has_mode(path, S_IROTH) && has_public_folders(path) && realpath(path, target) &&
           has_public_folders(target);
}
