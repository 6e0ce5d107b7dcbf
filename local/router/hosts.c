/* Parses hosts and lease files into records, and answers from those. */
#include "local/router/hosts.h"

#include "common/base/config/lines.h"
#include "common/base/text.h"
#include "common/dns/builder.h"
#include "local/router/name_table.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    HOSTS_TTL_S = 30,
    RECORDS_MAX = 100000,
    RECORDS_PER_NAME_MAX = 64,
    /* On a router without a clock, dnsmasq writes a lease's length in place of its end. */
    EARLIEST_LEASE_END_S = 1000000000,
};

struct facts {
    int64_t ends_at_s; /* 0 for never. */
    uint16_t type;
    /* A lease's name without the domain. It answers only A and AAAA, so that a device named "com"
     * cannot hide that top-level domain. */
    bool is_bare_lease;
};

struct record {
    struct record *next; /* Of the same name. */
    struct facts facts;
    uint8_t size;
    uint8_t data[];
};

struct directory {
    const struct router_config *config;
    struct name_table *names; /* The value is an index in `records`. */
    struct record **records;
    size_t capacity;
    size_t record_count;
    size_t names_from_hosts;
    bool is_full; /* The last error was a lack of room, not a bad line. */
};

struct hosts {
    pthread_mutex_t lock;
    const struct router_config *config;
    struct directory *directory;
};

static void directory_free(struct directory *directory)
{
    if (!directory)
        return;
    for (size_t i = 0; directory->records && i < name_table_count(directory->names); i++) {
        for (struct record *record = directory->records[i], *next; record; record = next) {
            next = record->next;
            free(record);
        }
    }
    name_table_free(directory->names);
    free(directory->records);
    free(directory);
}

/* The list of the name's records, which is empty for a new name. */
static struct record **list_for(struct directory *directory, const struct dns_name *name,
                                struct error *error)
{
    size_t count = name_table_count(directory->names);
    if (directory->record_count == RECORDS_MAX) {
        error_format(error, "there are over %d records; is this a blocklist?", RECORDS_MAX);
        return NULL;
    }
    if (count == directory->capacity) {
        size_t capacity = 2 * count + 16;
        struct record **records = realloc(directory->records, capacity * sizeof(struct record *));
        if (!records)
            return error_if_null(error, NULL);
        directory->records = records;
        directory->capacity = capacity;
    }
    directory->records[count] = NULL;
    uint32_t index = (uint32_t)count;
    return name_table_add(directory->names, name, &index, error) ? &directory->records[index]
                                                                 : NULL;
}

/* An address has one PTR, the first that was given. */
static bool add_record(struct directory *directory, const struct dns_name *name, struct facts facts,
                       struct bytes data, struct error *error)
{
    struct record **slot = list_for(directory, name, error);
    for (size_t count = 1; slot && *slot; slot = &(*slot)->next, count++) {
        if (count == RECORDS_PER_NAME_MAX)
            return FAIL(error, "the name has over %d addresses", RECORDS_PER_NAME_MAX);
        if ((*slot)->facts.type == facts.type &&
            (facts.type == DNS_TYPE_PTR || memcmp((*slot)->data, data.data, data.size) == 0))
            return true;
    }
    directory->is_full =
        !slot || !(*slot = error_if_null(error, malloc(sizeof **slot + data.size)));
    if (directory->is_full)
        return false;
    **slot = (struct record){NULL, facts, (uint8_t)data.size};
    memcpy((*slot)->data, data.data, data.size);
    directory->record_count++;
    return true;
}

static bool reverse_name(struct bytes address, struct dns_name *name, struct error *error)
{
    char text[80];
    size_t used = 0;
    for (size_t i = address.size; i-- > 0; used = strlen(text)) {
        unsigned byte = address.data[i];
        if (address.size == 4)
            text_format(text + used, sizeof text - used, "%u.", byte);
        else
            text_format(text + used, sizeof text - used, "%x.%x.", byte & 0xf, byte >> 4);
    }
    text_copy(text + used, sizeof text - used, address.size == 4 ? "in-addr.arpa" : "ip6.arpa");
    return dns_name_parse(text, name, error);
}

/* Whether a lease may not take this name: it is localhost, or a hosts file has it. Those files are
 * read first, so their names have the lowest indexes. */
static bool is_reserved(const struct directory *directory, const struct dns_name *name)
{
    uint32_t index;
    return strcmp((const char *)name->wire, "\11localhost") == 0 ||
           (name_table_find(directory->names, name, &index) && index < directory->names_from_hosts);
}

/* A name of one label is also added with the domain appended, and its PTR gives that longer
 * name. */
static bool add_host(struct directory *directory, const char *text, const struct address *address,
                     struct facts facts, struct error *error)
{
    struct bytes data = address_bytes(address);
    struct dns_name name;
    struct dns_name reverse;
    facts.type = data.size == 4 ? DNS_TYPE_A : DNS_TYPE_AAAA;
    if (!dns_name_parse(text, &name, error) || !reverse_name(data, &reverse, error))
        return false;
    if (facts.is_bare_lease && dns_name_count_labels(&name) != 1)
        return FAIL(error, "a lease's name is one label, not \"%s\"", text);

    const struct dns_name *domain = &directory->config->domain;
    struct dns_name full = name;
    if (domain->size > 1 && dns_name_count_labels(&name) == 1 && !address_is_loopback(address) &&
        name.size - 1 + domain->size <= DNS_NAME_MAX) {
        memcpy(full.wire + name.size - 1, domain->wire, domain->size);
        full.size = (uint8_t)(name.size - 1 + domain->size);
    }
    if (facts.is_bare_lease && (is_reserved(directory, &name) || is_reserved(directory, &full)))
        return true;
    if (!add_record(directory, &name, facts, data, error))
        return false;
    facts.is_bare_lease = false;
    if (!add_record(directory, &full, facts, data, error))
        return false;
    facts.type = DNS_TYPE_PTR;
    return add_record(directory, &reverse, facts, (struct bytes){full.wire, full.size}, error);
}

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
    for (; name && !directory->is_full; name = text_next_word(&rest))
        is_whole &= add_host(directory, name, &address, (struct facts){0}, error);
    return is_whole;
}

/* END MAC-OR-IAID ADDRESS NAME CLIENT-ID, where a name of * is none. */
static bool parse_lease_line(struct directory *directory, char *rest, struct error *error)
{
    const char *words[4];
    for (size_t i = 0; i < COUNT_OF(words); i++)
        words[i] = text_next_word(&rest);
    if (text_after(words[0], "duid") || text_after(words[0], "vendorclass") ||
        text_after(words[0], "agent-info"))
        return true;
    uint64_t end_s;
    struct address address;
    if (!words[3] || !text_to_number(words[0], INT64_MAX, &end_s))
        return FAIL(error, "expected an end time, a hardware address, an IP address and a name");
    struct facts facts = {.ends_at_s = end_s < EARLIEST_LEASE_END_S ? 0 : (int64_t)end_s,
                          .is_bare_lease = true};
    return address_parse(words[2], 1, &address, error) &&
           (strcmp(words[3], "*") == 0 || add_host(directory, words[3], &address, facts, error));
}

struct reading {
    struct directory *directory;
    bool (*parse)(struct directory *directory, char *text, struct error *error);
};

static bool read_line(void *context, const struct line *line, struct error *error)
{
    const struct reading *reading = context;
    if (line->problem || !reading->parse(reading->directory, line->text, error)) {
        if (reading->directory->is_full)
            return false;
        line_log_skipped(line, line->problem ? line->problem : error->text);
    }
    return true;
}

static bool read_files(struct directory *directory, bool is_first, struct error *error)
{
    WORDS_EACH (path, &directory->config->hosts_files) {
        if (!lines_read(path, read_line, &(struct reading){directory, parse_hosts_line}, error))
            return false;
    }
    directory->names_from_hosts = name_table_count(directory->names);
    WORDS_EACH (path, &directory->config->lease_files) {
        if (access(path, F_OK) != 0 && errno == ENOENT)
            LOG_AT(is_first ? LOG_LEVEL_INFO : LOG_LEVEL_DEBUG, "no_leases_yet", "file", path);
        else if (!lines_read(path, read_line, &(struct reading){directory, parse_lease_line},
                             error))
            return false;
    }
    return true;
}

bool hosts_reread(struct hosts *hosts, struct error *error)
{
    struct directory *directory = error_if_null(error, calloc(1, sizeof *directory));
    if (!directory)
        return false;
    directory->config = hosts->config;
    bool is_read = (directory->names = name_table_new(error)) &&
                   read_files(directory, !hosts->directory, error);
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
    struct hosts *hosts = error_if_null(error, malloc(sizeof *hosts));
    if (!hosts)
        return NULL;
    *hosts = (struct hosts){.lock = PTHREAD_MUTEX_INITIALIZER, .config = config};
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

static const struct dns_answer *answer_from(const struct record *record, const struct dns_key *key,
                                            int64_t calendar_s, struct dns_buffer *buffer)
{
    bool asks_for_address = key->type == DNS_TYPE_A || key->type == DNS_TYPE_AAAA;
    bool exists = false;
    struct dns_builder builder;
    dns_builder_start_answer(&builder, buffer, key, DNS_NOERROR);
    for (; record; record = record->next) {
        if ((record->facts.ends_at_s != 0 && calendar_s >= record->facts.ends_at_s) ||
            (record->facts.is_bare_lease && !asks_for_address))
            continue;
        exists = true;
        if (record->facts.type == key->type || key->type == DNS_TYPE_ANY)
            dns_builder_add(&builder, DNS_ANSWER, &key->name, record->facts.type, HOSTS_TTL_S,
                            (struct bytes){record->data, record->size});
    }
    return exists ? dns_builder_answer(&builder, buffer) : NULL;
}

const struct dns_answer *hosts_answer(struct hosts *hosts, const struct dns_key *key,
                                      int64_t calendar_s, struct dns_buffer *buffer)
{
    const struct dns_answer *answer = NULL;
    uint32_t index;
    pthread_mutex_lock(&hosts->lock);
    if (key->class == DNS_CLASS_IN && name_table_find(hosts->directory->names, &key->name, &index))
        answer = answer_from(hosts->directory->records[index], key, calendar_s, buffer);
    pthread_mutex_unlock(&hosts->lock);
    return answer;
}
