/* Reads and sends UDP datagrams together with the addresses at both of their ends. */
#pragma once

#include "common/base/address.h"

enum {
    RECEIVED_BYTES_MAX = 1500
};

struct datagram {
    struct address remote;
    struct address local; /* Without a port. Zeros unless the socket was prepared to tell. */
    struct bytes bytes;
};

/* Forbids fragments, as QUIC must. If `tells_local`, a datagram that is read has its local address,
 * which a socket on a wildcard address needs in order to reply from there. */
bool datagrams_prepare(int fd, sa_family_t family, bool tells_local);

/* Reads some of the datagrams that are waiting, and passes on each that is not oversized. False,
 * with errno set, if there was none. */
bool datagrams_read(int fd, void (*take)(void *context, const struct datagram *datagram),
                    void *context);

/* `local` may be NULL, or zeros, for the kernel's choice. False, with errno set, on failure. */
bool datagram_send(int fd, const struct sockaddr *remote, const struct sockaddr *local,
                   struct bytes bytes);
