/* The home's own names, from hosts files, folders of those, and DHCP leases. Safe to use from any
 * thread. */
#pragma once

#include "common/base/config/input.h"
#include "common/dns/answer.h"
#include "local/config/config.h"
#include "local/names/hosts/directory.h"

struct hosts;

/* `config` must outlive it. A lease file need not exist yet. Of files that pass a limit it keeps
 * what fits, and warns. What it has not read by `until_ms`, which may be NEVER, is left to the
 * first hosts_reread(). NULL, with `error` set, if a file cannot be read or memory is short. */
struct hosts *hosts_new(const struct home_config *config, int64_t until_ms, struct error *error);
void hosts_free(struct hosts *hosts);

/* Whether the files can be read a second time, also as `user`, which may be empty. */
bool hosts_can_be_reread(const struct home_config *config, const char *user);

/* Reads the files again, with a fresh budget. If that fails or is late, the old names stay. Only
 * one thread may do so at a time. */
bool hosts_reread(struct hosts *hosts, struct input_budget *budget, struct error *error);

/* Whether some names are missing because the first reading is not over. */
bool hosts_are_loading(const struct hosts *hosts);

enum hosts_part {
    PART_HOSTS,
    PART_LEASES,
    HOSTS_PARTS,
};

/* Why names of that part are left out, for people, or empty. */
struct error hosts_problem(struct hosts *hosts, enum hosts_part part);

/* The answer for one of these names, or for the PTR of one of their addresses; otherwise NULL. */
const struct dns_answer *hosts_answer(struct hosts *hosts, const struct dns_key *key,
                                      int64_t calendar_s, struct dns_buffer *buffer);

/* Adds to `facts` what the files say of the device at `address`. */
void hosts_identify(struct hosts *hosts, const struct address *address, int64_t calendar_s,
                    struct device_facts *facts);
