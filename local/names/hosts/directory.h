/* Holds the A, AAAA and PTR records that come from hosts files and DHCP leases, and answers from
 * them. A directory is built once, and then only read. */
#pragma once

#include "common/dns/answer.h"
#include "local/names/hosts/lease_index.h"

struct directory;

/* `domain` must outlive it, and is of size 0 if there is none. NULL, with `error` set, if memory is
 * short. */
struct directory *directory_new(const struct dns_name *domain, struct error *error);
void directory_free(struct directory *directory);

/* Each adds an address record and its PTR. Add all hosts before the first lease. A lease gets no
 * records if a hosts file already has its name, or the name is a reserved one such as "wpad". */
bool directory_add_host(struct directory *directory, const char *name,
                        const struct address *address, struct error *error);
bool directory_add_lease(struct directory *directory, const struct lease *lease,
                         struct error *error);

/* Whether the last addition failed for a lack of room, and not for a bad name. Hosts and leases
 * have separate limits. */
bool directory_is_full(const struct directory *directory);

/* Whether any addition has failed for a lack of memory, and not at a limit. */
bool directory_has_lacked_memory(const struct directory *directory);

/* Whether directory_answer() would give an answer. */
bool directory_has(const struct directory *directory, const struct dns_key *key,
                   int64_t calendar_s);

bool directory_has_names_below(const struct directory *directory, const struct dns_name *name);

/* The answer for one of its names, in `buffer`, or NULL. */
const struct dns_answer *directory_answer(const struct directory *directory,
                                          const struct dns_key *key, int64_t calendar_s,
                                          struct dns_buffer *buffer);

/* Adds to `facts` what the leases and hosts say of the device at `address`. */
void directory_identify(const struct directory *directory, const struct address *address,
                        int64_t calendar_s, struct device_facts *facts);
