/* The daemon's real link, with a fuzzer in the relay's place. Its dialer has no address, so nothing
 * is sent; the response goes into the callbacks that an HTTP connection would call. */
#pragma once

#include "common/base/clock.h"
#include "common/http/client/connection.h"
#include "local/resolve/link/batch.h"
#include "tests/fuzz/fuzz.h"

struct rig {
    struct transport_context context;
    struct endpoint endpoint;
    struct batch_tally tally;
    struct dialer *dialer;
    struct link *link;
    struct relay_info info;
};

/* An exchange that aborts if it is called back twice, after a cancel, or with a wrong answer. */
struct probe {
    struct exchange exchange;
    struct question question;
    bool is_over;
    enum outcome_kind kind;
    int64_t retry_after_ms;
    void (*on_answer)(struct probe *probe, const struct dns_answer *answer); /* May be NULL. */
};

static inline void require_answer_to(const struct dns_key *key, const struct dns_answer *answer)
{
    const uint8_t *question = answer->wire + DNS_HEADER_SIZE;
    require(answer->size >= dns_key_question_end(key) &&
            memcmp(question, key->name.wire, key->name.size) == 0 &&
            load_u16(question + key->name.size) == key->type);
}

static inline void probe_done(struct exchange *exchange, const struct outcome *outcome)
{
    struct probe *probe = CONTAINER_OF(exchange, struct probe, exchange);
    require(!probe->is_over);
    probe->is_over = true;
    probe->kind = outcome->kind;
    probe->retry_after_ms = outcome->retry_after_ms;
    require((outcome->kind == OUTCOME_ANSWER) == (outcome->answer != NULL));
    if (outcome->answer)
        require_answer_to(&probe->question.key, outcome->answer);
    else if (outcome->kind != OUTCOME_UNCHANGED)
        require(strlen(outcome->reason) > 0);
    if (outcome->answer && probe->on_answer)
        probe->on_answer(probe, outcome->answer);
}

static inline struct exchange *probe_start(struct probe *probe, struct question question)
{
    *probe = (struct probe){.exchange = {.question = &probe->question, .done = probe_done},
                            .question = question};
    return &probe->exchange;
}

static inline struct transport *rig_open(struct rig *rig, enum relay_protocol protocol,
                                         struct push_handler *pushes)
{
    static struct dns_buffer buffer;
    *rig = (struct rig){.context = {.base = shared_loop(), .buffer = &buffer},
                        .endpoint.scheme = SCHEME_HTTPS};
    rig->dialer = dialer_new(rig->context.base, NULL);
    require(rig->dialer != NULL);
    struct link_settings settings = {
        .info = &rig->info,
        .config = {.protocol = protocol, .batch_size = 8},
        .timeout_ms = 60LL * SECOND_MS,
        .hooks = {.tally = &rig->tally, .pushes = pushes},
    };
    struct transport *transport = link_new(&settings, &rig->context, &rig->endpoint, rig->dialer);
    require(transport != NULL);
    rig->link = CONTAINER_OF(transport, struct link, transport);
    return transport;
}

/* The HTTP call of the oldest batch, or NULL if the link has ended them all. */
static inline struct http_call *rig_call(const struct rig *rig)
{
    const struct list *batches = &rig->link->batches;
    return list_is_empty(batches) ? NULL : CONTAINER_OF(batches->next, struct batch, node)->call;
}

/* Lets the link make a batch of what was sent. */
static inline struct http_call *rig_flush(const struct rig *rig)
{
    run_ready_callbacks();
    require(rig_call(rig) != NULL);
    return rig_call(rig);
}

/* Delivers the head that the call has collected, then the body in pieces, then the end. */
static inline void rig_respond(const struct rig *rig, struct bytes body, size_t piece_size)
{
    struct http_call *call = rig_call(rig);
    call->handler->head(call->context, &call->head);
    for (size_t at = 0; at < body.size && rig_call(rig); at += piece_size)
        call->handler->data(call->context,
                            (struct bytes){body.data + at, MIN(piece_size, body.size - at)});
    if (rig_call(rig))
        call_end(call, HTTP_COMPLETE, NULL);
}

static inline void call_set_header(struct http_call *call, const char *name, const char *value)
{
    call_note_header(call, bytes_of_text(name), bytes_of_text(value));
}

/* Queries that were left pending go out in a second batch, which is lost. Then every probe must
 * have been called back. */
static inline void rig_close(struct rig *rig, const struct probe *probes, size_t count)
{
    run_ready_callbacks();
    if (rig_call(rig))
        call_end(rig_call(rig), HTTP_LOST, "the connection broke");
    for (size_t i = 0; i < count; i++)
        require(probes[i].is_over);
    transport_free(&rig->link->transport);
    dialer_free(rig->dialer);
}
