/* What the daemon adds to a snapshot: its companions, and the marks of its routes and its trust. */
#pragma once

#include "common/snapshot/snapshot.h"
#include "local/daemon/runtime.h"

/* The hooks' context. */
struct snapshot_source {
    const struct runtime *runtime;
    struct policy *policy; /* Held during a save, which a reload may overtake. */
};

extern const struct snapshot_hooks daemon_snapshot_hooks;
