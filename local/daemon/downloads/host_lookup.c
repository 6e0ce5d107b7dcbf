/* Tries the local answers, the cache and then the resolver, for both families at once. */
#include "local/daemon/downloads/host_lookup.h"

#include "local/rules/at_home.h"

#include <stdlib.h>

static void close_one(struct host_lookup *lookup)
{
    if (--lookup->open == 0)
        lookup->done(lookup, &lookup->found);
}

static void on_answer(struct waiter *waiter, const struct dns_answer *answer, enum failure failure)
{
    (void)failure;
    struct host_lookup *lookup = CONTAINER_OF(waiter, struct host_question, waiter)->lookup;
    dns_answer_addresses(answer, lookup->port, &lookup->found);
    close_one(lookup);
}

static void ask(struct host_question *question, const struct rules *rules,
                struct dns_buffer *buffer)
{
    struct host_lookup *lookup = question->lookup;
    struct service *service = lookup->service;
    struct dns_key *key = &question->waiter.question.key;
    struct moment moment = clock_moment();
    struct detour *detour;
    enum home_stage stage =
        answer_at_home(rules, NO_FILTER, key, moment.calendar_s, buffer, &detour);
    if (detour)
        *key = detour->target;
    free(detour);
    if (stage != STAGE_NONE || store_peek(service->store, key, moment, buffer).freshness == FRESH)
        dns_answer_addresses(&buffer->answer, lookup->port, &lookup->found);
    else
        lookup->open += desk_ask(resolver_subquestions(service->resolver)->desk, &question->waiter);
}

void host_lookup_start(struct host_lookup *lookup, const struct rules *rules,
                       const struct endpoint *server)
{
    lookup->port = server->port;
    lookup->found = server->addresses;
    lookup->open = 1;
    struct dns_key key = {.class = DNS_CLASS_IN};
    bool needs_dns =
        lookup->found.count == 0 && dns_name_parse(server->host, &key.name, &(struct error){""});
    struct dns_buffer *buffer = needs_dns ? malloc(sizeof *buffer) : NULL;
    for (size_t i = 0; buffer && i < COUNT_OF(lookup->questions); i++) {
        key.type = i == 0 ? DNS_TYPE_A : DNS_TYPE_AAAA;
        lookup->questions[i] = (struct host_question){
            {.done = on_answer, .client = "lists", .question = {.key = key}}, lookup};
        ask(&lookup->questions[i], rules, buffer);
    }
    free(buffer);
    close_one(lookup);
}
