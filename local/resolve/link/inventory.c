/* Looks in the cache for each zone that a query's chain is likely to pass through. */
#include "local/resolve/link/inventory.h"

#include "common/base/clock.h"
#include "common/dns/answers/ttl.h"

enum {
    ZONES_MAX = 256, /* That are looked for in the cache, for one batch. */
    TARGETS_MAX = 4, /* Of one name's CNAMEs. */
    /* An old SOA may stand in for a new one, so its signature has to outlast the proof's TTL. */
    SIGNED_FOR_MIN_S = 3600,
};

static bool is_sibling(const struct dns_name *one, const struct dns_name *other)
{
    struct dns_name parents[] = {*one, *other};
    return dns_name_to_parent(&parents[0]) && dns_name_to_parent(&parents[1]) &&
           dns_name_equal(&parents[0], &parents[1]);
}

typedef bool name_test(const struct dns_name *one, const struct dns_name *other);

static size_t recent_count(const struct recent_names *recent)
{
    return MIN(recent->count, COUNT_OF(recent->names));
}

/* The place of the name that passes the test, or recent_count(). */
static size_t recent_find(const struct recent_names *recent, const struct dns_name *name,
                          name_test *matches)
{
    size_t i = 0;
    while (i < recent_count(recent) && !matches(&recent->names[i], name))
        i++;
    return i;
}

/* The name replaces the one that matches it, or else the oldest. */
static void recent_note(struct recent_names *recent, const struct dns_name *name,
                        name_test *matches)
{
    size_t i = recent_find(recent, name, matches);
    if (i == recent_count(recent))
        i = recent->count++ % COUNT_OF(recent->names);
    recent->names[i] = *name;
}

void recent_pushes_note(struct recent_pushes *recent, const struct dns_key *key,
                        const struct dns_answer *answer, bool is_for_target)
{
    unsigned labels = dns_name_count_labels(&key->name);
    if (key->type == DNS_TYPE_DNSKEY && labels == 1)
        recent_note(&recent->tlds, &key->name, dns_name_equal);
    if (key->type == DNS_TYPE_DS && labels > 1 && is_for_target)
        recent_note(&recent->targets, &key->name, dns_name_equal);
    if (key->type == DNS_TYPE_DS && dns_answer_is_negative(answer, DNS_TYPE_DS))
        recent_note(&recent->unsigned_zones, &key->name, is_sibling);
}

struct inventory {
    const struct recent_pushes *recent;
    struct push_handler *cache;
    struct references *references;
    struct writer *out;
    uint32_t salt;
    int64_t calendar_s;
    struct dns_key key; /* Its flags are those under which the pushes are cached. */
    size_t seen_count;
    size_t held_count;
    uint32_t seen[ZONES_MAX]; /* The hashes of the zones that were looked for. */
    uint16_t held[BATCH_KNOWN_ZONES_MAX];
};

static const struct dns_answer *find(struct inventory *inventory, const struct dns_name *name,
                                     uint16_t type)
{
    inventory->key.name = *name;
    inventory->key.type = type;
    return inventory->cache->find(inventory->cache, &inventory->key);
}

/* Returns whether the cache has such an answer.
 *
 * In the denial of a DS, any SOA of the zone is taken for the current one, so a damaged SOA would
 * be handed on from proof to proof. Only a daemon that validates notices that, and drops it. */
static bool offer_pushed(struct inventory *inventory, const struct dns_name *zone, uint16_t type)
{
    const struct dns_answer *copy = find(inventory, zone, type);
    if (copy && inventory->calendar_s &&
        (inventory->cache->is_validated_here || !dns_answer_is_negative(copy, type)) &&
        dns_ttl_of_signatures(copy, inventory->calendar_s) >= SIGNED_FOR_MIN_S)
        references_offer(inventory->references, copy, type);
    return copy != NULL;
}

/* If nothing is known of a zone, it is probably unsigned, like most of its siblings. */
static void offer_zone(struct inventory *inventory, const struct dns_name *zone)
{
    const struct recent_names *others = &inventory->recent->unsigned_zones;
    offer_pushed(inventory, zone, DNS_TYPE_DNSKEY);
    if (zone->size == 1 || offer_pushed(inventory, zone, DNS_TYPE_DS))
        return;
    size_t sibling = recent_find(others, zone, is_sibling);
    if (sibling < recent_count(others))
        offer_pushed(inventory, &others->names[sibling], DNS_TYPE_DS);
}

static void list_as_held(struct inventory *inventory, const struct dns_name *zone, uint64_t hash)
{
    if (inventory->references && inventory->held_count < BATCH_KNOWN_ZONES_MAX) {
        inventory->held[inventory->held_count++] = (uint16_t)hash;
    } else if (!inventory->references && inventory->held_count < HELD_NAMES_MAX) {
        inventory->held_count++;
        batch_write_held(inventory->out, zone);
    }
}

/* Returns false if the zone has been taken into account already, and so have those above it. */
static bool take_zone(struct inventory *inventory, const struct dns_name *zone)
{
    uint64_t hash = batch_hash_zone(zone, inventory->salt);
    for (size_t i = 0; i < inventory->seen_count; i++) {
        if (inventory->seen[i] == (uint32_t)hash)
            return false;
    }
    if (inventory->seen_count == ZONES_MAX)
        return false;
    inventory->seen[inventory->seen_count++] = (uint32_t)hash;
    inventory->key.name = *zone;
    if (inventory->cache->holds_zone(inventory->cache, &inventory->key))
        list_as_held(inventory, zone, hash);
    else if (inventory->references)
        offer_zone(inventory, zone);
    return true;
}

static void take_name(struct inventory *inventory, struct dns_name name)
{
    while (take_zone(inventory, &name) && dns_name_to_parent(&name))
        continue;
}

/* The answer will probably be like the last one. Returns false if there was none. */
static bool take_copy(struct inventory *inventory, const struct dns_key *key)
{
    const struct dns_answer *copy = find(inventory, &key->name, key->type);
    if (copy && inventory->references)
        references_offer(inventory->references, copy, 0);
    struct dns_key usual = *key;
    usual.checking_disabled = false;
    for (int has_do = 0; has_do <= 1 && !copy; has_do++) {
        usual.dnssec_ok = has_do;
        copy = inventory->cache->find(inventory->cache, &usual);
    }
    /* The copy is gone after the next look-up. */
    struct dns_name targets[TARGETS_MAX];
    size_t count = 0;
    for (struct dns_name name = key->name;
         copy && count < TARGETS_MAX && dns_answer_follow(copy, &name, NULL);)
        targets[count++] = name;
    for (size_t i = 0; i < count; i++)
        take_name(inventory, targets[i]);
    return copy != NULL;
}

static void take_recent(struct inventory *inventory, const struct recent_names *recent)
{
    for (size_t i = 0; i < recent_count(recent); i++)
        take_name(inventory, recent->names[i]);
}

void inventory_write(struct exchange *const *exchanges, size_t count,
                     const struct recent_pushes *recent, struct push_handler *cache,
                     struct references *references, struct writer *out)
{
    struct inventory inventory = {
        .recent = recent,
        .cache = cache,
        .references = references,
        .out = out,
        .salt = references ? references_salt(references) : 0,
        .calendar_s = clock_calendar_s(),
        .key = {.class = DNS_CLASS_IN, .dnssec_ok = true, .checking_disabled = true},
    };
    for (size_t i = 0; i < count; i++) {
        const struct question *question = exchanges[i]->question;
        inventory.key.checking_disabled &=
            !question->wants_chain || question->key.checking_disabled;
    }
    inventory.key.checking_disabled |= cache->is_validated_here;
    take_zone(&inventory, &dns_root);
    bool has_new_name = false;
    for (size_t i = 0; i < count; i++) {
        const struct question *question = exchanges[i]->question;
        if (!question->wants_chain)
            continue;
        take_name(&inventory, question->key.name);
        has_new_name |= !take_copy(&inventory, &question->key);
    }
    if (has_new_name)
        take_recent(&inventory, &recent->tlds);
    if (has_new_name && references)
        take_recent(&inventory, &recent->targets);
    if (references)
        references_write_known(references, inventory.held, inventory.held_count, out);
}
