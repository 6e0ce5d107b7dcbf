/* Reads the warm-up file, which lists the questions to fetch at start-up. Each line is "name type",
 * and the type defaults to A. */
#pragma once

#include "common/dns/key.h"

typedef void warmup_callback(void *context, const struct dns_key *key);

/* Calls back for the first `limit` good lines. A bad line is logged, and skipped. False, with
 * `error` set, if the file cannot be read. */
bool warmup_read(const char *path, size_t limit, warmup_callback *callback, void *context,
                 struct error *error);
