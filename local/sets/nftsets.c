/* Matches names and their aliases against the zones of --nftset. */
#include "local/sets/nftsets.h"

#include "common/base/clock.h"
#include "common/base/containers/numbering.h"
#include "common/base/log.h"
#include "common/base/text.h"
#include "local/names/name_table.h"

#include <stdlib.h>

/* One of a zone's sets. */
struct entry {
    uint32_t set;
    uint32_t next; /* An index in `entries`, or 0. */
};

struct nftsets {
    struct name_table *zones; /* The value is the index of the zone's first entry. */
    zone_list_set zone_lists;
    uint32_t of_zone_list[ZONE_SOURCES_MAX]; /* The same for each of those. */
    /* Numbers the sets. A key is the family, the table's name and the set's name, each name with
     * its terminator. */
    struct numbering sets;
    uint32_t count;
    struct entry entries[]; /* Index 0 is unused. */
};

static bool number_set(struct nftsets *nftsets, const struct set_name *set, uint32_t *number,
                       struct error *error)
{
    uint8_t room[sizeof *set];
    struct writer key = writer_of(room, sizeof room);
    write_u8(&key, set->family);
    write_bytes(&key, set->table, strlen(set->table) + 1);
    write_bytes(&key, set->set, strlen(set->set) + 1);
    return numbering_add(&nftsets->sets, (struct bytes){room, key.size}, number, error);
}

static struct set_name set_of(const struct nftsets *nftsets, uint32_t number)
{
    const uint8_t *key = numbering_key(&nftsets->sets, number).data;
    const char *table = (const char *)key + 1;
    struct set_name set = {.family = *key};
    text_copy(set.table, sizeof set.table, table);
    text_copy(set.set, sizeof set.set, table + strlen(table) + 1);
    return set;
}

static bool add_entry(struct nftsets *nftsets, const char *text,
                      const struct word_list *zone_sources, struct error *error)
{
    struct dns_name zone;
    struct set_name set;
    uint32_t number;
    uint32_t index = nftsets->count + 1;
    uint32_t first = index;
    if (!nftset_parse(text, &zone, &set, error) || !number_set(nftsets, &set, &number, error) ||
        (zone.size > 0 && !name_table_add(nftsets->zones, &zone, &first, error)))
        return false;
    uint32_t *link =
        zone.size > 0 ? &first : &nftsets->of_zone_list[zone_list_number(zone_sources, text)];
    for (size_t count = 1; *link != 0 && *link != index; count++) {
        if (nftsets->entries[*link].set == number)
            return true;
        if (count == CHOSEN_SETS_MAX)
            return FAIL(error, "nftset: %s has more than the limit of %d sets",
                        zone.size > 0 ? dns_name_text(&zone).text : "a list", CHOSEN_SETS_MAX);
        link = &nftsets->entries[*link].next;
    }
    *link = ++nftsets->count;
    nftsets->entries[index].set = number;
    return true;
}

struct nftsets *nftsets_new(const struct word_list *texts, const struct word_list *zone_sources,
                            struct error *error)
{
    struct nftsets *nftsets = error_if_null(
        error, calloc(1, sizeof *nftsets + (1 + texts->count) * sizeof nftsets->entries[0]));
    bool is_whole = nftsets && (nftsets->zones = name_table_new(error));
    WORDS_EACH (text, texts)
        is_whole = is_whole && add_entry(nftsets, text, zone_sources, error);
    if (is_whole) {
        nftsets->zone_lists = zone_lists_among(zone_sources, texts);
        return nftsets;
    }
    nftsets_free(nftsets);
    return NULL;
}

void nftsets_free(struct nftsets *nftsets)
{
    if (!nftsets)
        return;
    name_table_free(nftsets->zones);
    numbering_release(&nftsets->sets);
    free(nftsets);
}

struct matching {
    const struct nftsets *nftsets;
    const struct zone_lists *lists;
    struct set_choice *sets;
    bool has_too_many;
};

static void choose(struct matching *matching, uint32_t number)
{
    struct set_choice *sets = matching->sets;
    for (size_t i = 0; i < sets->count; i++) {
        if (sets->numbers[i] == number)
            return;
    }
    if (sets->count < CHOSEN_SETS_MAX)
        sets->numbers[sets->count++] = number;
    else
        matching->has_too_many = true;
}

static void choose_from(struct matching *matching, uint32_t first_entry)
{
    const struct entry *entries = matching->nftsets->entries;
    for (uint32_t at = first_entry; at != 0; at = entries[at].next)
        choose(matching, entries[at].set);
}

static void match_name(void *context, const struct dns_name *name)
{
    struct matching *matching = context;
    const struct nftsets *nftsets = matching->nftsets;
    struct name_match match = {.next_at = 0};
    while (name_table_find_suffix(nftsets->zones, name, match.next_at, &match))
        choose_from(matching, match.value);
    zone_list_set lists = zone_lists_match(matching->lists, nftsets->zone_lists, name, 0).lists;
    for (; lists; lists &= lists - 1)
        choose_from(matching, nftsets->of_zone_list[__builtin_ctz(lists)]);
}

/* A CNAME is remembered only if a listed name leads to it, so that other names' CNAMEs cannot evict
 * the ones that matter. If the answer shows that a name has records of its own, that name's old
 * CNAME is forgotten. */
void nftsets_match(const struct nftsets *nftsets, const struct zone_lists *lists,
                   struct aliases *aliases, const struct dns_key *key,
                   const struct dns_answer *answer, int64_t as_of_ms, struct set_choice *sets)
{
    struct matching matching = {nftsets, lists, sets, false};
    sets->count = 0;
    struct dns_name name = key->name;
    for (int steps = 0; steps < DNS_CHAIN_MAX; steps++) {
        match_name(&matching, &name);
        aliases_visit_sources(aliases, &name, clock_now_ms(), match_name, &matching);
        struct dns_name target = name;
        uint32_t ttl_s;
        if (!dns_answer_follow(answer, &target, &ttl_s)) {
            if (sets->count > 0 && key->type != DNS_TYPE_CNAME &&
                !dns_answer_is_negative(answer, key->type))
                aliases_set(aliases, &name, NULL, 0);
            break;
        }
        if (sets->count > 0)
            aliases_set(aliases, &name, &target, as_of_ms + (int64_t)ttl_s * SECOND_MS);
        name = target;
    }
    if (matching.has_too_many)
        log_warn("nftset_skipped", "reason", "an answer belongs in more sets than the limit",
                 "limit", number_text(CHOSEN_SETS_MAX).text);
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

void nftsets_learn_aliases(const struct nftsets *nftsets, const struct zone_lists *lists,
                           struct aliases *aliases, const struct cache_item *item, int64_t now_ms)
{
    if (now_ms < cache_life_ends_ms(item->life))
        nftsets_match(nftsets, lists, aliases, &item->key, &item->answer, item->life.stored_at_ms,
                      &(struct set_choice){0});
}

struct set_order *nftsets_order(const struct nftsets *nftsets, const struct set_choice *sets,
                                const struct dns_answer *answer, size_t extra)
{
    size_t address_count = copy_addresses(answer, NULL);
    struct set_order *order =
        address_count ? set_order_new(address_count, sets->count, extra) : NULL;
    if (!order)
        return NULL;
    copy_addresses(answer, order);
    for (size_t i = 0; i < sets->count; i++)
        order->sets[i] = set_of(nftsets, sets->numbers[i]);
    return order;
}
