/* Serialises a value into a response. */
#include "common/service/json_reply.h"
#include "common/base/clock.h"
#include "common/base/text.h"

#include <stdlib.h>

void json_reply(struct http_stream *stream, json_t *value)
{
    struct http_date date = http_date_of(clock_calendar_s());
    struct http_response response = {
        HTTP_OK,
        {{"content-type", "application/json"}, {"cache-control", "no-store"}, {"date", date.text}}};
    char *text = value ? json_dumps(value, JSON_COMPACT | JSON_REAL_PRECISION(6)) : NULL;
    if (text)
        http_stream_reply(stream, &response, bytes_of_text(text));
    else
        http_stream_reply_text(stream, HTTP_UNAVAILABLE, NULL, OUT_OF_MEMORY);
    free(text);
    json_decref(value);
}

json_t *json_appended(json_t *array, json_t *value)
{
    if (json_array_append_new(array, value) == 0)
        return array;
    json_decref(array);
    return NULL;
}

json_t *json_printable(const char *text)
{
    char copy[JSON_PRINTABLE_MAX + 1];
    text_copy(copy, sizeof copy, text);
    text_make_printable(copy);
    return json_string(copy);
}

const char *json_text_at(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}
