/* One GET, whose response is read a piece at a time. Its functions wait for the network on a loop
 * of their own, so they are for a thread that may block. They give up if the server is silent or
 * too slow, or the program is stopping. */
#pragma once

#include "common/upstream/proxy.h"
#include "local/config/list_url.h"
#include "local/lists/copies.h"

struct transfer;

struct transfer_order {
    struct list_url url;
    struct proxy proxy;
    struct address_list addresses; /* The proxy's, if there is one. */
    char ca_file[PATH_CAPACITY];
};

struct transfer_head {
    unsigned status;
    uint32_t retry_after_s;
    struct copy_tags tags;
    char location[LIST_URL_CAPACITY]; /* Empty if there is none, or it is too long. */
};

/* Asks for the URL unless it still has the tags `held`, and fills `head`. All three must outlive
 * the transfer. NULL, with `error` set, if no response begins. */
struct transfer *transfer_open(const struct transfer_order *order, const struct copy_tags *held,
                               struct transfer_head *head, struct error *error);

/* The next bytes of the body, which are valid until the next call, and empty at its end. False,
 * with `error` set, if it is cut off. */
bool transfer_read(struct transfer *transfer, struct bytes *piece, struct error *error);

void transfer_close(struct transfer *transfer);
