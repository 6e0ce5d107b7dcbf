/* Finds out what a device gets for a name now, and why, by a trial (trial.h) on the main loop. It
 * serves `dnsferry lookup --json` and `--ask`, and the status page. */
#pragma once

#include "local/daemon/runtime.h"

struct inquiry_order {
    struct dns_key key;
    struct address client;           /* Zeros for a device that is in `group`, and in no other. */
    char group[GROUP_NAME_CAPACITY]; /* It may be empty. */
    bool may_ask;                    /* Whether a name that is not cached is asked upstream. */
};

/* Puts the interface's index in place of its name, if the address has one. False if there is no
 * such interface. */
bool inquiry_index_client(const struct address *named, struct address *client, struct error *error);

/* Reads a client's address. False if it is malformed, or names an interface that is not there. */
bool inquiry_parse_client(const char *text, struct address *client, struct error *error);

/* It takes `report` over, which docs/file-formats.md describes. That is NULL if there is no
 * memory. */
typedef void inquiry_callback(void *context, json_t *report);

/* Calls `done` once, perhaps from inside this call, and at the latest when the daemon has stopped
 * serving. An inquiry cannot be cancelled. */
void inquiry_start(struct runtime *runtime, const struct inquiry_order *order,
                   inquiry_callback *done, void *context);
