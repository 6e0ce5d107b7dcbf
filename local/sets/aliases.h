/* Remembers the CNAMEs that answers have shown, so that a name can be traced back to the names that
 * lead to it (its "aliases"). nftsets.h explains why. Safe to use from any thread. */
#pragma once

#include "common/dns/name.h"

struct aliases;

/* Once there are `capacity` aliases, the one that was last seen longest ago makes room. NULL if
 * there is no memory or no random key. */
struct aliases *aliases_new(size_t capacity);
void aliases_free(struct aliases *aliases);

/* Notes that `name` has a CNAME to `target`, in place of any other target. A NULL `target` says
 * that the name has no CNAME. */
void aliases_set(struct aliases *aliases, const struct dns_name *name,
                 const struct dns_name *target, int64_t expires_at_ms);

bool aliases_target_of(struct aliases *aliases, const struct dns_name *name, int64_t now_ms,
                       struct dns_name *target);

/* Called under the lock, so it must not call the functions here. */
typedef void alias_visitor(void *context, const struct dns_name *alias);

/* Visits each unexpired alias that leads to `name`, directly or through other aliases. Each is
 * visited once, and at most a few hundred are. */
void aliases_visit_sources(struct aliases *aliases, const struct dns_name *name, int64_t now_ms,
                           alias_visitor *visitor, void *context);
