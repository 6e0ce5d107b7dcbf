/* Lists a folder's files in sorted order. The order matters: among hosts files, for example, the
 * first name that is read for an address becomes its PTR. */
#include "common/base/config/folder.h"

#include "common/base/containers/array.h"
#include "common/base/text.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum {
    FOLDER_FILES_MAX = 100000
};

struct folder_listing {
    size_t count;
    size_t capacity;
    char **names;
};

bool is_folder(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

bool folder_name_counts(const char *name)
{
    static const char *const leftovers[] = {".*", "*~", "#*#", "*.bak", "*.dpkg-*", "*-opkg"};
    for (size_t i = 0; i < COUNT_OF(leftovers); i++) {
        if (fnmatch(leftovers[i], name, 0) == 0)
            return false;
    }
    return true;
}

static bool list_names(DIR *stream, struct folder_listing *listing, struct error *error)
{
    for (;;) {
        errno = 0;
        const struct dirent *entry = readdir(stream);
        if (!entry)
            return errno == 0 || FAIL(error, "%s", strerror(errno));
        if (!folder_name_counts(entry->d_name))
            continue;
        if (listing->count == FOLDER_FILES_MAX)
            return FAIL(error, "it has more than the limit of %d files", FOLDER_FILES_MAX);
        char **names = array_reserve(listing->names, &listing->capacity, listing->count + 1,
                                     sizeof *names, error);
        if (!names)
            return false;
        listing->names = names;
        if (!(listing->names[listing->count] = error_if_null(error, strdup(entry->d_name))))
            return false;
        listing->count++;
    }
}

static int compare_names(const void *one, const void *other)
{
    return strcmp(*(char *const *)one, *(char *const *)other);
}

bool folder_each_file(const char *folder, folder_callback *callback, void *context,
                      struct error *error)
{
    DIR *stream = opendir(folder);
    if (!stream)
        return FAIL(error, "cannot open %s: %s", folder, strerror(errno));
    struct folder_listing listing = {.count = 0};
    bool is_whole = list_names(stream, &listing, error);
    closedir(stream);
    if (!is_whole)
        error_prefix(error, "cannot read %s", folder);
    if (listing.names)
        qsort(listing.names, listing.count, sizeof listing.names[0], compare_names);
    for (size_t i = 0; listing.names && i < listing.count; i++) {
        char path[PATH_MAX];
        struct stat status;
        if (is_whole && text_format(path, sizeof path, "%s/%s", folder, listing.names[i]) &&
            stat(path, &status) == 0 && S_ISREG(status.st_mode))
            is_whole = callback(context, path, error);
        free(listing.names[i]);
    }
    free(listing.names);
    return is_whole;
}
