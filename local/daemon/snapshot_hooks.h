/* Supplies what the daemon adds to a snapshot, the file in which the cache is saved: the companions
 * that it has learned, and checksums of its routes and trust anchors. common/snapshot/format.h
 * explains them. */
#pragma once

#include "common/snapshot/snapshot.h"
#include "local/daemon/runtime.h"

/* The hooks' context. */
struct snapshot_source {
    const struct runtime *runtime;
    /* Held from `begin` to `end`, because a reload may replace the runtime's policy during a
     * save. */
    struct policy *policy;
};

extern const struct snapshot_hooks daemon_snapshot_hooks;
