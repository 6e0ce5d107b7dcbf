/* Builds and reads JSON, and responds with it. */
#pragma once

#include "common/http/server/stream.h"

#include <jansson.h>

enum {
    JSON_PRINTABLE_MAX = 1023
};

/* Responds with `value`, which it takes over. NULL stands for a lack of memory, and gets status
 * 503. */
void json_reply(struct http_stream *stream, json_t *value);

/* Appends `value` to `array`, and returns `array`. It takes both over. If either is NULL or memory
 * is short, both are freed and it returns NULL, so that a loop need check only its last result. */
json_t *json_appended(json_t *array, json_t *value);

/* Makes a JSON string of a text that may quote bytes from the network, and so need not be valid
 * UTF-8. The text is made printable, and cut to JSON_PRINTABLE_MAX bytes. */
json_t *json_printable(const char *text);

/* The string under `key`, which lives as long as `object`; or "" if there is none. */
const char *json_text_at(const json_t *object, const char *key);
