/* Works out when a cache entry dies, and when it is due for a refresh, from its shard's
 * settings. */
#pragma once

#include "common/base/clock.h"
#include "common/base/macros.h"
#include "common/cache/shard/shard.h"

static inline bool is_revoked(const struct shard *shard, const struct entry *entry)
{
    return entry_stored_at_ms(entry) <=
           shard->revoked_at_ms[entry->flags & ENTRY_PROVISIONAL ? REVOKE_PROVISIONAL : REVOKE_ALL];
}

static inline int64_t dies_at_ms(const struct shard *shard, const struct entry *entry)
{
    return entry_expires_at_ms(entry) + shard->settings.keep_stale_ms;
}

/* How long before it expires a popular entry is refreshed. */
static inline int64_t lead_ms(const struct shard *shard, const struct entry *entry)
{
    return MIN(shard->settings.refresh.ahead_ms, (int64_t)entry->lifetime_s * SECOND_MS / 3);
}

static inline int64_t refresh_at_ms(const struct shard *shard, const struct entry *entry)
{
    const struct refresh_policy *policy = &shard->settings.refresh;
    if (policy->ahead_ms == 0 || entry->hits < policy->popularity || entry->flags & ENTRY_REFRESHED)
        return NEVER;
    return entry_expires_at_ms(entry) - lead_ms(shard, entry);
}

static inline bool hits_have_decayed(const struct shard *shard, const struct entry *entry,
                                     int64_t now_ms)
{
    int64_t decay_ms = shard->settings.refresh.decay_ms;
    int64_t hit_before_ms =
        entry_stored_at_ms(entry) + ((int64_t)entry->hit_at_age_s + 1) * SECOND_MS;
    return decay_ms > 0 && now_ms - hit_before_ms >= decay_ms;
}
