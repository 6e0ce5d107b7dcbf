/* The body of a batch request. */
#pragma once

#include "common/batch/frame.h"
#include "common/dns/question.h"

enum {
    BATCH_HELD_MAX = 64,
    BATCH_DROPPED_MAX = 1000000,
    BATCH_REQUEST_PADDING = 128,
    BATCH_QUERY_FRAME_MAX = FRAME_HEAD_MAX + 20 + DNS_NAME_MAX,
};

/* With `has_same_name` the name is left out, since it is that of the query before. Only for a relay
 * that announces BATCH_FEATURE_SAME_NAME. */
void batch_write_query(struct writer *out, const struct question *question, bool has_same_name);

/* Applies to every query of the batch. */
void batch_write_subnet(struct writer *out, const struct dns_subnet *subnet);

/* Says that the sender holds the zone's DNSKEY and DS. */
void batch_write_held(struct writer *out, const struct dns_name *zone);

/* Says that the sender has dropped this many more queries, at most BATCH_DROPPED_MAX, to keep
 * within its allowance. */
void batch_write_dropped(struct writer *out, uint32_t count);

/* Whether a question is asked for a resolver's own sake, and so is not one of a home's queries: a
 * probe, or a validator's fetch of a link in a chain of trust. */
bool question_is_overhead(const struct question *question);

struct batch_request {
    struct reader frames;
    size_t query_count;
    uint32_t dropped; /* What the sender has reported, or 0. */
    bool is_padded;
    struct dns_subnet subnet;
    struct dns_name last_name; /* Of size 0 unless the last query was valid. */
    bool shares_names; /* A query has left its name out, so answers may leave records out. */
};

/* Checks the framing, and reads what concerns the whole batch. Returns the problem, or NULL. `body`
 * must outlive `request`, which points into it. */
const char *batch_request_open(struct batch_request *request, struct bytes body);

enum batch_item {
    BATCH_ITEM_VALID,
    BATCH_ITEM_MALFORMED,
    BATCH_ITEM_NONE_LEFT,
};

enum batch_item batch_request_next(struct batch_request *request, struct question *question);

/* Writes the names of the first BATCH_HELD_MAX held zones, one after another. */
void batch_request_held(const struct batch_request *request, struct writer *names);
