/* Chooses the file names of lists' copies, reads and writes their stamps, and removes old ones. */
#include "local/lists/copies.h"

#include "common/base/clock.h"
#include "common/base/config/files.h"
#include "common/base/containers/hash.h"
#include "common/base/log.h"
#include "common/base/text.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define PREFIX "list-"
#define STAMP_SUFFIX ".stamp"

enum {
    HASH_DIGITS = 16
};

/* The hash key is fixed, since the file's name must be the same after a restart. */
struct copy_path copy_path_of(const char *state_dir, const char *url, enum list_role role)
{
    struct copy_path path;
    text_format(path.text, sizeof path.text, "%s/" PREFIX "%0*" PRIx64, state_dir, HASH_DIGITS,
                hash_bytes(&(struct hash_key){{0}}, role, (const uint8_t *)url, strlen(url)));
    return path;
}

static struct copy_path stamp_of(const char *copy)
{
    struct copy_path path;
    text_format(path.text, sizeof path.text, "%s" STAMP_SUFFIX, copy);
    return path;
}

/* The tag goes into a request, so a line that is damaged counts as empty. */
static void read_tag(FILE *file, char *tag, int capacity)
{
    size_t length = 0;
    if (!fgets(tag, capacity, file))
        *tag = '\0';
    while (tag[length] >= ' ' && tag[length] <= '~')
        length++;
    tag[tag[length] == '\n' ? length : 0] = '\0';
}

struct copy_tags stamp_read(const char *copy)
{
    struct copy_tags tags = {"", ""};
    FILE *file = fopen(stamp_of(copy).text, "re");
    if (file) {
        read_tag(file, tags.etag, sizeof tags.etag);
        read_tag(file, tags.last_modified, sizeof tags.last_modified);
        fclose(file);
    }
    return tags;
}

int64_t stamp_date_s(const char *copy)
{
    struct stat facts;
    return stat(stamp_of(copy).text, &facts) == 0 ? facts.st_mtime : 0;
}

static bool write_tags(void *context, FILE *file, struct error *error)
{
    (void)error;
    const struct copy_tags *tags = context;
    fprintf(file, "%s\n%s\n", tags->etag, tags->last_modified);
    return true;
}

bool stamp_write(const char *copy, struct copy_tags *tags, struct error *error)
{
    struct copy_path path = stamp_of(copy);
    struct timespec now = {.tv_sec = (time_t)clock_calendar_s()};
    return (!tags || file_replace(path.text, 0600, write_tags, tags, error)) &&
           (utimensat(AT_FDCWD, path.text, (struct timespec[]){now, now}, 0) == 0 ||
            FAIL(error, "cannot date %s: %s", path.text, strerror(errno)));
}

void stamp_remove(const char *copy)
{
    unlink(stamp_of(copy).text);
}

void copies_sweep(const char *state_dir, bool (*is_wanted)(const void *context, const char *copy),
                  const void *context)
{
    DIR *folder = opendir(state_dir);
    if (!folder)
        return;
    for (const struct dirent *entry; (entry = readdir(folder));) {
        const char *hash = text_after(entry->d_name, PREFIX);
        if (!hash || strspn(hash, "0123456789abcdef") != HASH_DIGITS)
            continue;
        struct copy_path copy;
        text_format(copy.text, sizeof copy.text, "%s/" PREFIX "%.*s", state_dir, HASH_DIGITS, hash);
        const char *suffix = hash + HASH_DIGITS;
        bool is_kept =
            (!*suffix || strcmp(suffix, STAMP_SUFFIX) == 0) && is_wanted(context, copy.text);
        if (!is_kept && unlinkat(dirfd(folder), entry->d_name, 0) != 0)
            log_warn("copy_not_removed", "file", entry->d_name, "reason", strerror(errno));
    }
    closedir(folder);
}
