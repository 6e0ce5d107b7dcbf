/* Decides which clients may ask, by their addresses. Each worker has its own `struct admission`. */
#pragma once

#include "common/base/address.h"
#include "common/base/loop/task.h"
#include "local/rules/prefix_set.h"

struct admission {
    struct task *reread;
    int64_t on_link_until_ms;
    struct prefix_list on_link;
    struct prefix_list next_on_link; /* Only the task may touch it while it runs. */
};

/* `admission` must not move afterwards. False if memory or descriptors are short; release it even
 * then. */
bool admission_init(struct admission *admission, struct event_base *base);
void admission_release(struct admission *admission);

/* Whether `peer` is in `allowed`. If `allowed` is empty, any private address may ask, and so may
 * any address on a network to which this machine is attached. Those networks are reread in the
 * background, so the first query from a new network is denied. */
bool admission_allows(struct admission *admission, const struct prefix_set *allowed,
                      const struct address *peer, int64_t now_ms);
