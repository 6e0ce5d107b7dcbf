/* Keeps a list of records for each name, and answers from those. */
#include "local/names/hosts/directory.h"

#include "common/base/containers/array.h"
#include "common/base/text.h"
#include "common/dns/answers/builder.h"
#include "common/dns/answers/denial.h"
#include "local/names/name_table.h"

#include <stdalign.h>
#include <stdlib.h>

enum {
    HOSTS_TTL_S = 30,
    HOST_RECORDS_MAX = 100000,
    RECORDS_PER_NAME_MAX = 1000, /* They must fit into one message, which holds 2,300 AAAA. */
};

struct facts {
    int64_t ends_at_s; /* 0 for never. */
    uint16_t type;
    /* A lease's name without the domain. It answers only A and AAAA, so that a device named "com"
     * cannot hide that top-level domain. */
    bool is_bare_lease;
};

/* Records lie end to end in one block, so that the memory goes back to the system whole when the
 * directory is replaced. A "link" refers to a record: it is the record's offset plus one, or 0 for
 * none. */
struct record {
    struct facts facts;
    uint32_t next; /* A link to the name's next one. */
    uint8_t size;
    uint8_t data[];
};

struct directory {
    const struct dns_name *domain;
    struct name_table *names;   /* The value is a link to the name's first record. */
    struct name_table *parents; /* The names above those. */
    uint8_t *records;
    size_t size;
    size_t capacity;
    size_t record_count;
    size_t hosts_size; /* Where the records of leases begin. */
    struct lease_index leases;
    bool is_full; /* The last error was a lack of room, not a bad line. */
    bool has_lacked_memory;
};

struct directory *directory_new(const struct dns_name *domain, struct error *error)
{
    struct directory *directory = error_if_null(error, calloc(1, sizeof *directory));
    if (directory && (directory->names = name_table_new(error)) &&
        (directory->parents = name_table_new(error))) {
        directory->domain = domain;
        return directory;
    }
    directory_free(directory);
    return NULL;
}

void directory_free(struct directory *directory)
{
    if (!directory)
        return;
    lease_index_release(&directory->leases);
    name_table_free(directory->names);
    name_table_free(directory->parents);
    free(directory->records);
    free(directory);
}

static struct record *record_at(const struct directory *directory, uint32_t link)
{
    return link > 0 ? (void *)(directory->records + link - 1) : NULL;
}

static bool lack_memory(struct directory *directory)
{
    directory->is_full = directory->has_lacked_memory = true;
    return false;
}

/* An address has one PTR, the first that was given. */
static bool add_record(struct directory *directory, const struct dns_name *name, struct facts facts,
                       struct bytes data, struct error *error)
{
    size_t unit = alignof(struct record);
    size_t end =
        directory->size + (offsetof(struct record, data) + data.size + unit - 1) / unit * unit;
    uint8_t *records = array_reserve(directory->records, &directory->capacity, end, 1, error);
    if (!records)
        return lack_memory(directory);
    directory->records = records;
    uint32_t link = (uint32_t)directory->size + 1;
    uint32_t first = link;
    if (!name_table_add(directory->names, name, &first, error))
        return lack_memory(directory);
    uint32_t *place = &first;
    for (size_t count = 1; *place != 0 && *place != link; count++) {
        struct record *other = record_at(directory, *place);
        if (other->facts.type == facts.type &&
            (facts.type == DNS_TYPE_PTR || memcmp(other->data, data.data, data.size) == 0))
            return true;
        if (count == RECORDS_PER_NAME_MAX)
            return FAIL(error, "the name has more than the limit of %d addresses",
                        RECORDS_PER_NAME_MAX);
        place = &other->next;
    }
    *place = link;
    struct record *record = record_at(directory, link);
    *record = (struct record){facts, 0, (uint8_t)data.size};
    memcpy(record->data, data.data, data.size);
    directory->size = end;
    directory->record_count++;
    return true;
}

/* Whether a lease may not take this name. A device called "wpad" would become the other devices'
 * web proxy, and one called "isatap" their IPv6 router. A name from a hosts file is reserved too.
 * Those were added first, so their links are at most `hosts_size`. */
static bool is_reserved(const struct directory *directory, const struct dns_name *name)
{
    static const char *const labels[] = {"\11localhost", "\4wpad", "\6isatap"};
    for (size_t i = 0; i < COUNT_OF(labels); i++) {
        if (strcmp((const char *)name->wire, labels[i]) == 0)
            return true;
    }
    uint32_t link;
    return name_table_find(directory->names, name, &link) && link <= directory->hosts_size;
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
    if (!dns_name_parse(text, &name, error) || !dns_name_reverse(data, &reverse, error))
        return false;
    if (facts.is_bare_lease && dns_name_count_labels(&name) != 1)
        return FAIL(error, "a lease's name is one label, not \"%s\"", text);

    const struct dns_name *domain = directory->domain;
    struct dns_name full = name;
    if (domain->size > 1 && dns_name_count_labels(&name) == 1 && !address_is_loopback(address))
        dns_name_append(&full, domain); /* A name that would be too long stays bare. */
    if (facts.is_bare_lease && (is_reserved(directory, &name) || is_reserved(directory, &full)))
        return true;
    if (!add_record(directory, &name, facts, data, error))
        return false;
    facts.is_bare_lease = false;
    if (!add_record(directory, &full, facts, data, error))
        return false;
    /* Each IPv6 address would have over a dozen names above its PTR, all its own. */
    if (!name_table_add_parents(directory->parents, &full, error) ||
        (data.size == 4 && !name_table_add_parents(directory->parents, &reverse, error)))
        return lack_memory(directory);
    facts.type = DNS_TYPE_PTR;
    return add_record(directory, &reverse, facts, (struct bytes){full.wire, full.size}, error);
}

bool directory_add_host(struct directory *directory, const char *name,
                        const struct address *address, struct error *error)
{
    directory->is_full = directory->record_count >= HOST_RECORDS_MAX;
    if (directory->is_full)
        return FAIL(error, "there are more than the limit of %d records; is this a blocklist?",
                    HOST_RECORDS_MAX);
    bool is_added = add_host(directory, name, address, (struct facts){0}, error);
    directory->hosts_size = directory->size;
    return is_added;
}

bool directory_add_lease(struct directory *directory, const struct lease *lease,
                         struct error *error)
{
    struct facts facts = {.ends_at_s = lease->ends_at_s, .is_bare_lease = true};
    directory->is_full = directory->leases.count == LEASES_MAX;
    if (directory->is_full)
        return FAIL(error, "there are more than the limit of %d leases", LEASES_MAX);
    if (!lease_index_add(&directory->leases, lease, error))
        return lack_memory(directory);
    return !*lease->name || add_host(directory, lease->name, &lease->address, facts, error);
}

bool directory_is_full(const struct directory *directory)
{
    return directory->is_full;
}

bool directory_has_lacked_memory(const struct directory *directory)
{
    return directory->has_lacked_memory;
}

static void find_host_name(const struct directory *directory, const struct address *address,
                           int64_t calendar_s, struct device_facts *facts)
{
    struct dns_name reverse;
    uint32_t link;
    if (*facts->host_name ||
        !dns_name_reverse(address_bytes(address), &reverse, &(struct error){""}) ||
        !name_table_find(directory->names, &reverse, &link))
        return;
    const struct record *record = record_at(directory, link);
    if (record->facts.type == DNS_TYPE_PTR && !lease_is_over(record->facts.ends_at_s, calendar_s))
        text_copy_part(facts->host_name, sizeof facts->host_name, (const char *)record->data + 1,
                       record->data[0]);
}

void directory_identify(const struct directory *directory, const struct address *address,
                        int64_t calendar_s, struct device_facts *facts)
{
    lease_index_identify(&directory->leases, address, calendar_s, facts);
    find_host_name(directory, address, calendar_s, facts);
    if (facts->ipv4.any.sa_family)
        find_host_name(directory, &facts->ipv4, calendar_s, facts);
}

/* A host called "dev" or "media" must not hide the keys of that top-level domain. */
static bool asks_about_top_level_zone(const struct dns_key *key)
{
    return (key->type == DNS_TYPE_DS || key->type == DNS_TYPE_DNSKEY || key->type == DNS_TYPE_NS ||
            key->type == DNS_TYPE_SOA) &&
           dns_name_count_labels(&key->name) == 1;
}

static bool is_in_force(const struct record *record, const struct dns_key *key, int64_t calendar_s)
{
    bool asks_for_address = key->type == DNS_TYPE_A || key->type == DNS_TYPE_AAAA;
    return !lease_is_over(record->facts.ends_at_s, calendar_s) &&
           (!record->facts.is_bare_lease || asks_for_address);
}

/* The link to the name's first record that is in force, if it has one. */
static bool find_first(const struct directory *directory, const struct dns_key *key,
                       int64_t calendar_s, uint32_t *link)
{
    if (key->class != DNS_CLASS_IN || !name_table_find(directory->names, &key->name, link) ||
        asks_about_top_level_zone(key))
        return false;
    const struct record *record;
    while ((record = record_at(directory, *link)) && !is_in_force(record, key, calendar_s))
        *link = record->next;
    return record != NULL;
}

bool directory_has(const struct directory *directory, const struct dns_key *key, int64_t calendar_s)
{
    return find_first(directory, key, calendar_s, &(uint32_t){0});
}

bool directory_has_names_below(const struct directory *directory, const struct dns_name *name)
{
    return name_table_find(directory->parents, name, &(uint32_t){0});
}

const struct dns_answer *directory_answer(const struct directory *directory,
                                          const struct dns_key *key, int64_t calendar_s,
                                          struct dns_buffer *buffer)
{
    uint32_t link;
    if (!find_first(directory, key, calendar_s, &link))
        return NULL;
    struct dns_builder builder;
    dns_builder_start_answer(&builder, buffer, key, DNS_NOERROR);
    for (const struct record *record; (record = record_at(directory, link)); link = record->next) {
        if (is_in_force(record, key, calendar_s) &&
            (record->facts.type == key->type || key->type == DNS_TYPE_ANY))
            dns_builder_add(&builder, DNS_ANSWER, &key->name, record->facts.type, HOSTS_TTL_S,
                            (struct bytes){record->data, record->size});
    }
    if (dns_section_count(buffer->room, DNS_ANSWER) == 0)
        return dns_denial(key, DNS_NOERROR, HOSTS_TTL_S, buffer);
    return dns_builder_answer(&builder, buffer);
}
