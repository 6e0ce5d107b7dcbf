/* Reads the hosts and lease files into a directory, and swaps that in. */
#include "local/router/hosts.h"

#include "common/base/config/lines.h"
#include "common/base/secrets.h"
#include "common/base/text.h"
#include "local/router/hosts/folder.h"
#include "local/router/hosts/lease_file.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

struct hosts {
    pthread_mutex_t lock;
    const struct router_config *config;
    struct directory *directory;
    bool is_known_as_foreign[]; /* For each lease file: the log has named its format. */
};

/* ADDRESS NAME... */
static bool parse_hosts_line(struct directory *directory, char *rest, struct error *error)
{
    struct address address;
    rest[strcspn(rest, "#")] = '\0';
    char *first = text_next_word(&rest);
    first[strcspn(first, "%")] = '\0';
    if (!address_parse(first, 1, &address, error))
        return false;
    const char *name = text_next_word(&rest);
    if (!name)
        return FAIL(error, "the address has no name");
    bool is_whole = true;
    for (; name && !directory_is_full(directory); name = text_next_word(&rest))
        is_whole &= directory_add_host(directory, name, &address, error);
    return is_whole;
}

static bool read_hosts_line(void *context, const struct line *line, struct error *error)
{
    struct directory *directory = context;
    if (line->problem || !parse_hosts_line(directory, line->text, error)) {
        if (directory_is_full(directory))
            return false;
        line_log_skipped(line, line->problem ? line->problem : error->text);
    }
    return true;
}

/* A file that cannot be read must not take the rest of its folder with it. */
static bool read_file_in_folder(void *context, const char *path, struct error *error)
{
    struct directory *directory = context;
    if (!lines_read(path, read_hosts_line, directory, error) && !directory_is_full(directory))
        log_warn("hosts_file_skipped", "reason", error->text);
    return !directory_is_full(directory);
}

struct lease_reading {
    struct directory *directory;
    struct error *overflow;
};

/* Once the directory is full, the rest is dropped in silence, and the reading fails at its end. */
static bool take_lease(void *context, const struct lease *lease, struct error *error)
{
    const struct lease_reading *reading = context;
    if (directory_is_full(reading->directory) ||
        directory_add_lease(reading->directory, lease, error))
        return true;
    *reading->overflow = *error;
    return directory_is_full(reading->directory);
}

static bool read_leases(struct directory *directory, const char *path, bool *is_known_as_foreign,
                        struct error *error)
{
    struct error overflow = {""};
    struct lease_sink sink = {take_lease, &(struct lease_reading){directory, &overflow}};
    const char *format;
    if (!lease_file_read(path, sink, &format, error))
        return false;
    if (format && !*is_known_as_foreign)
        log_warn("leases_not_understood", "file", path, "format", format, "advice",
                 "give the lease file of dnsmasq, odhcpd or Kea");
    *is_known_as_foreign |= format != NULL;
    return !directory_is_full(directory) || FAIL(error, "%s: %s", path, overflow.text);
}

/* A path that leads nowhere may be anything that was pasted. */
static void log_absence(const char *path, enum log_level level)
{
    struct error shown;
    error_format(&shown, "%s", path);
    secrets_hide(&shown);
    LOG_AT(level, "no_leases_yet", "file", shown.text);
}

static bool read_files(struct hosts *hosts, struct directory *directory, struct error *error)
{
    WORDS_EACH (path, &hosts->config->hosts_files) {
        if (is_folder(path) ? !folder_each_file(path, read_file_in_folder, directory, error)
                            : !lines_read(path, read_hosts_line, directory, error))
            return false;
    }
    bool *is_known_as_foreign = hosts->is_known_as_foreign;
    WORDS_EACH (path, &hosts->config->lease_files) {
        if (access(path, F_OK) != 0 && errno == ENOENT)
            log_absence(path, hosts->directory ? LOG_LEVEL_DEBUG : LOG_LEVEL_INFO);
        else if (!read_leases(directory, path, is_known_as_foreign, error))
            return false;
        is_known_as_foreign++;
    }
    return true;
}

bool hosts_reread(struct hosts *hosts, struct error *error)
{
    struct directory *directory = directory_new(&hosts->config->domain, error);
    bool is_read = directory && read_files(hosts, directory, error);
    if (is_read) {
        pthread_mutex_lock(&hosts->lock);
        struct directory *old = hosts->directory;
        hosts->directory = directory;
        pthread_mutex_unlock(&hosts->lock);
        directory = old;
    }
    directory_free(directory);
    return is_read;
}

struct hosts *hosts_new(const struct router_config *config, struct error *error)
{
    struct hosts *hosts =
        error_if_null(error, calloc(1, sizeof *hosts + config->lease_files.count * sizeof(bool)));
    if (!hosts)
        return NULL;
    hosts->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    hosts->config = config;
    if (hosts_reread(hosts, error))
        return hosts;
    free(hosts);
    return NULL;
}

void hosts_free(struct hosts *hosts)
{
    if (hosts)
        directory_free(hosts->directory);
    free(hosts);
}

const struct dns_answer *hosts_answer(struct hosts *hosts, const struct dns_key *key,
                                      int64_t calendar_s, struct dns_buffer *buffer)
{
    pthread_mutex_lock(&hosts->lock);
    const struct dns_answer *answer = directory_answer(hosts->directory, key, calendar_s, buffer);
    pthread_mutex_unlock(&hosts->lock);
    return answer;
}

void hosts_identify(struct hosts *hosts, const struct address *address, int64_t calendar_s,
                    struct device_facts *facts)
{
    pthread_mutex_lock(&hosts->lock);
    directory_identify(hosts->directory, address, calendar_s, facts);
    pthread_mutex_unlock(&hosts->lock);
}
