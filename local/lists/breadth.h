/* Tells whether a pattern matches a large share of all names. In a published list such a line is
 * nearly always a slip, or the end of a download that broke off, as `||www.` or `(^|\.)` are. It
 * would take the home off the internet, or as an exception switch all blocking off. */
#pragma once

#include "local/lists/pattern.h"

/* It tries the pattern on a few made-up names that have nothing in common but the usual. */
bool pattern_is_broad(const struct pattern *pattern);
