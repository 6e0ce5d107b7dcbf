/* Parses the values of --listen into plain and encrypted addresses. */
#pragma once

#include "common/base/address.h"
#include "common/base/config/options.h"

enum listen_kind {
    LISTEN_HTTPS,
    LISTEN_TLS,
    LISTEN_QUIC,
};

struct encrypted_address {
    struct address address;
    enum listen_kind kind;
};

struct encrypted_addresses {
    size_t count;
    /* An address is in it twice only for tls:// and quic://, of which one has TCP and one UDP. */
    struct encrypted_address items[ADDRESS_LIST_MAX];
};

struct listen_addresses {
    struct address_list plain;
    struct encrypted_addresses encrypted;
};

extern const struct option_type option_listen; /* struct listen_addresses */

static inline int encrypted_socket_type(const struct encrypted_address *place)
{
    return HAVE_QUIC && place->kind == LISTEN_QUIC ? SOCK_DGRAM : SOCK_STREAM;
}

/* Whether the list has the address for one of the kinds that use TCP. */
bool encrypted_addresses_have_tcp(const struct encrypted_addresses *list,
                                  const struct address *address);
