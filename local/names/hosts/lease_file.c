/* Finds a lease file's format, and reads the file. Kea's file is a journal, in which a later row
 * for an address replaces an earlier one, so its rows are gathered before any lease is handed
 * on. */
#include "local/names/hosts/lease_file.h"

#include "common/base/config/lines.h"
#include "common/base/containers/array.h"
#include "common/base/log.h"
#include "common/base/text.h"
#include "local/names/hosts/directory.h"
#include "local/names/name_table.h"

#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    /* The most addresses to track. It is above LEASES_MAX because it also counts the addresses
     * whose leases a later row ends. */
    JOURNAL_MAX = 2 * LEASES_MAX
};

/* Kea's clean-up moves the file to ".1", merges that with ".2" into ".completed", and renames the
 * result to ".2". So the file itself holds only the last hour's changes. Oldest first. */
static const char *const kea_suffixes[] = {".2", ".1", ".completed"};

bool lease_file_is_older_part(const char *name, const char *base)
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
    struct input_budget *budget;
};

static bool add_address(struct journal *journal, const struct dns_name *key, uint32_t *index,
                        struct error *error)
{
    *index = (uint32_t)name_table_count(journal->addresses);
    if (*index == JOURNAL_MAX)
        return FAIL(error, "its rows have more than the limit of %d addresses", JOURNAL_MAX);
    struct lease *leases =
        array_reserve(journal->leases, &journal->capacity, *index + 1, sizeof *leases, error);
    if (!leases)
        return false;
    journal->leases = leases;
    return name_table_add(journal->addresses, key, index, error);
}

/* A full journal takes no new addresses, but still updates those that it has. */
static bool record_row(void *context, const struct lease *lease, struct error *error)
{
    struct journal *journal = context;
    struct dns_name key;
    uint32_t index;
    if (!dns_name_reverse(address_bytes(&lease->address), &key, error))
        return false;
    if (name_table_find(journal->addresses, &key, &index) ||
        (lease->ends_at_s != LEASE_ENDED &&
         add_address(journal, &key, &index, &journal->budget->limit)))
        journal->leases[index] = *lease;
    return true;
}

static bool fill_journal(struct journal *journal, const char *path, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(kea_suffixes); i++) {
        char older[PATH_MAX];
        /* Kea may remove it at any moment, so only one that is still there is an error. */
        if (text_format(older, sizeof older, "%s%s", path, kea_suffixes[i]) &&
            !lines_read_within(older, journal->budget, true, parse_line, &journal->parser, error) &&
            access(older, F_OK) == 0)
            return false;
    }
    return lines_read_within(path, journal->budget, true, parse_line, &journal->parser, error);
}

static bool read_kea(const char *path, struct input_budget *budget, struct lease_sink sink,
                     struct error *error)
{
    struct journal journal = {.parser = {LEASES_KEA, {record_row, &journal}, {0}},
                              .addresses = name_table_new(error),
                              .budget = budget};
    bool is_read = journal.addresses && fill_journal(&journal, path, error);
    /* If time ran out, no lease is used, because an unread row might overrule any of them. */
    size_t count = is_read && !budget->is_late ? name_table_count(journal.addresses) : 0;
    for (size_t i = 0; journal.leases && i < count; i++) {
        const struct lease *lease = &journal.leases[i];
        if (lease->ends_at_s != LEASE_ENDED && !sink.take(sink.context, lease, error))
            log_warn("lease_skipped", "file", path, "address",
                     address_host_text(&lease->address).text, "reason", error->text);
    }
    name_table_free(journal.addresses);
    free(journal.leases);
    return is_read;
}

bool lease_file_read(const char *path, struct input_budget *budget, struct lease_sink sink,
                     const char **foreign_format, struct error *error)
{
    struct survey survey = {.format = LEASES_UNKNOWN};
    *foreign_format = NULL;
    bool is_surveyed = lines_read_within(path, budget, true, survey_line, &survey, error);
    if (survey.format == LEASES_KEA)
        return read_kea(path, budget, sink, error);
    if (survey.format != LEASES_UNKNOWN)
        return lines_read_within(path, budget, true, parse_line,
                                 &(struct lease_parser){survey.format, sink, {0}}, error);
    if (survey.has_content && !budget->is_late)
        *foreign_format = survey.foreign_format ? survey.foreign_format : "unknown";
    return is_surveyed;
}
