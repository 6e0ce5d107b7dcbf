/* Decides which nftables sets an answer's addresses belong in, by the `nftset` option. No I/O.
 *
 * Suppose that the option lists video.example for a set, and that www.video.example has a CNAME to
 * edge.cdn.example. The addresses in that answer go into the set. A device that has cached the
 * CNAME may later ask only for edge.cdn.example, and those addresses belong in the set too. So the
 * CNAME is remembered, as an "alias" (aliases.h), for as long as its TTL. */
#pragma once

#include "common/base/config/option_types.h"
#include "common/cache/cache.h"
#include "common/dns/answer.h"
#include "local/lists/zone_lists.h"
#include "local/sets/aliases.h"
#include "local/sets/set_filler.h"

struct nftsets;

enum {
    /* The most sets for one answer. There is a limit because the reply waits for the kernel once
     * for each set. */
    CHOSEN_SETS_MAX = 64
};

struct set_choice {
    size_t count;
    uint32_t numbers[CHOSEN_SETS_MAX];
};

/* `texts` and `zone_sources` are the values of `nftset` and `zones`, and need not outlive the call.
 * NULL, with `error` set, if one is malformed, a zone has too many sets, or memory is short. */
struct nftsets *nftsets_new(const struct word_list *texts, const struct word_list *zone_sources,
                            struct error *error);
void nftsets_free(struct nftsets *nftsets);

/* Chooses the sets whose zones cover the question's name, a name in the answer's CNAME chain, or an
 * unexpired alias of any of those. It also brings `aliases` up to date with the answer, whose TTLs
 * count from `as_of_ms`. */
void nftsets_match(const struct nftsets *nftsets, const struct zone_lists *lists,
                   struct aliases *aliases, const struct dns_key *key,
                   const struct dns_answer *answer, int64_t as_of_ms, struct set_choice *sets);

/* Learns the aliases in a cached answer, if that is still fresh. Devices may have cached the same
 * CNAMEs, and their queries for the targets must go on filling the sets. */
void nftsets_learn_aliases(const struct nftsets *nftsets, const struct zone_lists *lists,
                           struct aliases *aliases, const struct cache_item *item, int64_t now_ms);

/* Makes an order for the set filler (set_filler.h) to add the answer's addresses to `sets`. The
 * order has `extra` bytes for the caller's own use, and the caller frees it. NULL if the answer has
 * no address, or there is no memory. */
struct set_order *nftsets_order(const struct nftsets *nftsets, const struct set_choice *sets,
                                const struct dns_answer *answer, size_t extra);
