/* Keeps the devices in a small hash table, and finds their MACs. A "sweep" is one reading of the
 * kernel's neighbour table, after which every device in the hash table is updated. */
#include "local/names/devices/devices.h"

#include "common/base/containers/hash.h"
#include "common/base/log.h"
#include "common/base/loop/task.h"
#include "common/base/loop/timer.h"
#include "local/names/devices/neighbours.h"

#include <errno.h>
#include <stdlib.h>

enum {
    SLOTS = 512,
    PROBES = 8,
    /* How long a device's names and groups are reused. It is short, because leases change. */
    IDENTIFIED_MS = SECOND_MS,
    /* Once a MAC is this old, a query starts a sweep, but goes on with the old MAC. */
    MAC_FRESH_MS = 5 * SECOND_MS,
    /* Once a MAC is this old, a query whose groups depend on it waits for the sweep. */
    MAC_TRUSTED_MS = 2 * MINUTE_MS,
    /* How long to wait for the kernel to find a MAC. Wi-Fi can hold a multicast for a sleeping
     * device that long. */
    SEEK_MS = SECOND_MS,
    SWEEP_PAUSE_MS = 5,
};

/* How far the search for a device's MAC has come. A query makes it WANTED, and the start of the
 * next sweep IN_SWEEP. If that sweep lacks the address, the kernel is made to ask the link:
 * ON_LINK. */
enum search {
    SEARCH_DONE,
    SEARCH_WANTED,
    SEARCH_IN_SWEEP, /* Only a sweep begun after the query can show that the address is absent. */
    SEARCH_ON_LINK,
};

struct slot {
    struct device device;
    struct device_facts on_link; /* What the neighbour table said. */
    int64_t identified_until_ms;
    int64_t used_at_ms;
    int64_t mac_trusted_until_ms;
    int64_t seek_until_ms;
    enum search search;
    bool is_mac_told; /* By a forwarder, so that it need not be looked for. */
};

struct devices {
    void (*on_progress)(void *context);
    void *context;
    struct hash_key secret;
    struct timer next_sweep;
    struct task *sweep;
    struct neighbours *neighbours; /* The sweep's result, or NULL with an errno in `cause`. */
    int cause;
    unsigned pause_changes; /* The count that the devices were identified under. */
    struct slot *last;
    struct slot *slots[SLOTS];
    struct slot spare; /* Stands in when a new device can get no slot. */
};

static void read_table(void *context)
{
    struct devices *devices = context;
    devices->neighbours = neighbours_read();
    devices->cause = errno;
}

/* Returns whether the slot needs another sweep. */
static bool update(struct slot *slot, const struct neighbours *neighbours, int64_t now_ms)
{
    enum neighbour_state state = NEIGHBOUR_FOUND;
    if (slot->is_mac_told)
        neighbours_describe(neighbours, &slot->device.address, slot->on_link.mac, &slot->on_link);
    else
        state = neighbours_find(neighbours, &slot->device.address, &slot->on_link);
    if (state != NEIGHBOUR_FOUND) {
        if (slot->search == SEARCH_DONE || slot->search == SEARCH_WANTED)
            return slot->search == SEARCH_WANTED;
        if (slot->search == SEARCH_IN_SWEEP && neighbours) {
            neighbours_seek(&slot->device.address);
            slot->search = SEARCH_ON_LINK;
            slot->seek_until_ms = now_ms + SEEK_MS;
            return true;
        }
        if (state == NEIGHBOUR_SOUGHT && now_ms < slot->seek_until_ms)
            return true;
        slot->on_link = (struct device_facts){0};
    }
    slot->search = SEARCH_DONE;
    slot->mac_trusted_until_ms = now_ms + MAC_TRUSTED_MS;
    slot->identified_until_ms = 0;
    return false;
}

static void on_table_read(void *context)
{
    struct devices *devices = context;
    int64_t now_ms = clock_now_ms();
    if (!devices->neighbours)
        log_warn("neighbours_unreadable", "reason", strerror(devices->cause), "effect",
                 "devices are known only by their addresses and leases");
    for (size_t i = 0; i < SLOTS; i++) {
        if (devices->slots[i] && update(devices->slots[i], devices->neighbours, now_ms))
            timer_start(&devices->next_sweep, SWEEP_PAUSE_MS);
    }
    free(devices->neighbours);
    devices->neighbours = NULL;
    devices->on_progress(devices->context);
}

static void start_sweep(void *context)
{
    struct devices *devices = context;
    for (size_t i = 0; i < SLOTS; i++) {
        if (devices->slots[i] && devices->slots[i]->search == SEARCH_WANTED)
            devices->slots[i]->search = SEARCH_IN_SWEEP;
    }
    if (task_start(devices->sweep))
        return;
    devices->cause = EAGAIN;
    on_table_read(devices);
}

struct devices *devices_new(struct event_base *base, void (*on_progress)(void *context),
                            void *context)
{
    struct devices *devices = calloc(1, sizeof *devices);
    if (!devices || !hash_key_draw(&devices->secret) ||
        !(devices->sweep = task_new(base, read_table, on_table_read, devices))) {
        free(devices);
        return NULL;
    }
    devices->on_progress = on_progress;
    devices->context = context;
    devices->last = &devices->spare;
    timer_init(&devices->next_sweep, base, start_sweep, devices);
    return devices;
}

void devices_free(struct devices *devices)
{
    if (!devices)
        return;
    task_free(devices->sweep);
    timer_stop(&devices->next_sweep);
    free(devices->neighbours);
    for (size_t i = 0; i < SLOTS; i++)
        free(devices->slots[i]);
    free(devices);
}

void devices_reconsider(struct devices *devices)
{
    for (size_t i = 0; i < SLOTS; i++) {
        if (devices->slots[i])
            devices->slots[i]->identified_until_ms = 0;
    }
    devices->spare.identified_until_ms = 0;
}

/* Finds the address's slot. A new address takes a free slot, or else the nearby slot that has been
 * unused longest, but never a slot whose MAC is being looked for. */
static struct slot *slot_for(struct devices *devices, const struct address *peer)
{
    struct bytes bytes = address_bytes(peer);
    size_t first = (size_t)hash_bytes(&devices->secret, 0, bytes.data, bytes.size);
    struct slot *chosen = NULL;
    for (size_t i = 0; i < PROBES; i++) {
        struct slot **place = &devices->slots[(first + i) % SLOTS];
        if (!*place) {
            chosen = *place = malloc(sizeof **place);
            break;
        }
        if (address_same_host(&(*place)->device.address, peer))
            return *place;
        if ((*place)->search == SEARCH_DONE &&
            (!chosen || (*place)->used_at_ms < chosen->used_at_ms))
            chosen = *place;
    }
    chosen = chosen ? chosen : &devices->spare;
    *chosen = (struct slot){.device.address = *peer};
    return chosen;
}

static void want_mac(struct devices *devices, struct slot *slot)
{
    slot->search = SEARCH_WANTED;
    if (!task_is_running(devices->sweep) && !timer_is_running(&devices->next_sweep))
        timer_fire_soon(&devices->next_sweep);
}

/* Returns whether the query must wait for the search. */
static bool keep_mac_fresh(struct devices *devices, struct slot *slot,
                           const struct household *household, int64_t now_ms)
{
    const struct address *peer = &slot->device.address;
    int64_t trusted_ms = slot->mac_trusted_until_ms - now_ms;
    if (trusted_ms >= MAC_TRUSTED_MS - MAC_FRESH_MS || slot == &devices->spare ||
        address_is_loopback(peer))
        return false;
    bool decides = household->lists_name_clients ||
                   (household->members && members_needs_mac(household->members, peer));
    /* If the last search found no MAC, the device is probably behind a router, so the next search
     * is put off until MAC_TRUSTED_MS has passed. */
    bool is_due = slot->on_link.has_mac || trusted_ms <= 0;
    if (slot->search == SEARCH_DONE && is_due && (decides || peer->any.sa_family == AF_INET6))
        want_mac(devices, slot);
    return decides && trusted_ms <= 0;
}

static void take_told_mac(struct slot *slot, const uint8_t *mac)
{
    if (slot->on_link.has_mac && memcmp(slot->on_link.mac, mac, MAC_SIZE) == 0)
        return;
    neighbours_describe(NULL, &slot->device.address, mac, &slot->on_link);
    slot->identified_until_ms = 0;
}

const struct device *devices_find(struct devices *devices, const struct address *peer,
                                  const uint8_t *mac, const struct household *household,
                                  struct moment moment, bool *must_wait)
{
    struct slot *slot = address_same_host(&devices->last->device.address, peer)
                            ? devices->last
                            : slot_for(devices, peer);
    devices->last = slot;
    slot->used_at_ms = moment.now_ms;
    slot->is_mac_told = mac != NULL;
    if (mac)
        take_told_mac(slot, mac);
    *must_wait = keep_mac_fresh(devices, slot, household, moment.now_ms);
    unsigned pause_changes = household->pause->group_changes;
    if (pause_changes != devices->pause_changes) {
        devices->pause_changes = pause_changes;
        devices_reconsider(devices);
    }
    if (moment.now_ms >= slot->identified_until_ms) {
        slot->device.facts = slot->on_link;
        device_identify(&slot->device, household, moment);
        slot->identified_until_ms = MIN(moment.now_ms + IDENTIFIED_MS, slot->device.until_ms);
    }
    return &slot->device;
}
