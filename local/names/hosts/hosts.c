/* Reads the hosts and lease files into a new directory (directory.h), which replaces the old
 * one. */
#include "local/names/hosts/hosts.h"

#include "common/base/config/files.h"
#include "common/base/config/folder.h"
#include "common/base/config/lines.h"
#include "common/base/loop/workers.h"
#include "common/base/secrets.h"
#include "common/base/stopping.h"
#include "common/base/text.h"
#include "local/names/hosts/lease_file.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

struct hosts {
    pthread_mutex_t lock;
    const struct home_config *config;
    struct directory *directory;
    struct error problems[HOSTS_PARTS]; /* Empty where there is none. */
    atomic_bool is_loading;
    /* For each lease file: whether the log has already said that its format is not understood. */
    bool is_known_as_foreign[];
};

struct reading {
    struct directory *directory;
    struct input_budget *budget;
    struct error problems[HOSTS_PARTS];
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

/* Call this after an addition has failed with `error`. Returns true if the cause was a lack of
 * room. The remaining hosts, or the remaining leases, are then skipped. */
static bool note_if_full(const struct reading *reading, const struct error *error)
{
    if (!directory_is_full(reading->directory))
        return false;
    reading->budget->has_enough = true;
    reading->budget->limit = *error;
    return true;
}

/* Called at the end of each file. If the file passed a limit, that becomes the part's problem,
 * unless the part has one already. */
static void note_limit(struct reading *reading, enum hosts_part part, const char *path)
{
    struct error *limit = &reading->budget->limit;
    struct error *problem = &reading->problems[part];
    if (*limit->text && !*problem->text) {
        error_format(problem, "%s: %s", path, limit->text);
        text_make_printable(problem->text);
    }
    *limit->text = '\0';
}

static bool read_hosts_line(void *context, const struct line *line, struct error *error)
{
    const struct reading *reading = context;
    thread_give_way();
    if (reading->budget->has_enough)
        return true;
    if (line->problem)
        line_log_skipped(line, line->problem);
    else if (!parse_hosts_line(reading->directory, line->text, error) &&
             !note_if_full(reading, error))
        line_log_skipped(line, error->text);
    return true;
}

static bool read_hosts(struct reading *reading, const char *path, struct error *error)
{
    bool is_read = lines_read_within(path, reading->budget, false, read_hosts_line, reading, error);
    note_limit(reading, PART_HOSTS, path);
    return is_read;
}

/* On OpenWrt, odhcpd writes the names that devices choose into the folder of hosts files. Those
 * names need the restrictions of a lease. */
static bool is_from_odhcpd(const char *path)
{
    return text_after(strrchr(path, '/'), "/odhcpd") != NULL;
}

/* A file that cannot be read must not take the rest of its folder with it. */
static bool read_file_in_folder(void *context, const char *path, struct error *error)
{
    struct reading *reading = context;
    if (reading->budget->is_late || reading->budget->has_enough || is_from_odhcpd(path))
        return true;
    if (!read_hosts(reading, path, error) && stopping_allows_work(&(struct error){""}))
        log_warn("hosts_file_skipped", "reason", error->text);
    return stopping_allows_work(error);
}

static bool take_lease(void *context, const struct lease *lease, struct error *error)
{
    const struct reading *reading = context;
    thread_give_way();
    return reading->budget->has_enough || directory_add_lease(reading->directory, lease, error) ||
           note_if_full(reading, error);
}

static bool read_leases(struct reading *reading, const char *path, bool *is_known_as_foreign,
                        struct error *error)
{
    const char *format;
    if (!lease_file_read(path, reading->budget, (struct lease_sink){take_lease, reading}, &format,
                         error))
        return false;
    if (format && !*is_known_as_foreign)
        log_warn("leases_not_understood", "file", path, "format", format, "advice",
                 "give the lease file of dnsmasq, odhcpd or Kea");
    *is_known_as_foreign |= format != NULL;
    note_limit(reading, PART_LEASES, path);
    return true;
}

/* A path that does not exist may be a secret that was pasted in the wrong place, so it goes through
 * secrets_hide(). */
static void log_absence(const char *path, enum log_level level)
{
    struct error shown;
    error_format(&shown, "%s", path);
    secrets_hide(&shown);
    LOG_AT(level, "no_leases_yet", "file", shown.text);
}

static bool read_files(struct hosts *hosts, struct reading *reading, struct error *error)
{
    WORDS_EACH (path, &hosts->config->hosts_files) {
        if (is_folder(path) ? !folder_each_file(path, read_file_in_folder, reading, error)
                            : !read_hosts(reading, path, error))
            return false;
    }
    reading->budget->has_enough = false;
    bool *is_known_as_foreign = hosts->is_known_as_foreign;
    WORDS_EACH (path, &hosts->config->lease_files) {
        if (access(path, F_OK) != 0 && errno == ENOENT)
            log_absence(path, hosts->directory ? LOG_LEVEL_DEBUG : LOG_LEVEL_INFO);
        else if (!read_leases(reading, path, is_known_as_foreign, error))
            return false;
        is_known_as_foreign++;
    }
    return true;
}

/* A problem is logged when it first appears, and not again at each of the rereads that a busy DHCP
 * server causes. */
static void set_problem(struct hosts *hosts, enum hosts_part part, const struct error *problem)
{
    if (strcmp(problem->text, hosts->problems[part].text) == 0)
        return;
    pthread_mutex_lock(&hosts->lock);
    hosts->problems[part] = *problem;
    pthread_mutex_unlock(&hosts->lock);
    if (*problem->text)
        log_warn(part == PART_HOSTS ? "hosts_left_out" : "leases_left_out", "reason", problem->text,
                 "effect", "only what came before that is used");
}

/* Puts the newly read directory in force, and leaves the old one in `reading` to be freed. */
static void adopt(struct hosts *hosts, struct reading *reading)
{
    pthread_mutex_lock(&hosts->lock);
    struct directory *old = hosts->directory;
    hosts->directory = reading->directory;
    pthread_mutex_unlock(&hosts->lock);
    reading->directory = old;
    /* The whole reading that follows may end at another limit, so it is left to that to report. */
    if (reading->budget->is_late)
        return;
    for (enum hosts_part part = 0; part < HOSTS_PARTS; part++)
        set_problem(hosts, part, &reading->problems[part]);
}

bool hosts_reread(struct hosts *hosts, struct input_budget *budget, struct error *error)
{
    struct reading reading = {.directory = directory_new(&hosts->config->domain, error),
                              .budget = budget};
    bool is_read = reading.directory && read_files(hosts, &reading, error);
    /* If memory ran out, the old names stay: a whole set that is a little old serves better than a
     * part of the new set. */
    if (is_read && hosts->directory && !hosts->is_loading &&
        directory_has_lacked_memory(reading.directory))
        is_read = FAIL(error, OUT_OF_MEMORY);
    if (is_read && !(budget->is_late && hosts->directory)) {
        adopt(hosts, &reading);
    } else if (!is_read && hosts->is_loading && stopping_allows_work(&(struct error){""})) {
        text_make_printable(error->text);
        set_problem(hosts, PART_HOSTS, error);
    }
    if (!budget->is_late)
        hosts->is_loading = false;
    directory_free(reading.directory);
    return is_read;
}

struct hosts *hosts_new(const struct home_config *config, int64_t until_ms, struct error *error)
{
    struct hosts *hosts =
        error_if_null(error, calloc(1, sizeof *hosts + config->lease_files.count * sizeof(bool)));
    if (!hosts)
        return NULL;
    hosts->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    hosts->config = config;
    struct input_budget budget = {.until_ms = until_ms};
    if (!hosts_reread(hosts, &budget, error)) {
        hosts_free(hosts);
        return NULL;
    }
    hosts->is_loading = budget.is_late;
    return hosts;
}

void hosts_free(struct hosts *hosts)
{
    if (!hosts)
        return;
    directory_free(hosts->directory);
    free(hosts);
}

static bool can_be_reread(const struct word_list *paths, const char *user)
{
    WORDS_EACH (path, paths) {
        struct stat facts;
        if (stat(path, &facts) == 0 &&
            (S_ISFIFO(facts.st_mode) || (*user && !file_is_public(path))))
            return false;
    }
    return true;
}

bool hosts_can_be_reread(const struct home_config *config, const char *user)
{
    return can_be_reread(&config->hosts_files, user) && can_be_reread(&config->lease_files, user);
}

bool hosts_are_loading(const struct hosts *hosts)
{
    return hosts->is_loading;
}

struct error hosts_problem(struct hosts *hosts, enum hosts_part part)
{
    struct error problem = {""};
    pthread_mutex_lock(&hosts->lock);
    if (*hosts->problems[part].text)
        error_format(&problem, "%s; only what came before that is used",
                     hosts->problems[part].text);
    pthread_mutex_unlock(&hosts->lock);
    return problem;
}

const struct dns_answer *hosts_answer(struct hosts *hosts, const struct dns_key *key,
                                      int64_t calendar_s, struct dns_buffer *buffer)
{
    pthread_mutex_lock(&hosts->lock);
    const struct dns_answer *answer = directory_answer(hosts->directory, key, calendar_s, buffer);
    pthread_mutex_unlock(&hosts->lock);
    return answer;
}

bool hosts_have(struct hosts *hosts, const struct dns_key *key, int64_t calendar_s)
{
    pthread_mutex_lock(&hosts->lock);
    bool has_name = directory_has(hosts->directory, key, calendar_s);
    pthread_mutex_unlock(&hosts->lock);
    return has_name;
}

bool hosts_have_names_below(struct hosts *hosts, const struct dns_name *name)
{
    pthread_mutex_lock(&hosts->lock);
    bool has_names = directory_has_names_below(hosts->directory, name);
    pthread_mutex_unlock(&hosts->lock);
    return has_names;
}

void hosts_identify(struct hosts *hosts, const struct address *address, int64_t calendar_s,
                    struct device_facts *facts)
{
    pthread_mutex_lock(&hosts->lock);
    directory_identify(hosts->directory, address, calendar_s, facts);
    pthread_mutex_unlock(&hosts->lock);
}
