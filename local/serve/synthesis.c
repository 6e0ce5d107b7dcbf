/* Keeps the AAAA answer while the A records are looked up. */
#include "local/serve/synthesis.h"

#include <stdlib.h>

struct synthesis *synthesis_new(const struct prefix *prefix, const struct dns_key *key,
                                const struct dns_answer *aaaa, enum query_outcome outcome)
{
    struct synthesis *synthesis = malloc(sizeof *synthesis + aaaa->size);
    if (!synthesis)
        return NULL;
    bool has_waited = outcome != QUERY_HIT && outcome != QUERY_STALE;
    *synthesis = (struct synthesis){*prefix, *key, has_waited, *aaaa};
    synthesis->a_key.type = DNS_TYPE_A;
    synthesis->aaaa.wire = memcpy(synthesis->room, aaaa->wire, aaaa->size);
    return synthesis;
}

enum query_outcome synthesis_outcome(const struct synthesis *synthesis,
                                     const struct dns_answer *answer, enum query_outcome of_a)
{
    bool is_hit = of_a == QUERY_HIT && !synthesis->has_waited && !answer->is_stale;
    return is_hit ? QUERY_HIT : query_outcome_of(answer);
}

static void on_fetched(struct waiter *waiter, const struct dns_answer *answer, enum failure failure)
{
    (void)answer, (void)failure;
    free(waiter);
}

void synthesis_ask_ahead(struct desk *desk, const struct waiter *aaaa_miss)
{
    struct waiter *waiter = malloc(sizeof *waiter);
    if (!waiter)
        return;
    *waiter = *aaaa_miss;
    waiter->done = on_fetched;
    waiter->question.key.type = DNS_TYPE_A;
    if (!desk_ask(desk, waiter))
        free(waiter);
}
