/* Keeps the end of each pause. */
#include "local/names/devices/pause.h"

#include "common/base/log.h"
#include "common/base/text.h"

void pause_set(struct pause *pause, int64_t duration_ms)
{
    pause->ends_at_ms = duration_ms > 0 ? clock_now_ms() + duration_ms : 0;
    if (duration_ms == 0) {
        pthread_mutex_lock(&pause->lock);
        memset(pause->groups, 0, sizeof pause->groups);
        pthread_mutex_unlock(&pause->lock);
        pause->group_changes++;
    }
    log_info("blocking_paused", "seconds", number_text((uint64_t)duration_ms / SECOND_MS).text);
}

/* The group's own place, or else a free one, or NULL. */
static struct group_pause *place_for(struct pause *pause, const char *name, int64_t now_ms)
{
    struct group_pause *free_place = NULL;
    for (struct group_pause *each = pause->groups; each < pause->groups + PAUSED_GROUPS_MAX;
         each++) {
        if (group_is_named(name, each->name))
            return each;
        if (each->ends_at_ms <= now_ms)
            free_place = each;
    }
    return free_place;
}

bool pause_set_group(struct pause *pause, const char *name, int64_t duration_ms,
                     struct error *error)
{
    int64_t now_ms = clock_now_ms();
    pthread_mutex_lock(&pause->lock);
    struct group_pause *place = place_for(pause, name, now_ms);
    if (place) {
        text_copy(place->name, sizeof place->name, name);
        place->ends_at_ms = now_ms + duration_ms;
    }
    pthread_mutex_unlock(&pause->lock);
    if (!place && duration_ms > 0)
        return FAIL(error, "at most %d groups can be paused at once", PAUSED_GROUPS_MAX);
    pause->group_changes++;
    log_info("blocking_paused", "seconds", number_text((uint64_t)duration_ms / SECOND_MS).text,
             "group", name);
    return true;
}

struct group_pauses pause_list_groups(struct pause *pause, int64_t now_ms)
{
    struct group_pauses running = {.count = 0};
    pthread_mutex_lock(&pause->lock);
    for (size_t i = 0; i < PAUSED_GROUPS_MAX; i++) {
        if (pause->groups[i].ends_at_ms > now_ms)
            running.items[running.count++] = pause->groups[i];
    }
    pthread_mutex_unlock(&pause->lock);
    return running;
}

int64_t group_pause_end_ms(const struct group_pauses *pauses, const char *name)
{
    for (size_t i = 0; i < pauses->count; i++) {
        if (group_is_named(name, pauses->items[i].name))
            return pauses->items[i].ends_at_ms;
    }
    return 0;
}
