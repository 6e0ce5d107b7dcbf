/* Builds and checks the JSON of version 1 batches, with jansson. */
#include "common/batch/v1.h"

#include "common/base/base64.h"

/* jansson recurses, and its own limit is far deeper than anything that we need. */
static bool is_too_deep(struct bytes text)
{
    int depth = 0;
    bool in_string = false;
    for (size_t i = 0; i < text.size && depth <= JSON_DEPTH_MAX; i++) {
        uint8_t byte = text.data[i];
        if (byte == '"')
            in_string = !in_string;
        else if (in_string)
            i += byte == '\\';
        else
            depth += (byte == '[' || byte == '{') - (byte == ']' || byte == '}');
    }
    return depth > JSON_DEPTH_MAX;
}

json_t *json_object_parse(struct bytes text, struct error *error)
{
    if (is_too_deep(text)) {
        error_format(error, "the JSON is nested more than %d deep", JSON_DEPTH_MAX);
        return NULL;
    }
    json_error_t cause;
    json_t *root = json_loadb(text.size ? (const char *)text.data : "", text.size, 0, &cause);
    if (json_is_object(root))
        return root;
    error_format(error, "the body is not a JSON object");
    json_decref(root);
    return NULL;
}

json_t *v1_batch_new(json_t *id)
{
    return json_pack("{s:i, s:O, s:[]}", "v", 1, "id", id, "items");
}

json_t *v1_batch_parse(struct bytes text, struct error *error)
{
    json_t *batch = json_object_parse(text, error);
    if (!batch)
        return NULL;
    if (json_integer_value(json_object_get(batch, "v")) != 1)
        error_format(error, "\"v\" is not 1");
    else if (!json_is_string(json_object_get(batch, "id")))
        error_format(error, "\"id\" is not a string");
    else if (!json_is_array(v1_batch_items(batch)))
        error_format(error, "\"items\" is not an array");
    else
        return batch;
    json_decref(batch);
    return NULL;
}

static json_t *encode(struct bytes message)
{
    char text[BASE64_CAPACITY(V1_MESSAGE_MAX)];
    if (message.size > V1_MESSAGE_MAX)
        return NULL;
    base64_encode(message, BASE64_STANDARD, text);
    return json_string_nocheck(text);
}

json_t *v1_query_item(json_t *id, struct bytes message)
{
    return json_pack("{s:O, s:o}", "id", id, "q", encode(message));
}

json_t *v1_answer_item(json_t *id, struct bytes message)
{
    return json_pack("{s:O, s:b, s:o}", "id", id, "ok", true, "a", encode(message));
}

json_t *v1_error_item(json_t *id, const char *code)
{
    return json_pack("{s:O, s:b, s:s}", "id", id, "ok", false, "err", code);
}

bool v1_item_message(const json_t *item, const char *key, struct writer *message)
{
    const json_t *text = json_object_get(item, key);
    return json_is_string(text) && base64_decode(json_string_value(text), json_string_length(text),
                                                 BASE64_STANDARD, message);
}
