/* Remembers the devices that have asked lately, so that a query finds its groups at once. Each
 * thread has its own table.
 *
 * A device's groups may depend on its MAC, which comes from the kernel's neighbour table (ARP and
 * NDP). Reading that table can block, so another thread does it. A device often asks from a new
 * IPv6 address before the kernel has an entry for that address. The query then waits while the
 * kernel asks the link for the MAC. That costs little, since the reply could not be sent without
 * the MAC either. */
#pragma once

#include "common/base/clock.h"
#include "local/names/devices/device.h"

#include <event2/event.h>

struct devices;

/* `on_progress` is called from the loop when queries that had to wait should try again. `base` must
 * outlive it. NULL if memory or descriptors are short. */
struct devices *devices_new(struct event_base *base, void (*on_progress)(void *context),
                            void *context);

/* Does not call back. */
void devices_free(struct devices *devices);

/* Call this when devices_find() will be given a new household, as after a reload. Each device's
 * groups are then worked out again. */
void devices_reconsider(struct devices *devices);

/* A device as a forwarder describes it. */
struct sender {
    struct address address;
    bool has_mac;
    uint8_t mac[MAC_SIZE];
};

/* The device at `peer`, as far as it is known; valid until the next call. `mac` is NULL unless a
 * forwarder has told it. It sets `*must_wait` if the device's groups depend on a MAC that is still
 * being looked for. The query should then try again after the next `on_progress`. */
const struct device *devices_find(struct devices *devices, const struct address *peer,
                                  const uint8_t *mac, const struct household *household,
                                  struct moment moment, bool *must_wait);
