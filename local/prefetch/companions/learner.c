/* Tracks the visits that are under way, and compares each with the last visit to the same
 * leader. */
#include "local/prefetch/companions/learner.h"

#include "local/prefetch/companions/host_log.h"

#include <stdlib.h>

enum {
    VISITS_MAX = 64,
    VISITS_PER_DEVICE_MAX = VISITS_MAX / 2,
    HOST_LOG_SHARE = 3, /* The host log gets at most a third of the memory. */
};

struct visit {
    int64_t began_at_ms;
    uint32_t device;
    bool has_fetched;
    bool has_companions; /* Its leader has companions, from earlier visits or from this one. */
    bool opens_page; /* Its leader has broken the device's silence, both now and the last time. */
    uint64_t leader_hash;
    uint64_t position; /* Of its leader in the host log. */
    /* What followed the leader the last time that it was asked for. */
    struct host_log_span last_time;
    struct host leader;
};

struct learner {
    struct host_log host_log;
    struct leaders leaders;
    int64_t now_ms;
    size_t visit_count;
    struct visit visits[VISITS_MAX]; /* Oldest first. */
};

struct learner *learner_new(size_t max_bytes)
{
    struct learner *learner = malloc(sizeof *learner);
    if (!learner)
        return NULL;
    memset(learner, 0, offsetof(struct learner, visits));
    if (host_log_init(&learner->host_log, max_bytes / HOST_LOG_SHARE) &&
        leaders_init(&learner->leaders,
                     max_bytes - sizeof *learner - host_log_bytes(&learner->host_log)))
        return learner;
    learner_free(learner);
    return NULL;
}

void learner_free(struct learner *learner)
{
    if (!learner)
        return;
    host_log_release(&learner->host_log);
    leaders_release(&learner->leaders);
    free(learner);
}

static void end_visit(struct learner *learner, size_t index)
{
    memmove(&learner->visits[index], &learner->visits[index + 1],
            (--learner->visit_count - index) * sizeof(struct visit));
}

static bool is_led_by(const struct visit *visit, const struct sighting *sighting)
{
    return visit->device == sighting->device && visit->leader.variant == sighting->host.variant &&
           dns_name_equal(&visit->leader.name, &sighting->host.name);
}

/* Ends a visit if there is no room for another. A device that already has VISITS_PER_DEVICE_MAX
 * loses one of its own, so that it cannot push out all the other devices' visits. The oldest visit
 * without companions is chosen, or failing that the oldest. */
static void make_room(struct learner *learner, uint32_t device)
{
    size_t own = 0;
    for (size_t i = 0; i < learner->visit_count; i++)
        own += learner->visits[i].device == device;
    if (own < VISITS_PER_DEVICE_MAX && learner->visit_count < VISITS_MAX)
        return;
    size_t victim = VISITS_MAX;
    for (size_t i = 0; i < learner->visit_count; i++) {
        const struct visit *visit = &learner->visits[i];
        if (own >= VISITS_PER_DEVICE_MAX && visit->device != device)
            continue;
        if (victim == VISITS_MAX || visit->has_companions < learner->visits[victim].has_companions)
            victim = i;
    }
    end_visit(learner, victim);
}

static void begin_visit(struct learner *learner, const struct sighting *sighting, uint64_t hash)
{
    struct companion_set *set = leaders_find_hashed(&learner->leaders, &sighting->host, hash);
    struct host_log_span last_time = host_log_after(&learner->host_log, (uint32_t)hash);
    if (!set && last_time.first == last_time.end)
        return;
    /* A page may ask for its leader again while it loads. */
    bool is_repeat = false;
    for (size_t i = 0; i < learner->visit_count; i++)
        is_repeat |= is_led_by(&learner->visits[i], sighting);
    bool opens_page =
        last_time.follows_pause &&
        host_log_is_quiet(&learner->host_log, (uint16_t)sighting->device, learner->now_ms);
    make_room(learner, sighting->device);
    learner->visits[learner->visit_count++] = (struct visit){.began_at_ms = learner->now_ms,
                                                             .device = sighting->device,
                                                             .has_companions = set != NULL,
                                                             .opens_page = opens_page,
                                                             .leader_hash = hash,
                                                             .position = learner->host_log.end,
                                                             .last_time = last_time,
                                                             .leader = sighting->host};
    if (set)
        leaders_begin_visit(&learner->leaders, set, !is_repeat || sighting->uses_link);
}

/* Shows the query to each of the device's visits, oldest first. Returns whether the host is
 * "expected": it was an active companion of one of those visits' leaders, or has just become one.
 *
 * If `may_learn`, the host becomes a companion of the first leader that it also followed the last
 * time, unless an older visit's leader has it already. */
static bool follow(struct learner *learner, const struct sighting *sighting, uint32_t hash,
                   bool may_learn)
{
    bool is_expected = false;
    for (size_t i = 0; i < learner->visit_count; i++) {
        struct visit *visit = &learner->visits[i];
        if (visit->device != sighting->device || is_led_by(visit, sighting))
            continue;
        struct companion_set *set =
            leaders_find_hashed(&learner->leaders, &visit->leader, visit->leader_hash);
        enum membership membership =
            set ? companion_set_note(set, &sighting->host, sighting->type_bit) : MEMBERSHIP_NONE;
        if (membership != MEMBERSHIP_NONE) {
            is_expected |= membership == MEMBERSHIP_ACTIVE;
            may_learn = false;
        } else if (may_learn && host_log_span_has(&learner->host_log, &visit->last_time, hash) &&
                   leaders_add(&learner->leaders, &visit->leader, &sighting->host,
                               sighting->type_bit)) {
            visit->has_companions = true;
            is_expected = true;
            may_learn = false;
        }
    }
    return is_expected;
}

static void end_visits_led_by(struct learner *learner, const struct sighting *sighting)
{
    for (size_t i = learner->visit_count; i > 0; i--) {
        if (is_led_by(&learner->visits[i - 1], sighting))
            end_visit(learner, i - 1);
    }
}

struct guess {
    const struct companion_set *set;
    size_t left;
    companion_visitor *fetch;
    void *context;
};

static void fetch_newcomer(void *context, const struct host *host, uint8_t types)
{
    struct guess *guess = context;
    if (guess->left > 0 && !companion_set_has(guess->set, host)) {
        guess->left--;
        guess->fetch(guess->context, host, types);
    }
}

/* Fetches a visit's companions and newcomers, once a visit, when the leader or one of the
 * companions has to go upstream. A companion can set this off because the leader's TTL may be
 * longer than the companions', so that the leader is still fresh when they have expired. */
static void predict(struct learner *learner, const struct sighting *sighting,
                    companion_visitor *fetch, void *context)
{
    for (size_t i = 0; i < learner->visit_count; i++) {
        struct visit *visit = &learner->visits[i];
        if (visit->device != sighting->device || visit->has_fetched)
            continue;
        struct companion_set *set =
            leaders_find_hashed(&learner->leaders, &visit->leader, visit->leader_hash);
        if (set &&
            (is_led_by(visit, sighting) ||
             companion_set_note(set, &sighting->host, sighting->type_bit) != MEMBERSHIP_NONE)) {
            visit->has_fetched = true;
            companion_set_predict(set, fetch, context);
            if (visit->opens_page)
                host_log_span_visit(&learner->host_log, &visit->last_time, visit->position,
                                    fetch_newcomer,
                                    &(struct guess){set, SET_COMPANIONS_MAX, fetch, context});
        }
    }
}

void learner_observe(struct learner *learner, const struct sighting *sighting,
                     companion_visitor *fetch, void *context)
{
    /* Queries from different threads may arrive out of order, but the log's time must not go
     * back. */
    learner->now_ms = MAX(learner->now_ms, sighting->at_ms);
    while (learner->visit_count > 0 && learner->now_ms - learner->visits[0].began_at_ms > FOLLOW_MS)
        end_visit(learner, 0);

    uint64_t hash = host_hash(&sighting->host, &learner->leaders.table.secret);
    struct host_log_entry query = {
        .host = (uint32_t)hash, .device = (uint16_t)sighting->device, .types = sighting->type_bit};
    bool is_new = !host_log_merge(&learner->host_log, query, learner->now_ms);
    bool is_expected = follow(learner, sighting, query.host, is_new);
    if (is_new) {
        if (is_expected)
            end_visits_led_by(learner, sighting);
        else
            begin_visit(learner, sighting, hash);
        host_log_add(&learner->host_log, query, &sighting->host, learner->now_ms);
    }
    if (sighting->uses_link)
        predict(learner, sighting, fetch, context);
}

void learner_forget(struct learner *learner, const struct dns_name *name, bool is_zone)
{
    leaders_forget(&learner->leaders, name, is_zone);
    host_log_clear(&learner->host_log);
    learner->visit_count = 0;
}

struct leaders *learner_leaders(struct learner *learner)
{
    return &learner->leaders;
}
