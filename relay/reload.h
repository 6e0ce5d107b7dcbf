/* Reloads the relay: rereads its config, and takes its `public-url`, and the tokens and the
 * certificates from the files that it names. A change to any other option needs a restart, so it is
 * only reported. */
#pragma once

#include "relay/access/access.h"
#include "relay/announcement.h"

#include <event2/event.h>
#include <openssl/types.h>

struct relay_reloader;

/* What it points to must outlive the reloader. The callbacks run on `base`. */
struct relay_reloader_settings {
    struct event_base *base;
    char *const *arguments; /* The command line. */
    const struct relay_config *running;
    struct access *access;
    /* It takes `tls` over, which is NULL if the relay has no certificate. */
    void (*on_certificates)(void *context, SSL_CTX *tls, const struct announcement *announcement);
    /* A reload has ended, and has been logged. `text` is one line, for people. */
    void (*on_end)(void *context, uint64_t number, bool has_succeeded, const char *text);
    void *context;
};

/* NULL if memory or descriptors are short. */
struct relay_reloader *relay_reloader_new(const struct relay_reloader_settings *settings);

/* Waits for files that are being read, and does not call back. */
void relay_reloader_free(struct relay_reloader *reloader);

/* Asks for a reload, and returns the number of the reload that will see the files as they are now.
 * If a reload is under way, that is the next one. No callback comes from inside this call. */
uint64_t relay_reloader_request(struct relay_reloader *reloader);
