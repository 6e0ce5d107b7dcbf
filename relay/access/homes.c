/* Keeps the homes in the order in which they were seen, and describes them. */
#include "relay/access/homes.h"

#include "common/base/clock.h"
#include "common/base/text.h"
#include "common/service/json_reply.h"

#include <stdlib.h>

struct home *home_new(const char *name)
{
    struct home *home = calloc(1, sizeof *home);
    if (home) {
        list_init(&home->by_activity);
        text_copy(home->name, sizeof home->name, name);
    }
    return home;
}

void homes_see(struct homes *homes, struct home *home, int64_t now_ms)
{
    home->seen_at_ms = now_ms;
    list_remove(&home->by_activity);
    list_append(&homes->by_activity, &home->by_activity);
}

void homes_add_connection(struct homes *homes, struct home *home)
{
    homes->connected += home->connections++ == 0;
}

void homes_drop_connection(struct homes *homes, struct home *home, int64_t now_ms)
{
    home->connections--;
    if (home->tokens > 0) {
        homes->connected -= home->connections == 0;
        homes_see(homes, home, now_ms);
    } else if (home->connections == 0) {
        free(home);
    }
}

void homes_drop_token(struct homes *homes, struct home *home)
{
    if (--home->tokens > 0)
        return;
    list_remove(&home->by_activity);
    if (home->connections > 0)
        homes->connected--;
    else
        free(home);
}

bool home_listing_add(struct home_listing *listing, const struct home *home)
{
    if (listing->count == HOMES_LISTED_MAX)
        return false;
    listing->items[listing->count++] = (struct listed_home){*home, home_was_seen(home)};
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

json_t *home_listing_status(const struct home_listing *listing, int64_t now_ms)
{
    json_t *rows = json_array();
    for (size_t i = 0; rows && i < listing->count; i++) {
        const struct home *home = &listing->items[i].home;
        json_t *row = json_pack(
            "{s:s, s:I, s:o, s:I, s:I, s:o}", "name", home->name, "connections",
            (json_int_t)home->connections, "seen_s_ago",
            seconds_since(listing->items[i].was_seen, home->seen_at_ms, now_ms), "queries",
            (json_int_t)home->counts.queries, "limited", (json_int_t)home->counts.limited,
            "limited_s_ago", seconds_since(home->counts.limited > 0, home->limited_at_ms, now_ms));
        rows = json_appended(rows, row);
    }
    return rows;
}
