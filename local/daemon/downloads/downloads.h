/* Keeps the lists that have a URL up to date, one at a time. It lives on the main loop, and leaves
 * the network and the disk to a thread. */
#pragma once

#include "common/service/service.h"
#include "local/rules/policy.h"

struct downloads;

/* Asks the owner to read the lists again, and then to call downloads_note_swap(). */
struct swap_request {
    void (*callback)(void *context);
    void *context;
};

/* `policy` points to the current one. It and `service` must outlive the downloads. Nothing happens
 * before downloads_follow(). NULL if memory or descriptors are short. */
struct downloads *downloads_new(struct service *service, struct policy *const *policy,
                                struct swap_request request);

/* Call it after resolver_stop(). It waits for the thread, which service_stop() cuts short. */
void downloads_free(struct downloads *downloads);

bool downloads_are_needed(const struct policy *policy);

/* Takes up the URLs of the current policy, drops all others, and tries failed ones again. A list
 * that is still loading is left for a later call, since its copy may be good. */
void downloads_follow(struct downloads *downloads);

/* Makes every URL due, and calls back once each has been tried, never from inside this call. There
 * may be only one such call at a time. */
void downloads_fetch_all(struct downloads *downloads, void (*done)(void *context), void *context);

/* `failure` is NULL if the lists were swapped. */
void downloads_note_swap(struct downloads *downloads, const struct error *failure);

/* Brings the array of lists_status() up to date. False if there is no memory. */
bool downloads_amend_status(const struct downloads *downloads, json_t *lists);

/* Removes the copies that this policy does not name. It waits for the disk. */
void downloads_sweep(const struct policy *policy);
