/* Decides which nftables sets an answer's addresses belong in. No I/O. */
#pragma once

#include "common/base/config/option_types.h"
#include "common/dns/answer.h"
#include "local/router/sets/aliases.h"
#include "local/router/sets/set_filler.h"

struct nftsets;

/* `texts` need not outlive the call. NULL, with `error` set, if one is malformed, they name over 32
 * sets, or memory is short. */
struct nftsets *nftsets_new(const struct word_list *texts, struct error *error);
void nftsets_free(struct nftsets *nftsets);

/* The sets that the name, its CNAME chain or any live alias of those is listed for, a bit each. It
 * also brings `aliases` up to date with the answer, whose TTLs count from `as_of_ms`. */
uint32_t nftsets_match(const struct nftsets *nftsets, struct aliases *aliases,
                       const struct dns_key *key, const struct dns_answer *answer,
                       int64_t as_of_ms);

/* A request to the set filler to add the answer's addresses to those sets, with `extra` bytes for
 * the caller, who frees it. NULL if the answer has no address, or there is no memory. */
struct set_order *nftsets_order(const struct nftsets *nftsets, uint32_t sets,
                                const struct dns_answer *answer, size_t extra);
