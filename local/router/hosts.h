/* The home's own names, from hosts files, folders of those, and DHCP leases. Safe to use from any
 * thread. */
#pragma once

#include "common/dns/answer.h"
#include "local/config/config.h"
#include "local/router/hosts/directory.h"

struct hosts;

/* `config` must outlive it. A lease file need not exist yet. NULL, with `error` set, if a file
 * cannot be read, there are too many records, or memory is short. */
struct hosts *hosts_new(const struct router_config *config, struct error *error);
void hosts_free(struct hosts *hosts);

/* Reads the files again. If that fails, the old names stay. */
bool hosts_reread(struct hosts *hosts, struct error *error);

/* The answer for one of these names, or for the PTR of one of their addresses; otherwise NULL. */
const struct dns_answer *hosts_answer(struct hosts *hosts, const struct dns_key *key,
                                      int64_t calendar_s, struct dns_buffer *buffer);

/* Adds to `facts` what the files say of the device at `address`. */
void hosts_identify(struct hosts *hosts, const struct address *address, int64_t calendar_s,
                    struct device_facts *facts);
