/* What the links to one relay have learned of it. */
#pragma once

#include "local/link/pushes.h"

/* Starts as zeros. */
struct relay_info {
    bool is_known;              /* Its info route has answered, and given the next five. */
    size_t max_items;           /* In a batch. */
    int64_t queries_per_second; /* This home's allowance, or 0 for no limit. */
    bool shares_names;          /* It has the feature "same-name". */
    bool takes_cookie; /* It has the feature "cookie", and nothing on the way has objected. */
    bool takes_drops;  /* It has the feature "dropped". */
    uint32_t unreported_drops; /* The pacer adds to this, and the next batch takes it along. */
    struct recent_tlds recent_tlds;
};
