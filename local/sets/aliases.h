/* Which names lead to which by CNAME, as far as answers have shown. Safe to use from any thread. */
#pragma once

#include "common/dns/name.h"

struct aliases;

/* Past `capacity`, the alias that was confirmed longest ago is forgotten. NULL if there is no
 * memory or no random key. */
struct aliases *aliases_new(size_t capacity);
void aliases_free(struct aliases *aliases);

/* A name has one target, so this replaces any other. A NULL target says that it has none. */
void aliases_set(struct aliases *aliases, const struct dns_name *name,
                 const struct dns_name *target, int64_t expires_at_ms);

bool aliases_target_of(struct aliases *aliases, const struct dns_name *name, int64_t now_ms,
                       struct dns_name *target);

/* Called under the lock, so it must not call the functions here. */
typedef void alias_visitor(void *context, const struct dns_name *alias);

/* Visits each live alias that leads to `name`, directly or not, once; at most a few hundred. */
void aliases_visit_sources(struct aliases *aliases, const struct dns_name *name, int64_t now_ms,
                           alias_visitor *visitor, void *context);
