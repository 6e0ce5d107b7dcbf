/* Decides who is served. Each thread has its own. */
#pragma once

#include "common/base/address.h"

/* Starts as zeros. */
struct admission {
    int64_t on_link_until_ms;
    struct prefix_list on_link;
};

/* With an empty `allowed`, private addresses pass, and those on a network of this machine. */
bool admission_allows(struct admission *admission, const struct prefix_list *allowed,
                      const struct address *peer, int64_t now_ms);
