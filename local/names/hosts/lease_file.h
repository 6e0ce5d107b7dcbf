/* Reads a lease file of dnsmasq, odhcpd or Kea, whichever it is. */
#pragma once

#include "common/base/config/input.h"
#include "local/names/hosts/lease.h"

/* Hands each lease to the sink, even one that has no name or has run out. Of Kea's rows for one
 * address, only the last counts. A bad line, and a lease that the sink fails on, are logged and
 * skipped.
 *
 * `*foreign_format` becomes NULL, or, for a file in a format that is not understood, a constant
 * string that names the format. If the file passes a limit, `budget->limit` says which. False, with
 * `error` set, if the file cannot be read. */
bool lease_file_read(const char *path, struct input_budget *budget, struct lease_sink sink,
                     const char **foreign_format, struct error *error);

/* Whether the file called `name` is one in which Kea keeps older rows of the file `base`. */
bool lease_file_is_older_part(const char *name, const char *base);
