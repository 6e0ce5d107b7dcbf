/* A short list of sub-questions and their results. */
#include "local/resolve/validator/inputs.h"

#include <stdlib.h>

enum {
    INPUTS_MAX = 96,
    PREFETCHED_MAX = 32,
    /* An unsigned zone mostly starts within this many labels of its anchor. */
    UNSIGNED_LABELS = 3,
};

struct input {
    struct list node;
    struct inputs *inputs;
    struct dns_name zone;
    uint16_t type;
    struct subquestion *asked; /* NULL once it is over. */
    _Atomic(struct result *) result;
    enum failure failure;
};

struct dns_key unchecked_key(const struct dns_name *name, uint16_t type)
{
    return (struct dns_key){type, DNS_CLASS_IN, .dnssec_ok = true, .checking_disabled = true,
                            .name = *name};
}

static struct input *find(const struct inputs *inputs, const struct dns_name *zone, uint16_t type)
{
    LIST_EACH (node, &inputs->items) {
        struct input *input = CONTAINER_OF(node, struct input, node);
        if (input->type == type && dns_name_equal(&input->zone, zone))
            return input;
    }
    return NULL;
}

const struct dns_answer *inputs_find(const struct inputs *inputs, const struct dns_name *zone,
                                     uint16_t type)
{
    const struct input *input = find(inputs, zone, type);
    const struct result *result = input ? input->result : NULL;
    return result ? &result->answer : NULL;
}

void inputs_init(struct inputs *inputs)
{
    *inputs = (struct inputs){.count = 0};
    list_init(&inputs->items);
}

void inputs_cancel(struct inputs *inputs)
{
    LIST_EACH (node, &inputs->items) {
        struct input *input = CONTAINER_OF(node, struct input, node);
        if (input->asked)
            subquestion_cancel(input->asked);
        input->asked = NULL;
    }
}

void inputs_clear(struct inputs *inputs)
{
    inputs_cancel(inputs);
    for (struct list *node; (node = list_shift(&inputs->items));) {
        struct input *input = CONTAINER_OF(node, struct input, node);
        result_release(input->result);
        free(input);
    }
    inputs->count = 0;
    inputs->awaited = NULL;
    inputs->late = NULL;
}

static void on_answer(void *context, const struct dns_answer *answer, enum failure failure)
{
    struct input *input = context;
    struct inputs *inputs = input->inputs;
    input->asked = NULL;
    if (failure == FAILURE_NONE) {
        struct result *result = result_of_answer(answer);
        input->result = result;
        failure = result ? FAILURE_NONE : FAILURE_BUSY;
    }
    input->failure = failure;
    bool has_overtaken = inputs->awaited && inputs->late == input && failure == FAILURE_NONE;
    if (inputs->awaited != input && !has_overtaken)
        return;
    inputs->awaited = NULL;
    inputs->on_arrival(inputs, failure,
                       failure && answer->ede.is_present ? answer->ede.text : OUT_OF_MEMORY);
}

void inputs_go_on_without(struct inputs *inputs)
{
    inputs->late = inputs->awaited;
    inputs->awaited = NULL;
}

bool inputs_take_late(struct inputs *inputs)
{
    bool has_come = inputs->late && inputs->late->result;
    if (has_come)
        inputs->late = NULL;
    return has_come;
}

static struct input *ask(struct inputs *inputs, const struct dns_name *zone, uint16_t type,
                         const char **problem)
{
    struct input *input = find(inputs, zone, type);
    *problem = "validating it takes too many keys, or too much memory";
    if (input || inputs->count == INPUTS_MAX || !(input = malloc(sizeof *input)))
        return input;
    *input = (struct input){.inputs = inputs, .zone = *zone, .type = type};
    struct question question = {.key = unchecked_key(zone, type)};
    input->asked = subquestion_ask(inputs->subquestions, inputs->parent, &question,
                                   inputs->handling, on_answer, input, problem);
    if (!input->asked) {
        free(input);
        return NULL;
    }
    list_append(&inputs->items, &input->node);
    inputs->count++;
    return input;
}

void inputs_await(struct inputs *inputs, const struct dns_name *zone, uint16_t type)
{
    const char *problem;
    struct input *input = ask(inputs, zone, type, &problem);
    if (!input)
        inputs->on_arrival(inputs, FAILURE_BUSY, problem);
    else if (input->asked)
        inputs->awaited = input;
    else
        inputs->on_arrival(inputs, input->failure, "a key that it needs could not be fetched");
}

/* From the anchor down, as far as the name is not known to be insecure. */
static void prefetch_chain(struct inputs *inputs, const struct trust *trust,
                           const struct dns_name *name, bool is_signer)
{
    const struct anchor *anchor = anchors_find(trust->anchors, name);
    if (!anchor)
        return;
    unsigned top = dns_name_count_labels(&anchor->zone);
    unsigned labels = dns_name_count_labels(name);
    unsigned bottom = is_signer ? labels : MIN(labels, top + UNSIGNED_LABELS);
    for (unsigned level = top; level <= bottom && inputs->count < PREFETCHED_MAX; level++) {
        const char *ignored;
        struct zone_facts facts = {.kind = ZONE_NONE};
        struct dns_name zone = dns_name_ancestor(name, level);
        bool is_known = zones_peek(trust->zones, &zone, clock_now_ms(), &facts);
        if (facts.kind == ZONE_INSECURE)
            return;
        if (!is_known && level > top)
            ask(inputs, &zone, DNS_TYPE_DS, &ignored);
        if (!is_known && (is_signer || level < bottom || level == top))
            ask(inputs, &zone, DNS_TYPE_DNSKEY, &ignored);
    }
}

void inputs_prefetch(struct inputs *inputs, const struct dns_answer *answer,
                     const struct trust *trust)
{
    struct dns_records cursor = dns_answer_records(answer);
    for (int i = 0;
         i < PREFETCHED_MAX && dns_records_next(&cursor) && cursor.section != DNS_ADDITIONAL; i++) {
        struct rrset rrset = {answer, cursor.section, cursor.type, {0}, SIDE_ANY};
        struct dns_name signer;
        if (cursor.type == DNS_TYPE_RRSIG || !dns_record_owner(&cursor, &rrset.owner))
            continue;
        bool is_signed = rrset_find_signer(&rrset, &rrset.owner, &dns_root, &signer);
        prefetch_chain(inputs, trust, is_signed ? &signer : &rrset.owner, is_signed);
    }
}
