/* Defines a "trial": a query that the owner makes in a device's name, to learn what that device
 * would get. It takes the same way through the pipeline as a real query, so the two cannot differ.
 * But it is not counted or logged, teaches no companions, and fills no nftables set. */
#pragma once

#include "local/serve/cause.h"

struct trial {
    /* Without this, the client's address says nothing, and `device` is given by the caller. */
    bool finds_device;
    bool may_ask; /* Without this, nothing is sent upstream, and the cache counts no hit. */

    /* The pipeline sets the rest just before it replies. They point into its policy. */
    struct device device;
    bool is_paused;
    enum query_outcome outcome;
    struct query_account account;
};
