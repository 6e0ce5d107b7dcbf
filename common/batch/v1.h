/* Builds and parses version 1 of the batch protocol, which is JSON with DNS messages in base64. It
 * lets the daemon and the relay work with ResilientDNS, which speaks this version. */
#pragma once

#include "common/base/error.h"
#include "common/base/wire.h"

#include <jansson.h>

#define V1_MEDIA_TYPE "application/json"
#define V1_PATH "/v1/dns"
#define V1_INFO_PATH "/v1/info"

enum {
    V1_ITEMS_MAX = 32,
    V1_REQUEST_MAX = 65536,
    V1_MESSAGE_MAX = 4096,
    V1_RESPONSE_MAX = 262144,
    JSON_DEPTH_MAX = 32,
};

/* Parses a JSON object that is nested no deeper than JSON_DEPTH_MAX. Returns a new reference, or
 * NULL with `error` set. */
json_t *json_object_parse(struct bytes text, struct error *error);

/* Requests and responses have the same envelope: `v`, `id` and `items`. */
json_t *v1_batch_new(json_t *id);
json_t *v1_batch_parse(struct bytes text, struct error *error);

static inline json_t *v1_batch_items(const json_t *batch)
{
    return json_object_get(batch, "items");
}

/* Each item takes a reference to its `id`. */
json_t *v1_query_item(json_t *id, struct bytes message);
json_t *v1_answer_item(json_t *id, struct bytes message);
json_t *v1_error_item(json_t *id, const char *code);

/* Decodes the DNS message under `key`, which is "q" or "a". False on failure. If the only fault is
 * that the message does not fit, `message->failed` is set. */
bool v1_item_message(const json_t *item, const char *key, struct writer *message);
