/* Decides which nftables sets an answer's addresses belong in. No I/O. */
#pragma once

#include "common/base/config/option_types.h"
#include "common/cache/cache.h"
#include "common/dns/answer.h"
#include "local/sets/aliases.h"
#include "local/sets/set_filler.h"

struct nftsets;

enum {
    /* A reply waits for the kernel once for each set that its addresses go into. */
    CHOSEN_SETS_MAX = 64
};

struct set_choice {
    size_t count;
    uint32_t numbers[CHOSEN_SETS_MAX];
};

/* `texts` need not outlive the call. NULL, with `error` set, if one is malformed, a zone has too
 * many sets, or memory is short. */
struct nftsets *nftsets_new(const struct word_list *texts, struct error *error);
void nftsets_free(struct nftsets *nftsets);

/* Chooses the sets that the name, its CNAME chain or any live alias of those is listed for. It
 * also brings `aliases` up to date with the answer, whose TTLs count from `as_of_ms`. */
void nftsets_match(const struct nftsets *nftsets, struct aliases *aliases,
                   const struct dns_key *key, const struct dns_answer *answer, int64_t as_of_ms,
                   struct set_choice *sets);

/* Learns the aliases in a cached answer that is still fresh. Devices may hold it too, and their
 * queries for its target must go on filling the sets. */
void nftsets_learn_aliases(const struct nftsets *nftsets, struct aliases *aliases,
                           const struct cache_item *item, int64_t now_ms);

/* A request to the set filler to add the answer's addresses to those sets, with `extra` bytes for
 * the caller, who frees it. NULL if the answer has no address, or there is no memory. */
struct set_order *nftsets_order(const struct nftsets *nftsets, const struct set_choice *sets,
                                const struct dns_answer *answer, size_t extra);
