/* Brings the copy of one list up to date. */
#pragma once

#include "local/daemon/downloads/transfer.h"
#include "local/lists/rule.h"

enum fetch_result {
    FETCH_FAILED,
    FETCH_REDIRECTED, /* The URL has changed, and needs its addresses for the next step. */
    FETCH_CONFIRMED,
    FETCH_REPLACED,
};

struct fetch {
    struct transfer_order order;
    struct copy_path copy;
    enum list_role role;
    bool has_copy;  /* One that is good, so that the server need only confirm it. */
    bool has_rules; /* The list in force has some. */

    unsigned redirects; /* From here on, it starts as zeros. */
    size_t body_bytes;
    enum fetch_result result;
    struct transfer_head head;
    struct error error;
};

/* Makes one request, and sets `result`. The copy is replaced only by a whole body that is a list.
 * It waits for the network and the disk. */
void fetch_step(struct fetch *fetch);
