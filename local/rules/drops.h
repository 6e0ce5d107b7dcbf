/* The types that are answered with NODATA, by zone. It is built once, and then only read. */
#pragma once

#include "common/base/config/option_types.h"
#include "common/dns/answer.h"

struct drops;

/* `values` are those of option_dropped_types, and need not outlive it. NULL, with `error` set, if
 * memory is short. */
struct drops *drops_new(const struct word_list *values, struct error *error);
void drops_free(struct drops *drops);

bool drops_cover(const struct drops *drops, const struct dns_name *name, uint16_t type);

/* Where A or AAAA is dropped for the key's name, or for the `name` that it is an alias of, an
 * answer of another type must not give those addresses either: as hints of HTTPS and SVCB, or as
 * additional records. Returns `answer` if it gives none, and otherwise a copy without them in
 * `buffer`, which `answer` must not be in. */
const struct dns_answer *drops_remove_addresses(const struct drops *drops,
                                                const struct dns_name *name,
                                                const struct dns_key *key,
                                                const struct dns_answer *answer,
                                                struct dns_buffer *buffer);
