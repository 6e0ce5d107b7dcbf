/* Matches names and their aliases against the zones of --nftset. */
#include "local/router/sets/nftsets.h"

#include "common/base/clock.h"
#include "local/router/name_table.h"

#include <stdlib.h>

enum {
    SETS_MAX = 32
};

struct nftsets {
    struct name_table *zones; /* The value is an index in `sets_of_zone`. */
    size_t set_count;
    struct set_name sets[SETS_MAX];
    uint32_t sets_of_zone[];
};

static bool add_entry(struct nftsets *nftsets, const char *text, struct error *error)
{
    struct dns_name zone;
    struct set_name set;
    uint32_t index = (uint32_t)name_table_count(nftsets->zones);
    if (!nftset_parse(text, &zone, &set, error) ||
        !name_table_add(nftsets->zones, &zone, &index, error))
        return false;
    size_t bit = 0;
    while (bit < nftsets->set_count && memcmp(&nftsets->sets[bit], &set, sizeof set) != 0)
        bit++;
    if (bit == SETS_MAX)
        return FAIL(error, "nftset: at most %d different sets can be named", SETS_MAX);
    nftsets->sets[bit] = set;
    nftsets->set_count = MAX(nftsets->set_count, bit + 1);
    nftsets->sets_of_zone[index] |= 1U << bit;
    return true;
}

struct nftsets *nftsets_new(const struct word_list *texts, struct error *error)
{
    struct nftsets *nftsets =
        error_if_null(error, calloc(1, sizeof *nftsets + texts->count * sizeof(uint32_t)));
    bool is_whole = nftsets && (nftsets->zones = name_table_new(error));
    WORDS_EACH (text, texts)
        is_whole = is_whole && add_entry(nftsets, text, error);
    if (is_whole)
        return nftsets;
    nftsets_free(nftsets);
    return NULL;
}

void nftsets_free(struct nftsets *nftsets)
{
    if (nftsets)
        name_table_free(nftsets->zones);
    free(nftsets);
}

struct matching {
    const struct nftsets *nftsets;
    uint32_t sets;
};

static void match_name(void *context, const struct dns_name *name)
{
    struct matching *matching = context;
    struct name_match match = {.next_at = 0};
    while (name_table_find_suffix(matching->nftsets->zones, name, match.next_at, &match))
        matching->sets |= matching->nftsets->sets_of_zone[match.value];
}

/* Only CNAMEs that a listed name leads to are remembered, so that other names cannot evict them. An
 * answer in which a name has records of its own removes that name's alias. */
uint32_t nftsets_match(const struct nftsets *nftsets, struct aliases *aliases,
                       const struct dns_key *key, const struct dns_answer *answer, int64_t as_of_ms)
{
    struct matching matching = {nftsets, 0};
    struct dns_name name = key->name;
    for (int steps = 0; steps < DNS_CHAIN_MAX; steps++) {
        match_name(&matching, &name);
        aliases_visit_sources(aliases, &name, clock_now_ms(), match_name, &matching);
        struct dns_name target = name;
        uint32_t ttl_s;
        if (!dns_answer_follow(answer, &target, &ttl_s)) {
            if (matching.sets && key->type != DNS_TYPE_CNAME &&
                !dns_answer_is_negative(answer, key->type))
                aliases_set(aliases, &name, NULL, 0);
            break;
        }
        if (matching.sets)
            aliases_set(aliases, &name, &target, as_of_ms + (int64_t)ttl_s * SECOND_MS);
        name = target;
    }
    return matching.sets;
}

/* Counts the answer's addresses, and copies them into `order` unless that is NULL. */
static size_t copy_addresses(const struct dns_answer *answer, struct set_order *order)
{
    size_t count = 0;
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records) && records.section == DNS_ANSWER) {
        struct address address;
        if (!dns_record_address(&records, 0, &address))
            continue;
        if (order) {
            order->addresses[count] = address;
            order->ttl_s = MAX(order->ttl_s, records.ttl);
        }
        count++;
    }
    return count;
}

struct set_order *nftsets_order(const struct nftsets *nftsets, uint32_t sets,
                                const struct dns_answer *answer, size_t extra)
{
    size_t address_count = copy_addresses(answer, NULL);
    struct set_order *order =
        address_count ? set_order_new(address_count, (size_t)__builtin_popcount(sets), extra)
                      : NULL;
    if (!order)
        return NULL;
    copy_addresses(answer, order);
    for (size_t bit = 0, used = 0; bit < nftsets->set_count; bit++) {
        if (sets & 1U << bit)
            order->sets[used++] = nftsets->sets[bit];
    }
    return order;
}
