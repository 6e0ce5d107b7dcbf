/* Keeps the homes in the order in which they were seen, and describes them. */
#include "relay/access/homes.h"

#include "common/base/clock.h"
#include "common/base/text.h"
#include "common/service/json_reply.h"

#include <stdlib.h>

enum {
    CONNECTED_FOR_MS = MINUTE_MS,
    TELL_EVERY_MS = MINUTE_MS,
};

void homes_init(struct homes *homes)
{
    *homes = (struct homes){.connected_count = 0};
    list_init(&homes->by_activity);
    list_init(&homes->connected);
}

struct home *home_new(const char *name)
{
    struct home *home = calloc(1, sizeof *home);
    if (home) {
        list_init(&home->by_activity);
        list_init(&home->among_connected);
        text_copy(home->name, sizeof home->name, name);
    }
    return home;
}

static bool is_connected(const struct home *home)
{
    return !list_is_empty(&home->among_connected);
}

static void disconnect(struct homes *homes, struct home *home)
{
    homes->connected_count -= is_connected(home);
    list_remove(&home->among_connected);
}

void homes_expire(struct homes *homes, int64_t now_ms)
{
    LIST_EACH (node, &homes->connected) {
        struct home *home = CONTAINER_OF(node, struct home, among_connected);
        if (now_ms - home->seen_at_ms < CONNECTED_FOR_MS)
            break;
        disconnect(homes, home);
    }
}

/* This also expires other homes, so that homes_expire() never has many to go through, however
 * seldom the status is read. */
void homes_see(struct homes *homes, struct home *home, int64_t now_ms)
{
    home->seen_at_ms = now_ms;
    list_remove(&home->by_activity);
    list_append(&homes->by_activity, &home->by_activity);
    disconnect(homes, home);
    homes_expire(homes, now_ms);
    if (home->connections) {
        list_append(&homes->connected, &home->among_connected);
        homes->connected_count++;
    }
}

struct token_connections *home_add_connection(struct home *home)
{
    if (!home->connections && !(home->connections = calloc(1, sizeof *home->connections)))
        return NULL;
    home->connections->home = home;
    home->connections->count++;
    return home->connections;
}

void homes_disown_connections(struct homes *homes, struct home *home)
{
    if (home->connections)
        home->connections->home = NULL;
    home->connections = NULL;
    disconnect(homes, home);
}

void homes_drop_connection(struct homes *homes, struct token_connections *connections)
{
    if (--connections->count > 0)
        return;
    if (connections->home)
        homes_disown_connections(homes, connections->home);
    free(connections);
}

static bool has_learned(const struct homes *homes, const struct home *home)
{
    return homes->announcement != 0 && home->learned_edition == homes->edition;
}

void homes_announce(struct homes *homes, uint32_t announcement)
{
    if (announcement == homes->announcement)
        return;
    homes->announcement = announcement;
    homes->edition++;
    homes->learned_count = 0;
}

/* A home that names an older announcement has lost the newer one, or shares its token. */
void homes_note_learned(struct homes *homes, struct home *home, uint32_t announcement)
{
    homes->learned_count -= has_learned(homes, home);
    home->learned_edition = announcement == homes->announcement ? homes->edition : 0;
    homes->learned_count += has_learned(homes, home);
}

bool homes_take_news(const struct homes *homes, struct home *home, int64_t now_ms)
{
    if (homes->announcement == 0 || has_learned(homes, home) ||
        (home->told_edition == homes->edition && now_ms - home->told_at_ms < TELL_EVERY_MS))
        return false;
    home->told_edition = homes->edition;
    home->told_at_ms = now_ms;
    return true;
}

void homes_drop_token(struct homes *homes, struct home *home)
{
    if (--home->tokens > 0)
        return;
    homes->learned_count -= has_learned(homes, home);
    homes_disown_connections(homes, home);
    list_remove(&home->by_activity);
    free(home);
}

bool home_listing_add(struct home_listing *listing, const struct home *home)
{
    if (listing->count == HOMES_LISTED_MAX)
        return false;
    listing->items[listing->count++] = (struct listed_home){
        .home = *home,
        .connections = home->connections ? home->connections->count : 0,
        .was_seen = home_was_seen(home),
        .is_connected = is_connected(home),
    };
    return true;
}

void homes_list_latest(const struct homes *homes, struct home_listing *listing)
{
    struct list *node = homes->by_activity.previous;
    while (node != &homes->by_activity &&
           home_listing_add(listing, CONTAINER_OF(node, struct home, by_activity)))
        node = node->previous;
}

static json_t *seconds_since(bool has_happened, int64_t at_ms, int64_t now_ms)
{
    return has_happened ? json_integer(MAX(now_ms - at_ms, 0) / SECOND_MS) : json_null();
}

static json_t *home_status(const struct listed_home *listed, uint32_t edition, int64_t now_ms)
{
    const struct home *home = &listed->home;
    const struct home_counts *counts = &home->counts;
    uint64_t throttled = counts->limited + counts->dropped;
    return json_pack(
        "{s:s, s:b, s:I, s:o, s:I, s:I, s:I, s:I, s:o, s:o}", "name", home->name, "is_connected",
        listed->is_connected, "connections", (json_int_t)listed->connections, "seen_s_ago",
        seconds_since(listed->was_seen, home->seen_at_ms, now_ms), "queries",
        (json_int_t)counts->queries, "overhead", (json_int_t)counts->overhead, "limited",
        (json_int_t)throttled, "dropped", (json_int_t)counts->dropped, "limited_s_ago",
        seconds_since(throttled > 0, home->throttled_at_ms, now_ms), "has_learned",
        edition ? json_boolean(home->learned_edition == edition) : json_null());
}

json_t *home_listing_status(const struct home_listing *listing, int64_t now_ms)
{
    json_t *rows = json_array();
    for (size_t i = 0; rows && i < listing->count; i++)
        rows = json_appended(rows, home_status(&listing->items[i], listing->edition, now_ms));
    return rows;
}
