/* Decides which nftables sets an answer's addresses belong in. No I/O. */
#pragma once

#include "common/base/config/option_types.h"
#include "common/dns/answer.h"
#include "local/router/sets/aliases.h"
#include "local/router/sets/set_filler.h"

struct nftsets;

struct nftsets *nftsets_new(const struct word_list *texts, struct error *error);
void nftsets_free(struct nftsets *nftsets);

/* The sets that the name, its CNAME chain or any live alias of those is listed for, a bit each. It
 * also brings `aliases` up to date with the answer, whose TTLs count from `as_of_ms`. */
uint32_t nftsets_match(const struct nftsets *nftsets, struct aliases *aliases,
                       const struct dns_key *key, const struct dns_answer *answer,
                       int64_t as_of_ms);

/* The order to put the answer's addresses into those sets, with `extra` bytes for the caller. NULL
 * if it has no address, or there is no memory. */
struct set_order *nftsets_order(const struct nftsets *nftsets, uint32_t sets,
                                const struct dns_answer *answer, size_t extra);
