/* A table of homes by token, each with a token bucket. */
#include "relay/access.h"

#include "common/base/clock.h"
#include "common/base/list.h"
#include "common/base/log.h"
#include "common/base/table.h"
#include "common/base/text.h"

#include <openssl/crypto.h>
#include <pthread.h>
#include <stdlib.h>

enum {
    BURST_S = 5, /* A home may save up this many seconds of its rate. */
    OPEN_ALLOWANCES = 4096,
    IPV6_NETWORK_BYTES = 8,
};

/* All zeros is a full allowance. */
struct allowance {
    int64_t spent_milli; /* Thousandths of a query. */
    int64_t at_ms;
};

struct home {
    struct table_node by_token;
    struct table_node by_name;
    struct list node;
    struct allowance allowance;
    uint64_t queries;
    uint64_t limited;
    struct token_entry entry;
};

struct roster {
    struct table by_token;
    struct table by_name;
    struct list homes;
};

struct access {
    pthread_mutex_t lock;
    const char *token_file;
    size_t rate;
    struct roster *roster;
    uint64_t refusals;
    struct home anyone;            /* On an open relay, holds the counts of all callers. */
    struct allowance by_address[]; /* On an open relay, the allowances, by a hash of the address. */
};

static struct home *home_of(struct list *node)
{
    return CONTAINER_OF(node, struct home, node);
}

static uint64_t hash_text(const struct table *table, const char *text)
{
    return hash_bytes(&table->secret, 0, (const uint8_t *)text, strlen(text));
}

/* The hash is keyed and the comparison takes constant time, so timing tells nothing of a token. */
static struct home *find_by_token(const struct roster *roster, const char token[TOKEN_CAPACITY])
{
    uint64_t hash = hash_text(&roster->by_token, token);
    for (struct table_node *node = NULL; (node = table_next(&roster->by_token, hash, node));) {
        struct home *home = CONTAINER_OF(node, struct home, by_token);
        if (CRYPTO_memcmp(home->entry.token, token, TOKEN_CAPACITY) == 0)
            return home;
    }
    return NULL;
}

static struct home *find_by_name(const struct roster *roster, const char *name)
{
    uint64_t hash = hash_text(&roster->by_name, name);
    for (struct table_node *node = NULL; (node = table_next(&roster->by_name, hash, node));) {
        struct home *home = CONTAINER_OF(node, struct home, by_name);
        if (strcmp(home->entry.name, name) == 0)
            return home;
    }
    return NULL;
}

static void roster_free(struct roster *roster)
{
    if (!roster)
        return;
    LIST_EACH (node, &roster->homes)
        OPENSSL_clear_free(home_of(node), sizeof(struct home));
    table_release(&roster->by_token);
    table_release(&roster->by_name);
    free(roster);
}

static bool add_home(void *context, const struct token_entry *entry, struct error *error)
{
    struct roster *roster = context;
    if (find_by_token(roster, entry->token) || find_by_name(roster, entry->name))
        return FAIL(error, "an earlier line has the same token or name");
    struct home *home = error_if_null(error, OPENSSL_zalloc(sizeof *home));
    if (!home)
        return false;
    home->entry = *entry;
    list_append(&roster->homes, &home->node);
    table_insert(&roster->by_token, &home->by_token, hash_text(&roster->by_token, entry->token));
    table_insert(&roster->by_name, &home->by_name, hash_text(&roster->by_name, entry->name));
    return true;
}

static struct roster *roster_read(const char *path, struct error *error)
{
    struct roster *roster = error_if_null(error, calloc(1, sizeof *roster));
    if (!roster)
        return NULL;
    list_init(&roster->homes);
    if (!table_init(&roster->by_token, TOKENS_MAX / 8) ||
        !table_init(&roster->by_name, TOKENS_MAX / 8))
        error_format(error, OUT_OF_MEMORY);
    else if (!*path || token_file_read(path, add_home, roster, error))
        return roster;
    roster_free(roster);
    return NULL;
}

struct access *access_new(const char *token_file, size_t rate, struct error *error)
{
    size_t allowances = *token_file ? 0 : OPEN_ALLOWANCES;
    struct access *access =
        error_if_null(error, calloc(1, sizeof *access + allowances * sizeof access->by_address[0]));
    if (!access)
        return NULL;
    access->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    access->token_file = token_file;
    access->rate = rate;
    text_copy(access->anyone.entry.name, sizeof access->anyone.entry.name, "anyone");
    access->roster = roster_read(token_file, error);
    if (access->roster && (access_is_open(access) || !list_is_empty(&access->roster->homes)))
        return access;
    if (access->roster)
        error_format(error, "%s holds no token; add one with \"dnsferry-relay token add NAME\"",
                     token_file);
    access_free(access);
    return NULL;
}

void access_free(struct access *access)
{
    if (access)
        roster_free(access->roster);
    free(access);
}

bool access_reload(struct access *access, struct error *error)
{
    struct roster *roster = roster_read(access->token_file, error);
    if (!roster)
        return false;
    pthread_mutex_lock(&access->lock);
    struct roster *old = access->roster;
    LIST_EACH (node, &roster->homes) {
        struct home *home = home_of(node);
        const struct home *before = find_by_name(old, home->entry.name);
        if (before) {
            home->allowance = before->allowance;
            home->queries = before->queries;
            home->limited = before->limited;
        }
    }
    access->roster = roster;
    pthread_mutex_unlock(&access->lock);
    roster_free(old);
    return true;
}

bool access_is_open(const struct access *access)
{
    return !*access->token_file;
}

bool access_admit(struct access *access, struct caller *caller)
{
    if (access_is_open(access))
        return text_copy(caller->entry.name, sizeof caller->entry.name,
                         address_host_text(&caller->address).text);
    pthread_mutex_lock(&access->lock);
    const struct home *home = find_by_token(access->roster, caller->entry.token);
    if (home)
        caller->entry = home->entry;
    access->refusals += !home;
    pthread_mutex_unlock(&access->lock);
    return home != NULL;
}

static size_t spend(struct allowance *allowance, size_t rate, size_t count, int64_t now_ms)
{
    if (rate == 0)
        return count;
    int64_t elapsed_ms = MIN(MAX(now_ms - allowance->at_ms, 0), BURST_S * SECOND_MS);
    allowance->spent_milli = MAX(allowance->spent_milli - elapsed_ms * (int64_t)rate, 0);
    allowance->at_ms = MAX(now_ms, allowance->at_ms);
    int64_t left = ((int64_t)rate * BURST_S * 1000 - allowance->spent_milli) / 1000;
    size_t granted = MIN(count, (size_t)left);
    allowance->spent_milli += (int64_t)granted * 1000;
    return granted;
}

static struct allowance *allowance_of_address(struct access *access, const struct address *address)
{
    struct bytes bytes = address_bytes(address);
    uint64_t hash = hash_bytes(&access->roster->by_token.secret, 0, bytes.data,
                               MIN(bytes.size, IPV6_NETWORK_BYTES));
    return &access->by_address[hash % OPEN_ALLOWANCES];
}

size_t access_charge(struct access *access, const struct caller *caller, size_t count,
                     int64_t now_ms)
{
    bool is_open = access_is_open(access);
    size_t granted = 0;
    pthread_mutex_lock(&access->lock);
    struct home *home =
        is_open ? &access->anyone : find_by_token(access->roster, caller->entry.token);
    if (home) {
        granted = spend(is_open ? allowance_of_address(access, &caller->address) : &home->allowance,
                        access->rate, count, now_ms);
        home->queries += granted;
        home->limited += count - granted;
    }
    pthread_mutex_unlock(&access->lock);
    if (granted < count)
        log_warn("rate_limited", "home", caller->entry.name, "advice", "see --rate-limit");
    return granted;
}

static void write_home(const struct home *home, struct metrics *metrics)
{
    metrics_sample(metrics, LABELS("home", home->entry.name, "result", "served"), home->queries);
    metrics_sample(metrics, LABELS("home", home->entry.name, "result", "limited"), home->limited);
}

void access_write_metrics(struct access *access, struct metrics *metrics)
{
    pthread_mutex_lock(&access->lock);
    metrics_single(metrics, "unauthorized_total", "Requests without a valid token.",
                   access->refusals);
    metrics_family(metrics, "home_queries_total", "Queries, by the name of their token.");
    if (access_is_open(access))
        write_home(&access->anyone, metrics);
    LIST_EACH (node, &access->roster->homes)
        write_home(home_of(node), metrics);
    pthread_mutex_unlock(&access->lock);
}

struct access_counts access_count(struct access *access)
{
    pthread_mutex_lock(&access->lock);
    struct access_counts counts = {.refusals = access->refusals};
    LIST_EACH (node, &access->roster->homes)
        counts.homes++;
    pthread_mutex_unlock(&access->lock);
    return counts;
}
