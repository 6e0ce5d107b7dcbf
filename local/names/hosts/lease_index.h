/* Finds a device's leases by its address and its MAC. It is built once, and then only read. */
#pragma once

#include "common/base/containers/numbering.h"
#include "local/names/hosts/lease.h"

enum {
    MAC_ADDRESSES_MAX = 8
};

/* What is known of a device besides the address that it asks from. An unknown field is zeros. */
struct device_facts {
    bool has_mac;
    uint8_t mac[MAC_SIZE];
    /* Several devices have that MAC, as they do behind a Wi-Fi repeater. It then says nothing about
     * this device's name or other addresses. */
    bool is_mac_shared;
    /* The IPv4 addresses that have that MAC in the neighbour table. */
    size_t mac_address_count;
    uint8_t mac_addresses[MAC_ADDRESSES_MAX][4];
    struct address ipv4; /* For a device that asks over IPv6: the IPv4 address of its MAC. */
    char lease_name[DNS_LABEL_MAX + 1];
    char host_name[DNS_LABEL_MAX + 1]; /* The first label of its PTR. */
};

/* Starts as zeros. */
struct lease_index {
    size_t count; /* The number of leases. Callers may read this field. */
    struct kept_lease *leases;
    size_t capacity;
    /* Numbers both addresses and MACs. Their sizes differ, so they cannot be confused. */
    struct numbering keys;
    uint32_t *latest; /* For each key, the position plus one of the last lease that has it. */
    size_t latest_capacity;
    struct numbering names;
};

void lease_index_release(struct lease_index *index);

/* False, with `error` set, if there is no memory. */
bool lease_index_add(struct lease_index *index, const struct lease *lease, struct error *error);

/* Adds to `facts` what the leases say of the device at `address`. */
void lease_index_identify(const struct lease_index *index, const struct address *address,
                          int64_t calendar_s, struct device_facts *facts);
