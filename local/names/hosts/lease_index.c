/* Chains the leases of each address and of each MAC, from the last to the first. */
#include "local/names/hosts/lease_index.h"

#include "common/base/containers/array.h"
#include "common/base/text.h"

#include <stdlib.h>

enum {
    DEVICE_LEASES_MAX = 64 /* If a device has more leases, only its last ones are read. */
};

/* A link is a lease's position plus one, or 0 for none. */
struct kept_lease {
    int64_t ends_at_s;
    uint32_t address; /* This field and the next are numbers in `keys`; `name` is one in `names`. */
    uint32_t mac;
    uint32_t name;
    uint32_t next_of_address;
    uint32_t next_of_mac;
    bool has_mac;
};

void lease_index_release(struct lease_index *index)
{
    free(index->leases);
    free(index->latest);
    numbering_release(&index->keys);
    numbering_release(&index->names);
}

static bool add_key(struct lease_index *index, struct bytes key, uint32_t *number,
                    struct error *error)
{
    size_t count = index->keys.count;
    uint32_t *latest =
        array_reserve(index->latest, &index->latest_capacity, count + 1, sizeof *latest, error);
    if (!latest)
        return false;
    index->latest = latest;
    latest[count] = 0;
    return numbering_add(&index->keys, key, number, error);
}

bool lease_index_add(struct lease_index *index, const struct lease *lease, struct error *error)
{
    struct kept_lease *leases =
        array_reserve(index->leases, &index->capacity, index->count + 1, sizeof *leases, error);
    if (!leases)
        return false;
    index->leases = leases;
    struct kept_lease *kept = &leases[index->count];
    *kept = (struct kept_lease){.ends_at_s = lease->ends_at_s, .has_mac = lease->has_mac};
    if (!add_key(index, address_bytes(&lease->address), &kept->address, error) ||
        (lease->has_mac &&
         !add_key(index, (struct bytes){lease->mac, MAC_SIZE}, &kept->mac, error)) ||
        !numbering_add(&index->names, key_of_text(lease->name), &kept->name, error))
        return false;
    uint32_t link = (uint32_t)++index->count;
    kept->next_of_address = index->latest[kept->address];
    index->latest[kept->address] = link;
    if (kept->has_mac) {
        kept->next_of_mac = index->latest[kept->mac];
        index->latest[kept->mac] = link;
    }
    return true;
}

static uint32_t latest_with(const struct lease_index *index, struct bytes key)
{
    uint32_t number;
    return numbering_find(&index->keys, key, &number) ? index->latest[number] : 0;
}

/* The last lease of an address that is not over, or NULL. */
static const struct kept_lease *lease_of(const struct lease_index *index, struct bytes address,
                                         int64_t calendar_s)
{
    uint32_t link = latest_with(index, address);
    for (size_t i = 0; i < DEVICE_LEASES_MAX && link > 0; i++) {
        const struct kept_lease *kept = &index->leases[link - 1];
        if (!lease_is_over(kept->ends_at_s, calendar_s))
            return kept;
        link = kept->next_of_address;
    }
    return NULL;
}

static bool has_other_mac(const struct lease_index *index, const struct kept_lease *kept,
                          const struct device_facts *facts)
{
    return kept->has_mac && facts->has_mac &&
           memcmp(facts->mac, numbering_key(&index->keys, kept->mac).data, MAC_SIZE) != 0;
}

/* `kept` may be NULL. */
static bool is_ipv4(const struct lease_index *index, const struct kept_lease *kept)
{
    return kept && numbering_key(&index->keys, kept->address).size == 4;
}

/* Compares an IPv4 lease with the first one that was given. A lease with neither a name nor a MAC
 * of its own is no evidence, since a device leaves one like that behind when its address changes.
 */
static bool is_of_second_device(const struct lease_index *index, const struct kept_lease *kept,
                                const struct device_facts *facts, const struct kept_lease **first)
{
    if (!is_ipv4(index, kept) ||
        (!*numbering_key(&index->names, kept->name).data && !has_other_mac(index, kept, facts)))
        return false;
    if (!*first)
        *first = kept;
    return kept->address != (*first)->address &&
           (kept->name != (*first)->name || kept->mac != (*first)->mac);
}

/* Some repeaters put their own MAC into their devices' DHCP requests, and some only into the
 * frames. So the leases are found both by the MAC and by the addresses that have it on the link. */
static bool is_mac_shared(const struct lease_index *index, const struct kept_lease *own,
                          const struct device_facts *facts, int64_t calendar_s)
{
    const struct kept_lease *first = is_ipv4(index, own) ? own : NULL;
    bool is_shared = (first && facts->mac_address_count > 1 && has_other_mac(index, own, facts));
    for (size_t i = 0; i < facts->mac_address_count; i++)
        is_shared |= is_of_second_device(
            index, lease_of(index, (struct bytes){facts->mac_addresses[i], 4}, calendar_s), facts,
            &first);
    uint32_t link = latest_with(index, (struct bytes){facts->mac, MAC_SIZE});
    for (size_t i = 0; i < DEVICE_LEASES_MAX && link > 0; i++) {
        const struct kept_lease *kept = &index->leases[link - 1];
        if (kept == lease_of(index, numbering_key(&index->keys, kept->address), calendar_s))
            is_shared |= is_of_second_device(index, kept, facts, &first);
        link = kept->next_of_mac;
    }
    return is_shared;
}

/* Fills in what `facts` lacks from one lease. The lease is ignored if its MAC differs from the
 * device's, since it then belongs to another device that had the same address. */
static void learn(const struct lease_index *index, const struct kept_lease *kept, bool is_ipv6,
                  struct device_facts *facts)
{
    if (has_other_mac(index, kept, facts))
        return;
    if (kept->has_mac) {
        memcpy(facts->mac, numbering_key(&index->keys, kept->mac).data, MAC_SIZE);
        facts->has_mac = true;
    }
    struct bytes address = numbering_key(&index->keys, kept->address);
    if (!facts->ipv4.any.sa_family && is_ipv6 && address.size == 4)
        address_from_bytes(address, 0, &facts->ipv4);
    if (!*facts->lease_name)
        text_copy(facts->lease_name, sizeof facts->lease_name,
                  (const char *)numbering_key(&index->names, kept->name).data);
}

/* Walks the address's chain and the MAC's chain together, last lease first, so that a later lease's
 * facts win. */
static void learn_from_all(const struct lease_index *index, const struct address *address,
                           int64_t calendar_s, struct device_facts *facts)
{
    uint32_t of_address = latest_with(index, address_bytes(address));
    uint32_t of_mac = facts->has_mac ? latest_with(index, (struct bytes){facts->mac, MAC_SIZE}) : 0;
    for (size_t i = 0; i < DEVICE_LEASES_MAX && (of_address > 0 || of_mac > 0); i++) {
        uint32_t link = MAX(of_address, of_mac);
        const struct kept_lease *kept = &index->leases[link - 1];
        if (link == of_address)
            of_address = kept->next_of_address;
        if (link == of_mac)
            of_mac = kept->next_of_mac;
        if (!lease_is_over(kept->ends_at_s, calendar_s))
            learn(index, kept, address->any.sa_family == AF_INET6, facts);
    }
}

void lease_index_identify(const struct lease_index *index, const struct address *address,
                          int64_t calendar_s, struct device_facts *facts)
{
    const struct kept_lease *own = lease_of(index, address_bytes(address), calendar_s);
    bool is_ipv6 = address->any.sa_family == AF_INET6;
    if (own)
        learn(index, own, is_ipv6, facts);
    facts->is_mac_shared |= facts->has_mac && is_mac_shared(index, own, facts, calendar_s);
    if (facts->is_mac_shared && own && has_other_mac(index, own, facts)) {
        *facts = (struct device_facts){0}; /* The lease has the device's true MAC. */
        learn(index, own, is_ipv6, facts);
    }
    if (facts->is_mac_shared)
        facts->ipv4 = (struct address){0};
    else
        learn_from_all(index, address, calendar_s, facts);
}
