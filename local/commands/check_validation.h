/* The step of `check` that validates, as the daemon would. */
#pragma once

#include "common/dnssec/anchors.h"
#include "common/upstream/upstream.h"

/* Validates the root's SOA as this upstream gives it, prints the step's line, and returns whether
 * it passed. */
bool check_validation(struct registry *registry, struct upstream *upstream,
                      const struct anchors *anchors);
