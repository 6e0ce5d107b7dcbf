/* Puts addresses into nftables sets. It has a thread of its own, because the kernel makes a change
 * wait while anyone else is changing the firewall. */
#pragma once

#include "common/base/loop/mailbox.h"
#include "local/sets/netfilter.h"

/* A request to add some addresses to some sets. */
struct set_order {
    struct list node;
    struct mailbox *done; /* Where the order is posted once it is done, or has failed. */
    uint32_t ttl_s;       /* The longest TTL that the client is given for these addresses. */
    size_t address_count;
    size_t set_count;
    struct address *addresses;
    struct set_name *sets;
    void *extra;
};

/* Makes an order in one allocation, to be freed with free(). Its `extra` points to that many bytes
 * for the caller, aligned for a pointer. NULL if there is no memory. */
struct set_order *set_order_new(size_t address_count, size_t set_count, size_t extra);

struct set_filler;

/* NULL if there is no memory. */
struct set_filler *set_filler_new(void);

/* May be called from any thread. The order is posted to its `done` exactly once, and cannot be
 * cancelled. False, and the caller keeps it, if too many orders wait, the thread cannot start, or
 * the filler has stopped. */
bool set_filler_submit(struct set_filler *filler, struct set_order *order);

/* Returns once every order has been posted back. */
void set_filler_stop(struct set_filler *filler);
/* If any order was submitted, call set_filler_stop() first. */
void set_filler_free(struct set_filler *filler);
