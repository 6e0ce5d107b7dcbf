/* Keeps a list of records for each name, and answers from those. */
#include "local/router/hosts/directory.h"

#include "common/base/text.h"
#include "common/dns/answers/builder.h"
#include "common/dns/answers/denial.h"
#include "local/router/name_table.h"

#include <stdlib.h>

enum {
    HOSTS_TTL_S = 30,
    RECORDS_MAX = 100000,
    RECORDS_PER_NAME_MAX = 64,
    LEASES_KEPT_MAX = 4096, /* They are searched one by one. Later ones only give records. */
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

struct kept_lease {
    struct kept_lease *next;
    struct lease lease;
};

struct directory {
    const struct dns_name *domain;
    struct name_table *names; /* The value is an index in `records`. */
    struct record **records;
    size_t capacity;
    size_t record_count;
    size_t names_from_hosts;
    struct kept_lease *leases;
    size_t lease_count;
    bool is_full; /* The last error was a lack of room, not a bad line. */
};

struct directory *directory_new(const struct dns_name *domain, struct error *error)
{
    struct directory *directory = error_if_null(error, calloc(1, sizeof *directory));
    if (directory && (directory->names = name_table_new(error))) {
        directory->domain = domain;
        return directory;
    }
    free(directory);
    return NULL;
}

void directory_free(struct directory *directory)
{
    if (!directory)
        return;
    for (size_t i = 0; directory->records && i < name_table_count(directory->names); i++) {
        for (struct record *record = directory->records[i], *next; record; record = next) {
            next = record->next;
            free(record);
        }
    }
    for (struct kept_lease *kept = directory->leases, *next; kept; kept = next) {
        next = kept->next;
        free(kept);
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

bool reverse_name(struct bytes address, struct dns_name *name, struct error *error)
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

/* Whether a lease may not take this name. Whoever is "wpad" is the others' web proxy, and "isatap"
 * their IPv6 router. The names of hosts files come first, and so have the lowest indexes. */
static bool is_reserved(const struct directory *directory, const struct dns_name *name)
{
    static const char *const labels[] = {"\11localhost", "\4wpad", "\6isatap"};
    for (size_t i = 0; i < COUNT_OF(labels); i++) {
        if (strcmp((const char *)name->wire, labels[i]) == 0)
            return true;
    }
    uint32_t index;
    return name_table_find(directory->names, name, &index) && index < directory->names_from_hosts;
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

    const struct dns_name *domain = directory->domain;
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

bool directory_add_host(struct directory *directory, const char *name,
                        const struct address *address, struct error *error)
{
    bool is_added = add_host(directory, name, address, (struct facts){0}, error);
    directory->names_from_hosts = name_table_count(directory->names);
    return is_added;
}

bool directory_add_lease(struct directory *directory, const struct lease *lease,
                         struct error *error)
{
    struct facts facts = {.ends_at_s = lease->ends_at_s, .is_bare_lease = true};
    if (directory->lease_count < LEASES_KEPT_MAX) {
        struct kept_lease *kept = error_if_null(error, malloc(sizeof *kept));
        directory->is_full = !kept;
        if (!kept)
            return false;
        *kept = (struct kept_lease){directory->leases, *lease};
        directory->leases = kept;
        directory->lease_count++;
    }
    return !*lease->name || add_host(directory, lease->name, &lease->address, facts, error);
}

bool directory_is_full(const struct directory *directory)
{
    return directory->is_full;
}

static bool is_over(int64_t ends_at_s, int64_t calendar_s)
{
    return ends_at_s != LEASE_ENDLESS && calendar_s >= ends_at_s;
}

static void find_host_name(const struct directory *directory, const struct address *address,
                           int64_t calendar_s, struct device_facts *facts)
{
    struct dns_name reverse;
    uint32_t index;
    if (*facts->host_name || !reverse_name(address_bytes(address), &reverse, &(struct error){""}) ||
        !name_table_find(directory->names, &reverse, &index))
        return;
    const struct record *record = directory->records[index];
    if (record && record->facts.type == DNS_TYPE_PTR &&
        !is_over(record->facts.ends_at_s, calendar_s))
        text_copy_part(facts->host_name, sizeof facts->host_name, (const char *)record->data + 1,
                       record->data[0]);
}

/* A lease is the device's if it has its MAC, or, where one of the two has no MAC, its address. */
static void learn_from_leases(const struct directory *directory, const struct address *address,
                              int64_t calendar_s, struct device_facts *facts)
{
    struct prefix own = prefix_of(address, 8 * (unsigned)address_bytes(address).size);
    for (const struct kept_lease *kept = directory->leases; kept; kept = kept->next) {
        const struct lease *lease = &kept->lease;
        if (is_over(lease->ends_at_s, calendar_s) ||
            (facts->has_mac && lease->has_mac ? memcmp(facts->mac, lease->mac, MAC_SIZE) != 0
                                              : !prefix_contains(&own, &lease->address)))
            continue;
        if (lease->has_mac)
            memcpy(facts->mac, lease->mac, MAC_SIZE);
        facts->has_mac |= lease->has_mac;
        if (!facts->ipv4.any.sa_family && own.family == AF_INET6 &&
            lease->address.any.sa_family == AF_INET)
            facts->ipv4 = lease->address;
        if (!*facts->lease_name)
            text_copy(facts->lease_name, sizeof facts->lease_name, lease->name);
    }
}

void directory_identify(const struct directory *directory, const struct address *address,
                        int64_t calendar_s, struct device_facts *facts)
{
    bool had_mac = facts->has_mac;
    learn_from_leases(directory, address, calendar_s, facts);
    if (facts->has_mac && !had_mac)
        learn_from_leases(directory, address, calendar_s, facts);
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

static const struct dns_answer *answer_from(const struct record *record, const struct dns_key *key,
                                            int64_t calendar_s, struct dns_buffer *buffer)
{
    bool asks_for_address = key->type == DNS_TYPE_A || key->type == DNS_TYPE_AAAA;
    bool exists = false;
    struct dns_builder builder;
    dns_builder_start_answer(&builder, buffer, key, DNS_NOERROR);
    for (; record; record = record->next) {
        if (is_over(record->facts.ends_at_s, calendar_s) ||
            (record->facts.is_bare_lease && !asks_for_address))
            continue;
        exists = true;
        if (record->facts.type == key->type || key->type == DNS_TYPE_ANY)
            dns_builder_add(&builder, DNS_ANSWER, &key->name, record->facts.type, HOSTS_TTL_S,
                            (struct bytes){record->data, record->size});
    }
    if (!exists)
        return NULL;
    if (dns_section_count(buffer->room, DNS_ANSWER) == 0)
        return dns_denial(key, DNS_NOERROR, HOSTS_TTL_S, buffer);
    return dns_builder_answer(&builder, buffer);
}

const struct dns_answer *directory_answer(const struct directory *directory,
                                          const struct dns_key *key, int64_t calendar_s,
                                          struct dns_buffer *buffer)
{
    uint32_t index;
    if (key->class != DNS_CLASS_IN || !name_table_find(directory->names, &key->name, &index) ||
        asks_about_top_level_zone(key))
        return NULL;
    return answer_from(directory->records[index], key, calendar_s, buffer);
}
