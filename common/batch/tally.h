/* Counts batches and their bytes. */
#pragma once

#include "common/base/counter.h"

/* How batches went: those sent by a daemon, or those served by one thread of a relay. */
struct batch_tally {
    counter queries;
    counter sizes[HISTOGRAM_BUCKETS];
    counter request_bytes;
    counter response_bytes;
    counter pushes;
};

void batch_tally_add(struct batch_tally *tally, size_t queries, size_t request_bytes);
