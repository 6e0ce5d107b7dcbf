/* Applies the `drop-type` option, which has some record types answered with NODATA, in one zone or
 * in all. The table is built once, and then only read. */
#pragma once

#include "common/dns/answer.h"
#include "local/lists/zone_lists.h"

struct drops;

/* `values` and `zone_sources` are the values of `drop-type` and `zones`, and need not outlive the
 * call. NULL, with `error` set, if a value is malformed, a zone has too many types, or memory is
 * short. */
struct drops *drops_new(const struct word_list *values, const struct word_list *zone_sources,
                        struct error *error);
void drops_free(struct drops *drops);

bool drops_cover(const struct drops *drops, const struct zone_lists *lists,
                 const struct dns_name *name, uint16_t type);

/* Removes the addresses of a dropped type from an answer to another type. If AAAA is dropped, for
 * example, a client could still learn IPv6 addresses from the ipv6hint of an HTTPS or SVCB record,
 * or from additional records.
 *
 * `name` is the name that was looked up, which differs from the key's name after a local CNAME. A
 * type counts as dropped if it is dropped for either name. Returns `answer` if there is nothing to
 * remove, and otherwise a copy in `buffer`, which `answer` must not be in. */
const struct dns_answer *
drops_remove_addresses(const struct drops *drops, const struct zone_lists *lists,
                       const struct dns_name *name, const struct dns_key *key,
                       const struct dns_answer *answer, struct dns_buffer *buffer);
