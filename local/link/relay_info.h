/* What a relay's info route has said of it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Starts as zeros. */
struct relay_info {
    bool is_known;
    int64_t queries_per_second; /* This home's allowance, or 0 for no limit. */
};
