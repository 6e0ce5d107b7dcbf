/* Reads host addresses from /etc/hosts, and name servers from /etc/resolv.conf. A file or a line
 * that cannot be read counts as empty, and addresses that do not fit into the list are left out. */
#pragma once

#include "common/base/address.h"

#define SYSTEM_HOSTS_PATH "/etc/hosts"
#define SYSTEM_RESOLVERS_PATH "/etc/resolv.conf"

/* Remembers what a hosts file last said, and which version of the file that was. It starts as
 * zeros, and must always be used with the same path, host and port. */
struct host_memory {
    uint64_t inode;
    int64_t size;
    int64_t changed_ns;
    struct address_list found;
};

/* The addresses that a hosts file gives `host`, each with `port`. The file is read only if it has
 * changed: it may hold a whole blocklist, and in an outage the host is looked up every few seconds.
 */
struct address_list system_host_addresses(struct host_memory *memory, const char *path,
                                          const char *host, uint16_t port);

/* The name servers of a resolv.conf. */
struct address_list system_name_servers(const char *path);
