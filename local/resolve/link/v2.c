/* The daemon's side of the binary protocol. */
#include "common/base/log.h"
#include "common/batch/request.h"
#include "common/batch/response.h"
#include "local/resolve/link/batch.h"

#include <stdlib.h>

/* If there is no memory to track the chains, pushes are dropped, and the validating client asks for
 * those records itself. */
static void write_chain_needs(struct batch *batch, struct writer *out)
{
    for (size_t i = 0; i < batch->count; i++) {
        const struct question *question = batch->exchanges[i]->question;
        if (question->wants_chain && !batch->pushes)
            batch->pushes = pushes_new(batch->count);
        if (question->wants_chain && batch->pushes)
            pushes_expect(batch->pushes, i, &question->key);
    }
    if (!batch->pushes)
        return;
    struct link *link = batch->link;
    link->pushing_batches++;
    if (link->settings.info->takes_references)
        batch->references =
            references_new((uint32_t)hash_bytes(&link->secret, batch->number, NULL, 0));
    inventory_write(batch->exchanges, batch->count, &link->settings.info->recent_pushes,
                    link->settings.hooks.pushes, batch->references, out);
}

static struct bytes encode(struct batch *batch)
{
    const struct link_settings *settings = &batch->link->settings;
    size_t capacity = (batch->count + 3) * BATCH_QUERY_FRAME_MAX + INVENTORY_BYTES_MAX;
    struct writer out = writer_of(malloc(capacity), capacity);
    if (!out.data)
        return (struct bytes){0};
    for (size_t i = 0; i < batch->count; i++) {
        const struct question *question = batch->exchanges[i]->question;
        bool has_same_name =
            i > 0 && settings->info->shares_names &&
            dns_name_equal(&question->key.name, &batch->exchanges[i - 1]->question->key.name);
        batch->shares_names |= has_same_name;
        batch_write_query(&out, question, has_same_name);
    }
    write_chain_needs(batch, &out);
    if (settings->subnet.family)
        batch_write_subnet(&out, &settings->subnet);
    if (settings->config.wants_own_subnet)
        batch_write_own_subnet(&out);
    if (settings->info->unreported_drops > 0)
        batch_write_dropped(&out, settings->info->unreported_drops);
    settings->info->unreported_drops = 0;
    if (settings->config.pads)
        frame_pad(&out, out.size, BATCH_REQUEST_PADDING);
    return (struct bytes){out.data, out.size};
}

static struct outcome read_answer(struct batch *batch, struct reader *payload,
                                  const struct dns_key *key, struct batch_dictionary *dictionary)
{
    struct link *link = batch->link;
    struct outcome outcome = {.kind = OUTCOME_ANSWER};
    outcome.answer = batch_read_answer(payload, key, dictionary, &link->work, link->context->buffer,
                                       &outcome.reason);
    if (outcome.answer && batch->follows_references)
        outcome.answer = references_restore(batch->references, key, &link->work,
                                            link->context->buffer, &outcome.reason);
    if (!outcome.answer)
        outcome.kind = OUTCOME_FAILED;
    return outcome;
}

static void take_push(struct batch *batch, size_t index, struct reader *payload)
{
    struct link *link = batch->link;
    struct push_handler *handler = link->settings.hooks.pushes;
    struct dns_key key;
    batch_read_push_key(payload, &key);
    struct dns_answer *answer = NULL;
    if (!payload->failed && batch->pushes && pushes_admit(batch->pushes, index, &key))
        answer = read_answer(batch, payload, &key, NULL).answer;
    if (answer && !endpoint_is_secure(link->endpoint))
        dns_answer_clear_authentic(answer);
    if (answer)
        recent_pushes_note(&link->settings.info->recent_pushes, &key, answer,
                           pushes_is_for_target(batch->pushes, index, &key));
    if (!answer || !handler->accept(handler, &key, answer)) {
        log_debug("push_refused", "upstream", link->endpoint->label);
        return;
    }
    counter_add(&link->settings.hooks.tally->pushes, 1);
}

static void take_error(struct batch *batch, size_t index, struct reader *payload)
{
    enum batch_error code;
    struct error reason;
    batch_read_error(payload, &code, &reason);
    error_prefix(&reason, code == BATCH_ERROR_UNREACHABLE ? "the relay reaches no resolver"
                                                          : "the relay says");
    struct outcome outcome = {
        .kind = code == BATCH_ERROR_UNREACHABLE ? OUTCOME_UNREACHABLE : OUTCOME_FAILED,
        .reason = reason.text,
    };
    if (code == BATCH_ERROR_BAD_QUERY && batch->shares_names) {
        /* An older relay has taken the place of the one that announced the feature. */
        batch->link->settings.info->shares_names = false;
        outcome.kind = OUTCOME_LOST;
    }
    if (code == BATCH_ERROR_RATE_LIMITED || code == BATCH_ERROR_BUSY)
        outcome.fault = code == BATCH_ERROR_BUSY ? FAULT_BUSY : FAULT_RATE_LIMIT;
    batch_settle(batch, index, &outcome);
}

static void take_reply(struct batch *batch, size_t index, struct frame *frame)
{
    const struct question *question = batch->exchanges[index]->question;
    struct outcome outcome = {.kind = OUTCOME_UNCHANGED};
    if (frame->type == BATCH_ANSWER) {
        outcome = read_answer(batch, &frame->payload, &question->key, &batch->dictionary);
    } else {
        outcome.lifetime_s = batch_read_unchanged(&frame->payload);
        if (frame->payload.failed || !question->has_digest)
            outcome = (struct outcome){.kind = OUTCOME_FAILED,
                                       .reason = "the relay's reply is malformed"};
    }
    outcome.pushes_follow = batch->pushes && question->wants_chain;
    if (outcome.answer && batch->pushes)
        pushes_note_answer(batch->pushes, index, outcome.answer);
    batch_settle(batch, index, &outcome);
}

static void take_frame(struct batch *batch, struct frame *frame)
{
    static const struct dns_key unwanted = {.name.size = 1};
    size_t index;
    if (frame->type == BATCH_NEWS)
        link_note_news(batch->link, read_u32(&frame->payload));
    if (!batch_read_index(frame, batch->count, &index))
        return;
    if (frame->type == BATCH_PUSH)
        take_push(batch, index, &frame->payload);
    else if (frame->type == BATCH_PENDING)
        batch_ask_again(batch, index);
    else if (frame->type == BATCH_ERROR)
        take_error(batch, index, &frame->payload);
    else if (batch->exchanges[index])
        take_reply(batch, index, frame);
    else if (frame->type == BATCH_ANSWER)
        read_answer(batch, &frame->payload, &unwanted, &batch->dictionary);
}

static const char *decode(struct batch *batch, bool is_complete)
{
    (void)is_complete;
    struct bytes input = batch_input(batch);
    struct reader stream = reader_of(input.data, input.size);
    struct frame frame;
    enum frame_status status = FRAME_INCOMPLETE;
    while (input.size > 0 && (status = frame_read(&stream, &frame)) == FRAME_READ) {
        if (batch->references && !references_read(batch->references, &frame))
            return "the relay's references are malformed, or there is no memory for them";
        take_frame(batch, &frame);
        batch->follows_references = batch->references && frame.type == BATCH_REFERENCES;
    }
    evbuffer_drain(batch->input, stream.at);
    return status == FRAME_TOO_LARGE ? "the relay sent a frame that is too large" : NULL;
}

const struct protocol protocol_v2 = {
    .path = BATCH_PATH,
    .info_path = BATCH_INFO_PATH,
    .media_type = BATCH_MEDIA_TYPE,
    .version = BATCH_VERSION,
    .speaks_h2c = true,
    .max_items = BATCH_ITEMS_MAX,
    .max_unread_bytes = FRAME_HEAD_MAX + FRAME_PAYLOAD_MAX,
    .encode = encode,
    .decode = decode,
};
