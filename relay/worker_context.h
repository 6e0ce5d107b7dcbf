/* Holds what one thread of the relay needs in order to serve requests. */
#pragma once

#include "common/batch/references.h"
#include "common/service/service.h"
#include "relay/access/access.h"
#include "relay/announcement.h"
#include "relay/linger.h"

struct worker_context {
    const struct relay_config *config;
    struct event_base *base;
    struct access *access;
    struct announcement announcement; /* Its own copy. */
    bool serves_http3;
    struct store *store;
    struct desk *desk;
    struct tally tally;
    struct batch_tally batch_tally;

    struct linger_queue linger;

    struct dns_buffer cached;
    struct remainder remainder;
    uint8_t room[FRAME_HEAD_MAX + FRAME_PAYLOAD_MAX]; /* For one frame or reply at a time. */
};

/* `worker` must start as zeros, and is to be released even if this fails. The other arguments must
 * outlive it. False if memory or descriptors are short. */
bool worker_context_init(struct worker_context *worker, struct service *service,
                         struct event_base *base, const struct relay_config *config,
                         struct access *access);
void worker_context_release(struct worker_context *worker);
