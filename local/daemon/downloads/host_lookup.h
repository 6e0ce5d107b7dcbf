/* Finds a server's addresses as a client of this daemon would, except that no list blocks it. */
#pragma once

#include "common/service/service.h"
#include "local/rules/rules.h"

struct host_lookup;

/* `addresses` may be empty, and is valid during the call, in which the look-up may start again. */
typedef void host_lookup_callback(struct host_lookup *lookup, const struct address_list *addresses);

struct host_lookup {
    struct service *service;
    host_lookup_callback *done;

    /* The rest is its own. */
    uint16_t port;
    unsigned open;
    struct address_list found;
    struct host_question {
        struct waiter waiter;
        struct host_lookup *lookup;
    } questions[2];
};

/* Leads to one callback, perhaps from inside this call. There is no cancel, so the look-up must
 * stay in place until then, which is resolver_stop() at the latest. */
void host_lookup_start(struct host_lookup *lookup, const struct rules *rules,
                       const struct endpoint *server);
