/* Sets the options of sockets, and connects and binds them. */
#pragma once

#include "common/base/address.h"

#include <event2/bufferevent.h>
#include <event2/event.h>

bool socket_set(int fd, int level, int option, int value);

/* Tunes a TCP socket for short messages that someone waits for, and keeps its packets within 1,280
 * bytes in both directions. It must come before connect() or listen(). */
bool socket_set_interactive(int fd);

/* Keeps the segments of both directions within 536 bytes, which any path must carry. It must come
 * before connect(). */
bool socket_use_small_segments(int fd);

/* The next three report no failure, because a connection works without them. */

/* Makes the connection fail once its peer has not been heard for three minutes. */
void socket_watch_peer(int fd);

/* Keeps the kernel from holding more than about 16 kB for a peer that does not read. */
void socket_queue_little(int fd);

/* Makes close() drop what is still queued, which the kernel would otherwise keep for minutes. */
void socket_reset_on_close(int fd);

/* Makes its packets use this interface alone. An empty name changes nothing. */
bool socket_bind_interface(int fd, const char *interface);

/* A buffered socket over the connected `fd`, which it takes over even if it fails. NULL if there is
 * no memory. */
struct bufferevent *plain_socket(struct event_base *base, int fd);

/* Starts or stops reading, if that changes anything. */
bool socket_set_reading(struct bufferevent *socket, bool reads);

/* Like connect(), but a link-local address is reached by the interface that it names. */
int socket_connect(int fd, const struct address *address);

/* A non-blocking socket of `type` bound to `address`, or -1 with errno and `error` set. The machine
 * need not have the address yet, but a link-local one must come from address_with_index(). If
 * `shared`, other workers can bind the same address. */
int listen_socket(const struct address *address, int type, bool shared, struct error *error);

/* Checks that no other process listens on the address. Our own listeners may use SO_REUSEPORT, so
 * their bind could succeed, and silently split the traffic with that process. */
bool listen_check_free(const struct address *address, int type, struct error *error);

bool address_is_of_this_machine(const struct address *address);

/* Whether the process at the other end of a Unix socket is root's, or this user's. */
bool socket_peer_is_entitled(int fd);
