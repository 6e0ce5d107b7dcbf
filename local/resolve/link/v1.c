/* The daemon's side of ResilientDNS's JSON protocol. An item's ID is its position. */
#include "common/batch/v1.h"

#include "common/base/log.h"
#include "common/base/text.h"
#include "common/batch/gzip.h"
#include "common/dns/query.h"
#include "local/resolve/link/batch.h"

#include <stdlib.h>

static bool add_query(struct batch *batch, json_t *request, size_t index)
{
    uint8_t query[DNS_QUERY_MAX];
    size_t size = dns_query_write(&batch->exchanges[index]->question->key, 0,
                                  batch->link->settings.config.pads, query);
    json_t *id = json_string(number_text(index).text);
    json_t *item = id ? v1_query_item(id, (struct bytes){query, size}) : NULL;
    json_decref(id);
    return json_array_append_new(v1_batch_items(request), item) == 0;
}

static struct bytes encode(struct batch *batch)
{
    json_t *id = json_string(number_text(batch->number).text);
    json_t *request = id ? v1_batch_new(id) : NULL;
    bool is_whole = request != NULL;
    for (size_t i = 0; is_whole && i < batch->count; i++)
        is_whole = add_query(batch, request, i);
    const char *text = is_whole ? json_dumps(request, JSON_COMPACT) : NULL;
    json_decref(request);
    json_decref(id);
    return text ? bytes_of_text(text) : (struct bytes){0};
}

static void take_item(struct batch *batch, const json_t *item)
{
    const char *id = json_string_value(json_object_get(item, "id"));
    const char *code = json_string_value(json_object_get(item, "err"));
    uint64_t index;
    if (!id || !text_to_number(id, batch->count - 1, &index) || !batch->exchanges[index])
        return;
    struct error reason;
    struct outcome outcome = {.kind = OUTCOME_FAILED, .reason = reason.text};
    if (code && strcmp(code, "rate_limited") == 0)
        outcome.fault = FAULT_RATE_LIMIT;
    struct writer message = writer_of(batch->link->work.room, DNS_MESSAGE_MAX);
    if (!json_is_true(json_object_get(item, "ok")))
        error_format(&reason, "the relay says: %.40s", code ? code : "nothing");
    else if (!v1_item_message(item, "a", &message))
        error_format(&reason, "the relay's answer is not base64");
    else
        outcome =
            outcome_of_message(batch->exchanges[index], (struct bytes){message.data, message.size},
                               batch->link->context->buffer);

    if (outcome.answer)
        dns_answer_heed_stale_ede(outcome.answer);
    batch_settle(batch, (size_t)index, &outcome);
}

static const char *take_items(struct batch *batch, struct bytes text)
{
    struct error ignored;
    json_t *response = v1_batch_parse(text, &ignored);
    const char *id = json_string_value(json_object_get(response, "id"));
    bool is_ours = id && strcmp(id, number_text(batch->number).text) == 0;
    const json_t *items = v1_batch_items(response);
    for (size_t i = 0; is_ours && i < json_array_size(items); i++)
        take_item(batch, json_array_get(items, i));
    json_decref(response);
    return is_ours ? NULL : "the relay's response is not a version 1 answer to this batch";
}

static const char *decode(struct batch *batch, bool is_complete)
{
    if (!is_complete)
        return NULL;
    enum content_coding coding = content_coding_of(batch->content_encoding);
    if (coding != CODING_GZIP)
        return coding == CODING_NONE ? take_items(batch, batch_input(batch))
                                     : "the relay's response has an encoding other than gzip";
    struct writer plain = writer_of(malloc(V1_RESPONSE_MAX), V1_RESPONSE_MAX);
    if (!plain.data)
        return OUT_OF_MEMORY;
    const char *problem = gzip_unpack(batch_input(batch), &plain) == GZIP_DONE
                              ? take_items(batch, (struct bytes){plain.data, plain.size})
                              : "the relay's response is not gzip, or too large";
    free(plain.data);
    return problem;
}

/* Version 1 requires a client to refuse a relay whose limits are below its own. */
static bool accepts(const json_t *limits, size_t batch_size, struct error *error)
{
    const struct {
        const char *key;
        json_int_t ours;
    } needs[] = {
        {"max_items", (json_int_t)batch_size},
        {"max_request_bytes", V1_REQUEST_MAX},
        {"per_item_max_wire_bytes", V1_MESSAGE_MAX},
        {"max_response_bytes", V1_RESPONSE_MAX},
    };
    for (size_t i = 0; i < COUNT_OF(needs); i++) {
        json_int_t theirs = json_integer_value(json_object_get(limits, needs[i].key));
        if (theirs < needs[i].ours)
            return FAIL(error, "the relay's limit %s is %lld, below our %lld%s", needs[i].key,
                        (long long)theirs, (long long)needs[i].ours,
                        i == 0 ? "; lower --batch-size" : "");
    }
    return true;
}

const struct protocol protocol_v1 = {
    .path = V1_PATH,
    .info_path = V1_INFO_PATH,
    .media_type = V1_MEDIA_TYPE,
    .accept_encoding = "gzip",
    .version = 1,
    .max_items = V1_ITEMS_MAX,
    .max_unread_bytes = V1_RESPONSE_MAX,
    .encode = encode,
    .decode = decode,
    .accepts = accepts,
};
