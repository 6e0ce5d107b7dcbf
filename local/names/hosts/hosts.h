/* Answers for the home's own names, which come from hosts files, folders of hosts files, and DHCP
 * leases. Safe to use from any thread. */
#pragma once

#include "common/base/config/input.h"
#include "common/dns/answer.h"
#include "local/config/config.h"
#include "local/names/hosts/directory.h"

struct hosts;

/* Reads the files. `config` must outlive the result. A lease file need not exist yet. If the files
 * pass a limit, the names that fit are kept and a warning is logged. Reading stops at `until_ms`,
 * which may be NEVER, and the remaining names are then missing until the first hosts_reread().
 * NULL, with `error` set, if a file cannot be read or there is no memory to begin. Running out of
 * memory while names are added counts as a limit. */
struct hosts *hosts_new(const struct home_config *config, int64_t until_ms, struct error *error);
void hosts_free(struct hosts *hosts);

/* Whether the files can be read a second time: none is a pipe, and none would be closed to us after
 * the switch to `user`, which may be empty. */
bool hosts_can_be_reread(const struct home_config *config, const char *user);

/* Reads the files again, within `budget`, which must not have been used yet. If reading fails or
 * passes the budget's deadline, the old names stay. Only one thread may reread at a time. */
bool hosts_reread(struct hosts *hosts, struct input_budget *budget, struct error *error);

/* Whether some names are missing because the first reading is not over. */
bool hosts_are_loading(const struct hosts *hosts);

enum hosts_part {
    PART_HOSTS,
    PART_LEASES,
    HOSTS_PARTS,
};

/* A sentence for people that says why some hosts, or some leases, are left out. Empty if none
 * are. */
struct error hosts_problem(struct hosts *hosts, enum hosts_part part);

/* The answer for one of these names, or for the PTR of one of their addresses; otherwise NULL. */
const struct dns_answer *hosts_answer(struct hosts *hosts, const struct dns_key *key,
                                      int64_t calendar_s, struct dns_buffer *buffer);

/* Whether hosts_answer() would give an answer. */
bool hosts_have(struct hosts *hosts, const struct dns_key *key, int64_t calendar_s);

bool hosts_have_names_below(struct hosts *hosts, const struct dns_name *name);

/* Adds to `facts` what the files say of the device at `address`. */
void hosts_identify(struct hosts *hosts, const struct address *address, int64_t calendar_s,
                    struct device_facts *facts);
