/* Learns which hosts a web page needs, and says when to fetch them. No I/O.
 *
 * Suppose that a device asks for news.example, and soon afterwards for img.example and ads.example.
 * The page's first name is the "leader", the hosts that keep following it are its "companions", and
 * the ten seconds (FOLLOW_MS) after a device asks for a leader are a "visit".
 *
 * - The first time, the three queries are only noted in the host log (host_log.h).
 * - The second time, img.example follows news.example again, and ads.example does not. A host that
 *   has followed twice in a row becomes a companion, so img.example is now one.
 * - From the third time on, if news.example is not fresh in the cache, img.example is fetched at
 *   once, before the device asks for it. If news.example is fresh, nothing is fetched until the
 *   device asks for a companion that is not fresh; then the other companions are.
 *
 * A "newcomer" is a host that followed the leader the last time, but is no companion yet. It will
 * probably come again, so it is fetched together with the companions. On the second visit, that
 * happens as soon as the first host has become a companion. Newcomers are less certain, so they are
 * fetched only if the leader seems to open a page: the device was quiet before it, both times.
 *
 * Any host can be a leader, but not while it is asked for as an active companion of one of that
 * device's visits. In the example, the query for img.example belongs to the visit to news.example,
 * and so starts no visit to img.example. That way a page has a single leader, and a host that many
 * pages share, such as a font server, does not collect the hosts of all those pages.
 *
 * leaders.h explains how a companion is forgotten. */
#pragma once

#include "local/prefetch/companions/leaders.h"

/* A client's query. */
struct sighting {
    int64_t at_ms;
    uint32_t device; /* A hash of its address. */
    bool uses_link;  /* The cache had no fresh answer, so the question goes upstream. */
    uint8_t type_bit;
    struct host host;
};

struct learner;

/* The learner holds at most `max_bytes`, which must be at least COMPANIONS_BYTES_MIN, and up to a
 * third as much again for the names in the host log. NULL if there is no memory or no random key.
 */
struct learner *learner_new(size_t max_bytes);
void learner_free(struct learner *learner);

/* Learns from one query. If that shows that a known page is being loaded, it calls `fetch`, from
 * inside this call, for each active companion that the device has yet to ask for. */
void learner_observe(struct learner *learner, const struct sighting *sighting,
                     companion_visitor *fetch, void *context);

/* Forgets a name or a zone. It also clears the whole host log, which has only hashes and so cannot
 * be searched for a zone, and ends the visits that are under way. */
void learner_forget(struct learner *learner, const struct dns_name *name, bool is_zone);

/* What has been learned. It lives as long as the learner. */
struct leaders *learner_leaders(struct learner *learner);
