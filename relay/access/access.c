/* Admits homes by their tokens, and holds each to a token bucket. */
#include "relay/access/access.h"

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/base/text.h"
#include "relay/access/roster.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    BURST_S = 5, /* A home may save up this many seconds of its rate. */
    OPEN_ALLOWANCES = 4096,
    IPV6_NETWORK_BYTES = 8,
    METERED_HOMES_MAX = 10000, /* The homes after these share one label in the metrics. */
};

struct access {
    pthread_mutex_t lock; /* Guards the homes too. */
    size_t rate;
    struct roster *roster;
    struct homes homes;
    uint64_t refusals;
    struct home_counts others; /* Of the homes past METERED_HOMES_MAX. */
    struct home *anyone;       /* On an open relay, stands for all callers. */
    struct hash_key address_secret;
    struct bucket by_address[]; /* On an open relay, the allowances, by a hash of the address. */
};

/* The lock is taken for one home at a time, so that no request has to wait while a long token file
 * is gone through. */
static void replace_roster(struct access *access, struct roster *roster)
{
    if (roster) {
        LIST_EACH (node, &roster->members) {
            pthread_mutex_lock(&access->lock);
            member_of(node)->home->tokens++;
            pthread_mutex_unlock(&access->lock);
        }
    }
    pthread_mutex_lock(&access->lock);
    struct roster *old = access->roster;
    access->roster = roster;
    pthread_mutex_unlock(&access->lock);
    if (!old)
        return;
    LIST_EACH (node, &old->members) {
        const struct member *member = member_of(node);
        bool is_kept = roster && roster_keeps(roster, member);
        pthread_mutex_lock(&access->lock);
        if (!is_kept)
            homes_disown_connections(&access->homes, member->home);
        homes_drop_token(&access->homes, member->home);
        pthread_mutex_unlock(&access->lock);
    }
    roster_free(old);
}

bool access_reload(struct access *access, const char *token_file, struct error *error)
{
    struct roster *roster = roster_read(token_file, access->roster, error);
    if (roster)
        replace_roster(access, roster);
    return roster != NULL;
}

static bool load(struct access *access, const char *token_file, struct error *error)
{
    if (!access_reload(access, token_file, error))
        return false;
    if (*token_file)
        return access->roster->count > 0 ||
               FAIL(error, "%s holds no token; add one with \"dnsferry-relay token add NAME\"",
                    token_file);
    if (!(access->anyone = error_if_null(error, home_new("anyone"))))
        return false;
    access->anyone->tokens = 1;
    return hash_key_draw(&access->address_secret) ||
           FAIL(error, "the system gives no random bytes");
}

struct access *access_new(const char *token_file, size_t rate, struct error *error)
{
    size_t allowances = *token_file ? 0 : OPEN_ALLOWANCES;
    struct access *access =
        error_if_null(error, calloc(1, sizeof *access + allowances * sizeof access->by_address[0]));
    if (!access)
        return NULL;
    access->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    access->rate = rate;
    homes_init(&access->homes);
    if (load(access, token_file, error))
        return access;
    access_free(access);
    return NULL;
}

void access_free(struct access *access)
{
    if (!access)
        return;
    replace_roster(access, NULL);
    free(access->anyone);
    free(access);
}

bool access_is_open(const struct access *access)
{
    return access->anyone != NULL;
}

/* Call this with the lock held. It fills in the caller's name and returns its home, or counts a
 * refusal and returns NULL. */
static struct home *identify(struct access *access, struct caller *caller)
{
    const struct member *member = roster_find(access->roster, caller->entry.token);
    if (member)
        memcpy(caller->entry.name, member->home->name, sizeof caller->entry.name);
    access->refusals += !member;
    return member ? member->home : NULL;
}

bool access_knows(struct access *access, const struct caller *caller)
{
    pthread_mutex_lock(&access->lock);
    bool is_known = roster_find(access->roster, caller->entry.token) != NULL;
    pthread_mutex_unlock(&access->lock);
    return is_known;
}

bool access_admit(struct access *access, struct caller *caller)
{
    if (access_is_open(access))
        return text_copy(caller->entry.name, sizeof caller->entry.name,
                         address_host_text(&caller->address).text);
    pthread_mutex_lock(&access->lock);
    bool is_admitted = identify(access, caller) != NULL;
    pthread_mutex_unlock(&access->lock);
    return is_admitted;
}

/* A connection that carries the tokens of several homes, as a proxy's may, counts as a connection
 * of the home that used it last. */
bool access_enter(struct access *access, struct caller *caller, void **connection, int64_t now_ms)
{
    if (access->anyone && !access_admit(access, caller))
        return false;
    pthread_mutex_lock(&access->lock);
    struct home *home = access->anyone ? access->anyone : identify(access, caller);
    if (home && connection && (!*connection || *connection != home->connections)) {
        if (*connection)
            homes_drop_connection(&access->homes, *connection);
        *connection = home_add_connection(home);
    }
    if (home)
        homes_see(&access->homes, home, now_ms);
    if (home && caller->takes_news && homes_take_news(&access->homes, home, now_ms))
        caller->news = access->homes.announcement;
    pthread_mutex_unlock(&access->lock);
    return home != NULL;
}

void access_leave(struct access *access, void *connection)
{
    pthread_mutex_lock(&access->lock);
    homes_drop_connection(&access->homes, connection);
    pthread_mutex_unlock(&access->lock);
}

void access_announce(struct access *access, uint32_t announcement)
{
    pthread_mutex_lock(&access->lock);
    homes_announce(&access->homes, announcement);
    pthread_mutex_unlock(&access->lock);
}

void access_note_learned(struct access *access, const struct caller *caller, uint32_t announcement)
{
    pthread_mutex_lock(&access->lock);
    const struct member *member = roster_find(access->roster, caller->entry.token);
    if (member)
        homes_note_learned(&access->homes, member->home, announcement);
    pthread_mutex_unlock(&access->lock);
}

static size_t spend(struct bucket *allowance, size_t rate, size_t count, int64_t now_ms)
{
    struct bucket_limit limit = {(int64_t)rate, BURST_S * SECOND_MS};
    return bucket_take(allowance, limit, count, now_ms);
}

static struct bucket *allowance_of_address(struct access *access, const struct address *address)
{
    struct bytes bytes = address_bytes(address);
    uint64_t hash =
        hash_bytes(&access->address_secret, 0, bytes.data, MIN(bytes.size, IPV6_NETWORK_BYTES));
    return &access->by_address[hash % OPEN_ALLOWANCES];
}

static struct home_counts counts_of(struct charge charge, size_t granted)
{
    struct home_counts counts = {.dropped = charge.dropped};
    for (size_t i = 0; i < charge.count; i++) {
        if (charge.is_overhead[i])
            counts.overhead += i < granted;
        else if (i < granted)
            counts.queries++;
        else
            counts.limited++;
    }
    return counts;
}

static void add_counts(struct home_counts *counts, struct home_counts more)
{
    counts->queries += more.queries;
    counts->limited += more.limited;
    counts->dropped += more.dropped;
    counts->overhead += more.overhead;
}

size_t access_charge(struct access *access, const struct caller *caller, struct charge charge,
                     int64_t now_ms)
{
    bool is_open = access_is_open(access);
    size_t granted = 0;
    pthread_mutex_lock(&access->lock);
    const struct member *member = is_open ? NULL : roster_find(access->roster, caller->entry.token);
    struct home *home = member ? member->home : access->anyone;
    if (home) {
        granted = spend(is_open ? allowance_of_address(access, &caller->address) : &home->allowance,
                        access->rate, charge.count, now_ms);
        struct home_counts counts = counts_of(charge, granted);
        add_counts(&home->counts, counts);
        if (member && member->position >= METERED_HOMES_MAX)
            add_counts(&access->others, counts);
        if (counts.limited + counts.dropped > 0)
            home->throttled_at_ms = now_ms;
    }
    pthread_mutex_unlock(&access->lock);
    if (granted < charge.count || charge.dropped > 0)
        log_warn("rate_limited", "home", caller->entry.name, "advice", "see --rate-limit");
    return granted;
}

struct meter {
    char name[HOME_NAME_CAPACITY];
    struct home_counts counts;
};

static struct meter meter_of(const struct home *home)
{
    struct meter meter = {.counts = home->counts};
    memcpy(meter.name, home->name, sizeof meter.name);
    return meter;
}

/* Call this with the lock held. The label "(others)" cannot clash with a home's name, since a name
 * cannot have parentheses. */
static size_t read_meters(struct access *access, struct meter meters[METERED_HOMES_MAX + 1])
{
    size_t count = 0;
    if (access->anyone)
        meters[count++] = meter_of(access->anyone);
    LIST_EACH (node, &access->roster->members) {
        if (count == METERED_HOMES_MAX) {
            meters[count++] = (struct meter){"(others)", access->others};
            break;
        }
        meters[count++] = meter_of(member_of(node)->home);
    }
    return count;
}

/* The counts are copied first, so that no request waits while they are turned into text. */
void access_write_metrics(struct access *access, struct metrics *metrics)
{
    struct meter *meters = malloc((METERED_HOMES_MAX + 1) * sizeof *meters);
    metrics->failed |= !meters;
    pthread_mutex_lock(&access->lock);
    uint64_t refusals = access->refusals;
    size_t count = meters ? read_meters(access, meters) : 0;
    pthread_mutex_unlock(&access->lock);

    metrics_single(metrics, "unauthorized_total", "Requests without a valid token.", refusals);
    metrics_family(metrics, "home_queries_total", "Queries, by the name of their token.");
    for (const struct meter *meter = meters; count > 0; count--, meter++) {
        metrics_sample(metrics, LABELS("home", meter->name, "result", "served"),
                       meter->counts.queries);
        metrics_sample(metrics, LABELS("home", meter->name, "result", "limited"),
                       meter->counts.limited);
        metrics_sample(metrics, LABELS("home", meter->name, "result", "dropped"),
                       meter->counts.dropped);
    }
    free(meters);
}

/* Fills the rest of the listing with homes that have not been seen. Call this with the lock held.
 * The walk is short even with a long roster: it skips only homes that have been seen, and if those
 * are many, they have filled the listing already. */
static void list_unseen(const struct roster *roster, struct home_listing *listing)
{
    LIST_EACH (node, &roster->members) {
        const struct home *home = member_of(node)->home;
        if (listing->count == HOMES_LISTED_MAX)
            break;
        if (!home_was_seen(home))
            home_listing_add(listing, home);
    }
}

bool access_add_status(struct access *access, json_t *status, int64_t now_ms)
{
    struct home_listing *listing = calloc(1, sizeof *listing);
    if (!listing)
        return false;
    pthread_mutex_lock(&access->lock);
    homes_expire(&access->homes, now_ms);
    homes_list_latest(&access->homes, listing);
    list_unseen(access->roster, listing);
    size_t count = access->roster->count;
    listing->edition = access->homes.announcement ? access->homes.edition : 0;
    size_t learned = access->homes.learned_count;
    size_t connected = access->homes.connected_count;
    uint64_t refusals = access->refusals;
    pthread_mutex_unlock(&access->lock);

    json_t *own =
        json_pack("{s:b, s:I, s:I, s:I, s:{s:I, s:o, s:I}}", "is_open", access_is_open(access),
                  "homes", (json_int_t)count, "homes_that_learned", (json_int_t)learned,
                  "unauthorized", (json_int_t)refusals, "home_list", "connected",
                  (json_int_t)connected, "latest", home_listing_status(listing, now_ms), "more",
                  (json_int_t)(count - MIN(count, listing->count)));
    bool is_added = json_object_update(status, own) == 0;
    json_decref(own);
    free(listing);
    return is_added;
}
