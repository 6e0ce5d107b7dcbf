/* Decides who is served. Each thread has its own. */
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

/* It must not move afterwards. False if memory or descriptors are short; release it even then. */
bool admission_init(struct admission *admission, struct event_base *base);
void admission_release(struct admission *admission);

/* With an empty `allowed`, private addresses pass, and those on a network of this machine. The
 * first query from a network that is new is denied, and has the networks read again. */
bool admission_allows(struct admission *admission, const struct prefix_set *allowed,
                      const struct address *peer, int64_t now_ms);
