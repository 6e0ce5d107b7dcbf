/* The types that the link shares with the two versions of the protocol. Private to this folder. */
#pragma once

#include "common/base/containers/hash.h"
#include "common/batch/response.h"
#include "common/http/client/client.h"
#include "local/resolve/link/batcher.h"
#include "local/resolve/link/link.h"

#include <event2/buffer.h>

#include <jansson.h>

struct batch;

struct protocol {
    const char *path;
    const char *info_path;
    const char *media_type;
    const char *accept_encoding;
    int version;
    bool speaks_h2c;
    size_t max_items;
    size_t max_unread_bytes; /* Of a response. */
    /* The request's body, which the caller frees. Its `data` is NULL if there is no memory. */
    struct bytes (*encode)(struct batch *batch);
    /* Completes each exchange whose reply is in `batch->input`. Returns an error text, or NULL. */
    const char *(*decode)(struct batch *batch, bool is_complete);
    /* Whether the `limits` in the relay's info are acceptable. May be NULL. */
    bool (*accepts)(const json_t *limits, size_t batch_size, struct error *error);
};

extern const struct protocol protocol_v1;
extern const struct protocol protocol_v2;

enum {
    URL_PATH_CAPACITY = sizeof(((struct endpoint *)NULL)->path) + 32
};

struct link {
    struct transport transport;
    struct link_settings settings;
    const struct transport_context *context;
    const struct endpoint *endpoint;
    const struct protocol *protocol;
    struct dialer *dialer;
    struct http_client *client;
    char path[URL_PATH_CAPACITY];
    struct batcher batcher;
    struct list greetings;
    struct timer greet;

    struct list held_back; /* Questions that a batch under way may yet answer by a push. */
    struct timer release;
    size_t pushing_batches;
    struct list batches;
    uint32_t batches_sent;
    struct hash_key secret; /* For the salt of each batch. */
    struct dns_buffer work;
};

struct batch {
    struct list node;
    struct link *link;
    uint32_t number;
    struct http_call *call;
    struct timer limit;
    struct evbuffer *input;
    char *info_path; /* NULL unless it is a greeting. */
    char content_encoding[sizeof(((struct http_head *)NULL)->content_encoding)];
    struct pushes *pushes;         /* NULL unless a question wants its chain. */
    struct references *references; /* NULL also if the relay takes none. */
    bool follows_references;       /* The frame before this one had references. */
    bool is_greeting;
    bool has_cookie;
    bool shares_names; /* Some query leaves its name out. */
    struct batch_dictionary dictionary;
    size_t count;
    size_t open;
    size_t settled;
    struct exchange *exchanges[]; /* NULL once settled or cancelled. */
};

/* Each does nothing if the exchange is no longer open. */
void batch_settle(struct batch *batch, size_t index, const struct outcome *outcome);
void batch_ask_again(struct batch *batch, size_t index);

/* Takes the first `count` exchanges off the list, and sends them as a batch, or the first as a
 * greeting. Without memory, at least one is failed from inside this call. */
void batch_send(struct link *link, struct list *exchanges, size_t count, bool is_greeting);

/* The part of the response that has arrived and is not drained yet, as contiguous bytes. */
struct bytes batch_input(struct batch *batch);

/* Cancels one exchange. Its `done` is not called, then or later. */
void batch_withdraw(struct batch *batch, const struct exchange *exchange);
/* Cancels the request, and calls no exchange back. */
void batch_free(struct batch *batch);

/* Checks the body of the relay's info endpoint, and adopts its limits. */
bool link_accept_info(struct link *link, struct bytes body, struct error *error);

/* The number of the relay's announcement that this home has stored, or 0. */
uint32_t link_learned(const struct link *link);

/* The relay has said in a response that this home has not confirmed its announcement. */
void link_note_news(struct link *link, uint32_t announcement);
