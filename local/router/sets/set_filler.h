/* Puts addresses into nftables sets, on a thread of its own: the kernel makes a change wait while
 * anyone else is changing the firewall. */
#pragma once

#include "common/base/loop/mailbox.h"
#include "local/router/sets/netfilter.h"

struct set_order {
    struct list node;
    struct mailbox *done; /* Where it is posted when it has been carried out, or has failed. */
    uint32_t ttl_s;       /* What the client was told. */
    size_t address_count;
    size_t set_count;
    struct address *addresses;
    struct set_name *sets;
    void *extra;
};

/* One allocation, for free(). `extra` is aligned for a pointer. */
struct set_order *set_order_new(size_t address_count, size_t set_count, size_t extra);

struct set_filler;

struct set_filler *set_filler_new(void);

/* May be called from any thread. False if too many orders wait, or it has stopped. */
bool set_filler_submit(struct set_filler *filler, struct set_order *order);

/* Returns once every order has been posted back. */
void set_filler_stop(struct set_filler *filler);
void set_filler_free(struct set_filler *filler);
