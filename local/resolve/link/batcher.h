/* Decides when queued exchanges leave as a batch, and how many together. It knows nothing of HTTP.
 *
 * A miss on a quiet link leaves at once, or if it asks for an address after a moment's wait for the
 * other types of its name. One that follows closely on a batch waits for the window to end, since
 * more are likely to come. On a link that is backed up, misses gather until it has room or they
 * fill a batch. Refreshes have batches of their own behind the misses, and delay none. */
#pragma once

#include "common/base/loop/timer.h"
#include "common/upstream/transport.h"

struct batcher_handler {
    /* Must take at least one, and at most `count`, exchanges off the front of the list. */
    void (*send)(void *context, struct list *exchanges, size_t count);
    int64_t (*round_trip_us)(void *context);
    /* Whether a batch would only queue behind earlier ones. */
    bool (*is_backed_up)(void *context);
};

struct batcher {
    const struct batcher_handler *handler;
    void *context;
    size_t batch_size; /* The owner may lower this at any time. */
    int64_t window_max_us;
    struct list misses;
    struct list refreshes;
    size_t misses_since_sent;
    int64_t first_at_us; /* When the oldest queued miss came. */
    int64_t sent_at_us;  /* When the last batch of misses left. */
    struct timer turn_end;
    struct fine_timer *window;
};

/* Fill in `handler` to `window_max_us` of a zeroed batcher first. False if there is no descriptor
 * or memory; it is to be released even then. */
bool batcher_init(struct batcher *batcher, struct event_base *base);
void batcher_release(struct batcher *batcher);

/* `send` is never called from inside this. Until it is, list_remove() on the exchange's node takes
 * the exchange back. */
void batcher_add(struct batcher *batcher, struct exchange *exchange);
