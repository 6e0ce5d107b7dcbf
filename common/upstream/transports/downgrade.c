/* Retries, and remembers for a while what a server keeps rejecting. */
#include "common/upstream/transports/downgrade.h"

#include "common/base/clock.h"

#include <stdlib.h>

enum {
    /* One rejection can be about the name. After this many in a row, the part is left out. */
    REJECTIONS_TO_REMEMBER = 3,
    REMEMBERED_MS = 10 * MINUTE_MS,
};

enum part {
    PART_SUBNET,
    PART_EDNS,
    PARTS,
};

struct downgrade {
    struct transport transport;
    struct transport *inner;
    struct {
        unsigned rejections;
        int64_t left_out_until_ms;
    } parts[PARTS];
};

struct request {
    struct exchange inner;
    struct exchange *outer;
    struct downgrade *downgrade;
    enum part rejected; /* The part that was taken out last, or PARTS. */
    struct question question;
};

static struct downgrade *downgrade_of(struct transport *transport)
{
    return CONTAINER_OF(transport, struct downgrade, transport);
}

static bool has_part(const struct question *question, enum part part)
{
    return !question->without_edns && (part == PART_EDNS || question->key.subnet.family);
}

static void leave_out(struct question *question, enum part part)
{
    question->key.subnet = (struct dns_subnet){0};
    question->without_edns |= part == PART_EDNS;
}

/* The part that the answer may object to, or PARTS. */
static enum part find_rejected(const struct question *question, const struct dns_answer *answer)
{
    enum dns_rcode rcode = dns_answer_rcode(answer);
    bool is_not_understood = rcode == DNS_FORMERR || rcode == DNS_NOTIMP;
    if (dns_answer_is_verdict(answer))
        return PARTS;
    if (has_part(question, PART_SUBNET) && (is_not_understood || rcode == DNS_REFUSED))
        return PART_SUBNET;
    return has_part(question, PART_EDNS) && is_not_understood ? PART_EDNS : PARTS;
}

static void note_success(const struct request *request)
{
    struct downgrade *downgrade = request->downgrade;
    for (enum part part = PART_SUBNET; part < PARTS; part++) {
        if (has_part(&request->question, part))
            downgrade->parts[part].rejections = 0;
        else if (part == request->rejected &&
                 ++downgrade->parts[part].rejections >= REJECTIONS_TO_REMEMBER)
            downgrade->parts[part].left_out_until_ms = clock_now_ms() + REMEMBERED_MS;
    }
}

static void on_done(struct exchange *inner, const struct outcome *outcome)
{
    struct request *request = CONTAINER_OF(inner, struct request, inner);
    const struct dns_answer *answer = outcome->answer;
    enum part rejected = answer ? find_rejected(&request->question, answer) : PARTS;
    if (rejected != PARTS) {
        request->rejected = rejected;
        leave_out(&request->question, rejected);
        if (transport_send(request->downgrade->inner, inner))
            return;
    } else if (answer && !dns_answer_is_failure(answer)) {
        note_success(request);
    }
    struct exchange *outer = request->outer;
    free(request);
    exchange_finish(outer, outcome);
}

static bool downgrade_send(struct transport *transport, struct exchange *exchange)
{
    struct downgrade *downgrade = downgrade_of(transport);
    struct request *request = malloc(sizeof *request);
    if (!request)
        return false;
    *request = (struct request){
        .inner = {.question = &request->question, .done = on_done, .handling = exchange->handling},
        .outer = exchange,
        .downgrade = downgrade,
        .rejected = PARTS,
        .question = *exchange->question,
    };
    for (enum part part = PART_SUBNET; part < PARTS; part++) {
        int64_t until_ms = downgrade->parts[part].left_out_until_ms;
        if (until_ms > 0 && clock_now_ms() < until_ms)
            leave_out(&request->question, part);
    }
    if (!transport_send(downgrade->inner, &request->inner)) {
        free(request);
        return false;
    }
    exchange->state = request;
    return true;
}

static void downgrade_cancel(struct transport *transport, struct exchange *exchange)
{
    struct request *request = exchange->state;
    transport_cancel(downgrade_of(transport)->inner, &request->inner);
    free(request);
}

static void downgrade_free(struct transport *transport)
{
    transport_free(downgrade_of(transport)->inner);
    free(downgrade_of(transport));
}

static void downgrade_connect(struct transport *transport)
{
    transport_connect(downgrade_of(transport)->inner);
}

static void downgrade_renew(struct transport *transport)
{
    transport_renew(downgrade_of(transport)->inner);
}

struct transport *downgrade_new(struct transport *inner)
{
    static const struct transport_ops ops = {
        .send = downgrade_send,
        .cancel = downgrade_cancel,
        .free = downgrade_free,
        .connect = downgrade_connect,
        .renew = downgrade_renew,
    };
    struct downgrade *downgrade = inner ? malloc(sizeof *downgrade) : NULL;
    if (!downgrade) {
        transport_free(inner);
        return NULL;
    }
    *downgrade = (struct downgrade){.transport = {&ops}, .inner = inner};
    return &downgrade->transport;
}
