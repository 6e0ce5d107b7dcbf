/* Encodes the body of a batch request for the daemon, and decodes it for the relay. The body has
 * one frame for each query, and may have frames that apply to the whole batch. */
#pragma once

#include "common/batch/frame.h"
#include "common/dns/question.h"

enum {
    BATCH_HELD_MAX = 64,
    BATCH_KNOWN_ZONES_MAX = 128,
    BATCH_KNOWN_SETS_MAX = 192,
    BATCH_DROPPED_MAX = 1000000,
    BATCH_REQUEST_PADDING = 128,
    BATCH_QUERY_FRAME_MAX = FRAME_HEAD_MAX + 20 + DNS_NAME_MAX,
};

/* With `has_same_name` the name is left out, because the previous query has the same one. Use that
 * only with a relay that announces BATCH_FEATURE_SAME_NAME. */
void batch_write_query(struct writer *out, const struct question *question, bool has_same_name);

/* Gives the client subnet of every query in the batch. */
void batch_write_subnet(struct writer *out, const struct dns_subnet *subnet);

/* Asks the relay to take the client subnet from the address that the request comes from. */
void batch_write_own_subnet(struct writer *out);

/* Says that the sender already has the zone's DNSKEY and DS, so the relay need not send them. */
void batch_write_held(struct writer *out, const struct dns_name *zone);

/* The same for zones that are named by a tag, which is the low 16 bits of batch_hash_zone(). The
 * frame also lists the tags of the signed sets that the sender has (references.h). Use it only with
 * a relay that announces BATCH_FEATURE_REFERENCES. */
void batch_write_known(struct writer *out, uint32_t salt, const uint16_t *zone_tags,
                       size_t zone_count, const uint32_t *set_tags, size_t set_count);

/* `salt` is drawn for each request, so that nobody can choose names whose tags collide, and a
 * collision does not repeat. */
uint64_t batch_hash_zone(const struct dns_name *zone, uint32_t salt);

/* Reports how many queries the sender has dropped since its last report, in order to keep within
 * its allowance, which is its rate limit at the relay. `count` is at most BATCH_DROPPED_MAX. */
void batch_write_dropped(struct writer *out, uint32_t count);

/* Whether a question serves the resolver itself, and so is not counted among a home's queries. That
 * is true of a probe, which tests that the path works, and of a validator's fetch of a DS or
 * DNSKEY. */
bool question_is_overhead(const struct question *question);

/* What batch_write_known() wrote, up to the limits. The tags point into the request's body. */
struct batch_known {
    bool is_present;
    uint32_t salt;
    struct bytes zone_tags;
    struct bytes set_tags;
};

struct batch_request {
    struct reader frames;
    size_t query_count;
    uint32_t dropped; /* How many queries the sender says it has dropped, or 0. */
    bool is_padded;
    bool wants_own_subnet;
    struct dns_subnet subnet;
    struct batch_known known;
    struct dns_name last_name; /* Of size 0 unless the last query was valid. */
    /* Some query has left its name out. Such a sender also understands answers that leave out
     * repeated records. */
    bool shares_names;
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

/* Writes, one after another, the names of the first BATCH_HELD_MAX zones whose keys the sender says
 * it has. */
void batch_request_held(const struct batch_request *request, struct writer *names);
