/* Runs the step of `dnsferry check` that tests DNSSEC validation through one upstream. */
#pragma once

#include "common/upstream/upstream.h"
#include "local/rules/rules.h"

/* Validates the root's SOA as this upstream gives it, prints the step's line, and returns whether
 * it passed. */
bool check_validation(struct registry *registry, struct upstream *upstream,
                      const struct rules *rules);
