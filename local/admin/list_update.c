/* Waits for a swap of the lists and then for the downloads, and reports the lists' state. */
#include "local/admin/list_update.h"

#include <stdlib.h>

static void report(void *context)
{
    struct list_update *update = context;
    json_t *status = json_object();
    char *text = status && runtime_add_lists(update->runtime, status)
                     ? json_dumps(status, JSON_COMPACT)
                     : NULL;
    json_decref(status);
    update->done(update, text, OUT_OF_MEMORY);
    free(text);
}

static void on_swapped(struct swap_waiter *waiter, const struct error *failure)
{
    struct list_update *update = CONTAINER_OF(waiter, struct list_update, swap);
    if (failure)
        update->done(update, NULL, failure->text);
    else if (update->runtime->downloads)
        downloads_fetch_all(update->runtime->downloads, report, update);
    else
        report(update);
}

void list_update_start(struct list_update *update, struct reloader *reloader)
{
    update->swap = (struct swap_waiter){.done = on_swapped};
    reloader_swap_lists(reloader, &update->swap);
}
