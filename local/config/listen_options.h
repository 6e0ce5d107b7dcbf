/* Parses the values of --listen into plain and encrypted addresses. */
#pragma once

#include "common/base/address.h"
#include "common/base/config/options.h"

struct encrypted_address {
    struct address address;
    bool is_https; /* Otherwise it is for DNS over TLS. */
};

struct encrypted_addresses {
    size_t count;
    struct encrypted_address items[ADDRESS_LIST_MAX]; /* No address is in it twice. */
};

struct listen_addresses {
    struct address_list plain;
    struct encrypted_addresses encrypted;
};

extern const struct option_type option_listen; /* struct listen_addresses */

/* The result points into the list. NULL if it lacks the address. */
const struct encrypted_address *encrypted_addresses_find(const struct encrypted_addresses *list,
                                                         const struct address *address);
