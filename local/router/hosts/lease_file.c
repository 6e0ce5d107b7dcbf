/* Finds a lease file's format, and replays Kea's journal. */
#include "local/router/hosts/lease_file.h"

#include "common/base/config/lines.h"
#include "common/base/log.h"
#include "common/base/text.h"
#include "local/router/hosts/directory.h"
#include "local/router/name_table.h"

#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    JOURNAL_MAX = 100000
};

/* Kea's clean-up moves the file to ".1", merges that with ".2" into ".completed", and renames the
 * result to ".2". So the file itself holds only the last hour's changes. Oldest first. */
static const char *const kea_suffixes[] = {".2", ".1", ".completed"};

bool lease_file_is_companion(const char *name, const char *base)
{
    const char *suffix = text_after(name, base);
    for (size_t i = 0; suffix && i < COUNT_OF(kea_suffixes); i++) {
        if (strcmp(suffix, kea_suffixes[i]) == 0)
            return true;
    }
    return false;
}

struct survey {
    enum lease_format format;
    const char *foreign_format;
    bool has_content;
};

/* Stops the reading at the first line that tells the format. */
static bool survey_line(void *context, const struct line *line, struct error *error)
{
    struct survey *survey = context;
    survey->format = lease_format_of(line->text);
    survey->has_content |= *line->text != '#';
    if (!survey->foreign_format)
        survey->foreign_format =
            line->problem ? "a binary file" : lease_foreign_format_of(line->text);
    return survey->format == LEASES_UNKNOWN || FAIL(error, "the format is known");
}

static bool parse_line(void *context, const struct line *line, struct error *error)
{
    if (line->problem || !lease_parse_line(context, line->text, error))
        line_log_skipped(line, line->problem ? line->problem : error->text);
    return true;
}

/* The last row for each address. */
struct journal {
    struct lease_parser parser;
    struct name_table *addresses; /* By reverse name. The value is an index in `leases`. */
    struct lease *leases;
    size_t capacity;
    bool is_full;
};

static bool make_room(struct journal *journal, struct error *error)
{
    size_t count = name_table_count(journal->addresses);
    if (count == JOURNAL_MAX)
        return FAIL(error, "there are over %d leases", JOURNAL_MAX);
    if (count < journal->capacity)
        return true;
    size_t capacity = 2 * count + 16;
    struct lease *leases =
        error_if_null(error, realloc(journal->leases, capacity * sizeof *leases));
    if (!leases)
        return false;
    journal->leases = leases;
    journal->capacity = capacity;
    return true;
}

static bool record_row(void *context, const struct lease *lease, struct error *error)
{
    struct journal *journal = context;
    struct dns_name key;
    uint32_t index = (uint32_t)name_table_count(journal->addresses);
    journal->is_full = !reverse_name(address_bytes(&lease->address), &key, error) ||
                       !make_room(journal, error) ||
                       !name_table_add(journal->addresses, &key, &index, error);
    if (!journal->is_full)
        journal->leases[index] = *lease;
    return !journal->is_full;
}

static bool parse_row(void *context, const struct line *line, struct error *error)
{
    struct journal *journal = context;
    return parse_line(&journal->parser, line, error) && !journal->is_full;
}

static bool fill_journal(struct journal *journal, const char *path, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(kea_suffixes); i++) {
        char older[PATH_MAX];
        /* Kea may remove it at any moment, so only one that is still there is an error. */
        if (text_format(older, sizeof older, "%s%s", path, kea_suffixes[i]) &&
            !lines_read_with_comments(older, parse_row, journal, error) &&
            (journal->is_full || access(older, F_OK) == 0))
            return false;
    }
    return lines_read_with_comments(path, parse_row, journal, error);
}

static bool read_kea(const char *path, struct lease_sink sink, struct error *error)
{
    struct journal journal = {.parser = {LEASES_KEA, {record_row, &journal}, {0}},
                              .addresses = name_table_new(error)};
    bool is_read = journal.addresses && fill_journal(&journal, path, error);
    for (size_t i = 0; is_read && journal.leases && i < name_table_count(journal.addresses); i++) {
        const struct lease *lease = &journal.leases[i];
        if (lease->ends_at_s != LEASE_ENDED && !sink.take(sink.context, lease, error))
            log_warn("lease_skipped", "file", path, "address",
                     address_host_text(&lease->address).text, "reason", error->text);
    }
    name_table_free(journal.addresses);
    free(journal.leases);
    return is_read;
}

bool lease_file_read(const char *path, struct lease_sink sink, const char **foreign_format,
                     struct error *error)
{
    struct survey survey = {.format = LEASES_UNKNOWN};
    *foreign_format = NULL;
    bool is_surveyed = lines_read_with_comments(path, survey_line, &survey, error);
    if (survey.format == LEASES_KEA)
        return read_kea(path, sink, error);
    if (survey.format != LEASES_UNKNOWN)
        return lines_read_with_comments(path, parse_line,
                                        &(struct lease_parser){survey.format, sink, {0}}, error);
    if (survey.has_content)
        *foreign_format = survey.foreign_format ? survey.foreign_format : "unknown";
    return is_surveyed;
}
