/* Writes a query's account to the log and to the ring of recent queries, or hands it to a trial. */
#include "local/serve/notes.h"

static void note_recent(struct pipeline *pipeline, const struct request *request,
                        const struct dns_answer *answer, enum query_outcome outcome,
                        const struct query_account *account, struct query_notes notes)
{
    struct bytes address = address_bytes(request_source(request));
    struct recent_facts facts = {
        .at_ms = request->moment.now_ms,
        .waited_ms = (uint16_t)MIN(request->moment.now_ms - request->asked_at_ms, UINT16_MAX),
        .type = request->query.key.type,
        .outcome = (uint8_t)outcome,
        .cause = (uint8_t)account->cause,
        .rcode = (uint8_t)dns_answer_rcode(answer),
        .address_size = (uint8_t)address.size,
    };
    memcpy(facts.address, address.data, address.size);
    recent_add(&pipeline->shared->recent, &facts, &request->query.key.name, notes,
               account->subject);
}

void note_query(struct pipeline *pipeline, const struct request *request,
                const struct dns_answer *answer, enum query_outcome outcome,
                const struct query_account *account)
{
    struct trial *trial = request->client->trial;
    if (trial) {
        if (trial->finds_device && request->device)
            trial->device = *request->device;
        trial->is_paused = request->is_paused;
        trial->outcome = outcome;
        trial->account = *account;
        return;
    }
    struct query_notes notes = {request->device ? device_name(request->device) : "",
                                account->reason, account->list};
    if (pipeline->rules->logs_queries)
        query_log(address_host_text(request_source(request)).text, &request->query.key, outcome,
                  answer, request->moment.now_ms - request->asked_at_ms, notes);
    if (recent_is_kept(&pipeline->shared->recent))
        note_recent(pipeline, request, answer, outcome, account, notes);
}
