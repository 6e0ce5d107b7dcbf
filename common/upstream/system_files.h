/* Reads what the system knows about host names. A file or a line that cannot be read counts as
 * empty, and what does not fit into the list is left out. */
#pragma once

#include "common/base/address.h"

#define SYSTEM_HOSTS_PATH "/etc/hosts"
#define SYSTEM_RESOLVERS_PATH "/etc/resolv.conf"

/* The addresses that a hosts file gives `host`, each with `port`. */
struct address_list system_host_addresses(const char *path, const char *host, uint16_t port);

/* The name servers of a resolv.conf. */
struct address_list system_name_servers(const char *path);
