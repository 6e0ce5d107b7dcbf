/* Waits for a swap of the lists and then for the downloads, and reports the lists' state. */
#include "local/admin/list_update.h"

static void end(struct list_update *update, json_t *report, const char *failure)
{
    update->runtime->is_updating_lists = false;
    update->done(update, report, failure);
}

static void report(void *context)
{
    struct list_update *update = context;
    json_t *status = json_object();
    if (status && !runtime_add_lists(update->runtime, status)) {
        json_decref(status);
        status = NULL;
    }
    end(update, status, OUT_OF_MEMORY);
}

static void on_swapped(struct swap_waiter *waiter, const struct error *failure)
{
    struct list_update *update = CONTAINER_OF(waiter, struct list_update, swap);
    if (failure)
        end(update, NULL, failure->text);
    else if (update->runtime->downloads)
        downloads_fetch_all(update->runtime->downloads, report, update);
    else
        report(update);
}

void list_update_start(struct list_update *update, struct reloader *reloader)
{
    if (update->runtime->is_updating_lists) {
        update->done(update, NULL,
                     "the lists are being updated already; the status shows how that goes");
        return;
    }
    update->runtime->is_updating_lists = true;
    update->swap = (struct swap_waiter){.done = on_swapped};
    reloader_swap_lists(reloader, &update->swap);
}
