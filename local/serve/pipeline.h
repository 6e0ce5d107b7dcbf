/* Takes a client's query from its bytes to its reply. Each worker thread has one pipeline, which
 * its listeners feed. A query goes through these stages:
 *
 *   1. Check that the client may ask (admission.h), and parse the query.
 *   2. Find the client's device, whose groups decide which lists apply.
 *   3. Answer it at home if that is possible (local/rules/at_home.h).
 *   4. Otherwise take the answer from the cache, or wait for the resolver to fetch it.
 *   5. Filter the answer, and write the reply (replies.h). */
#pragma once

#include "common/service/service.h"
#include "local/names/devices/pause.h"
#include "local/prefetch/companions/companions.h"
#include "local/prefetch/refresher.h"
#include "local/rules/policy.h"
#include "local/serve/client.h"
#include "local/serve/recent.h"
#include "local/serve/sorter.h"

/* What the pipelines of all threads have in common. */
struct pipeline_shared {
    struct store *store;
    struct refresher *refresher;
    struct companions *companions; /* NULL if they are off. */
    struct prober *prober;         /* NULL unless addresses are sorted. */
    struct set_filler *set_filler;
    struct aliases *aliases;
    struct pause pause;
    struct recent recent;
    atomic_bool serves_http3;
    _Atomic int64_t validator_seen_at_ms;
    /* How many chains were asked for on trial since a client last asked for a DNSKEY or DS.
     * wants_chain() in pipeline.c explains both of these fields. */
    atomic_uint unused_chains;
};

struct pipeline;

/* It takes a reference to `policy`; the other arguments must outlive it. NULL if memory or
 * descriptors are short. */
struct pipeline *pipeline_new(struct event_base *base, struct pipeline_shared *shared,
                              struct desk *desk, struct policy *policy);

/* For shutdown: replies to the queries that still wait for their device or for an nftables set. The
 * resolver and the set filler must have stopped. */
void pipeline_drain(struct pipeline *pipeline);
void pipeline_free(struct pipeline *pipeline);

/* May be called from any thread. Queries that start after it returns go by the new policy. */
void pipeline_set_policy(struct pipeline *pipeline, struct policy *policy);

/* The rules that this thread goes by. They last until the thread next calls into the pipeline or
 * returns to its loop. */
const struct rules *pipeline_rules(struct pipeline *pipeline);

/* Tells the pipelines of all threads whether discovery may offer DoH over HTTP/3. */
void pipeline_announce_http3(struct pipeline *pipeline, bool is_served);

const struct tally *pipeline_tally(const struct pipeline *pipeline);

/* Whether the peer may be served. A refusal is counted and logged. */
bool pipeline_admits(struct pipeline *pipeline, const struct address *peer, int64_t now_ms);

enum {
    PIPELINE_EXPECTED_MAX = 64
};

/* Hints that these queries are about to be served, so that the CPU can load their cache entries
 * from memory in parallel. It changes no reply. */
void pipeline_expect(struct pipeline *pipeline, const struct bytes *messages, size_t count);

#define REPLY_NONE ((size_t)0)
#define REPLY_DEFERRED SIZE_MAX /* It comes later, through the client's `deliver`. */

/* Serves one query. Returns the size of the reply that it wrote to `out`, or one of the two values
 * above. `out` must have room for DNS_MESSAGE_MAX bytes if `client->is_stream`, and otherwise for
 * DNS_UDP_MAX. `client` and `message` need not outlive the call. */
size_t pipeline_serve(struct pipeline *pipeline, const struct client *client, struct bytes message,
                      struct moment moment, uint8_t *out);
