/* Version 2 responses, through the daemon's link. Each exchange is called back once, no push from
 * outside its query's chain is offered, and the result is the same however the bytes are split.
 *
 * The input is the size of the pieces, the number of an exchange to cancel, and the body. */
#include "common/batch/response.h"
#include "tests/fuzz/link_rig.h"

enum {
    QUERIES = 3,
    CHAINS = 2, /* The first two queries want theirs. A push's CD bit tells which it is for. */
};

/* The names that a query's answer leads through, worked out without pushes.c. */
struct expected_chain {
    size_t count;
    struct dns_name names[1 + DNS_CHAIN_MAX];
    unsigned pushes;
};

struct run {
    struct probe probes[QUERIES];
    struct expected_chain chains[CHAINS];
    struct push_handler handler;
};

static const struct question questions[QUERIES] = {
    {.wants_chain = true, .key = {DNS_TYPE_A, DNS_CLASS_IN, true, .name = {11, "\1a\7example"}}},
    {.wants_chain = true,
     .key = {DNS_TYPE_AAAA, DNS_CLASS_IN, true, true, .name = {8, "\1c\4test"}}},
    {.has_digest = true, .key = {DNS_TYPE_A, DNS_CLASS_IN, .name = {9, "\1d\5other"}}},
};

static bool ends_with(const struct dns_name *name, size_t at, const struct dns_name *suffix)
{
    return name->size - at == suffix->size &&
           memcmp(name->wire + at, suffix->wire, suffix->size) == 0;
}

static bool find_alias(const struct dns_answer *answer, const struct dns_name *name,
                       struct dns_name *target)
{
    struct dns_name owner;
    for (struct dns_records records = dns_answer_records(answer); dns_records_next(&records);) {
        if (records.section == DNS_ANSWER && records.type == DNS_TYPE_CNAME &&
            dns_record_owner(&records, &owner) && ends_with(&owner, 0, name))
            return dns_record_target(&records, target);
    }
    return false;
}

static void note_aliases(struct probe *probe, const struct dns_answer *answer)
{
    size_t index = probe->question.key.checking_disabled;
    struct expected_chain *chain = &CONTAINER_OF(probe - index, struct run, probes)->chains[index];
    while (chain->count < COUNT_OF(chain->names) &&
           find_alias(answer, &chain->names[chain->count - 1], &chain->names[chain->count]))
        chain->count++;
}

/* Keys of any zone at or above a name of the chain, or the asked type at a CNAME's target. */
static bool is_in_chain(const struct expected_chain *chain, uint16_t asked_type,
                        const struct dns_key *key)
{
    bool is_keys = key->type == DNS_TYPE_DNSKEY || key->type == DNS_TYPE_DS;
    for (size_t i = 0; i < chain->count; i++) {
        const struct dns_name *name = &chain->names[i];
        for (size_t at = 0; at < name->size; at += 1 + (size_t)name->wire[at]) {
            if (ends_with(name, at, &key->name) &&
                (is_keys || (key->type == asked_type && i > 0 && at == 0)))
                return true;
        }
    }
    return false;
}

static bool check_push(struct push_handler *handler, const struct dns_key *key,
                       struct dns_answer *answer)
{
    size_t index = key->checking_disabled;
    struct expected_chain *chain = &CONTAINER_OF(handler, struct run, handler)->chains[index];
    require(is_in_chain(chain, questions[index].key.type, key));
    require(key->dnssec_ok && key->class == DNS_CLASS_IN && key->subnet.family == 0);
    require(++chain->pushes <= BATCH_PUSHES_MAX);
    require_answer_to(key, answer);
    return true;
}

static bool has_nothing(struct push_handler *handler, const struct dns_key *key)
{
    (void)handler, (void)key;
    return false;
}

static const struct dns_answer *find_nothing(struct push_handler *handler,
                                             const struct dns_key *key)
{
    (void)handler, (void)key;
    return NULL;
}

static void play(struct run *run, struct bytes body, size_t piece_size, size_t cancelled)
{
    struct rig rig;
    *run = (struct run){
        .handler = {.find = find_nothing, .holds_zone = has_nothing, .accept = check_push}};
    struct transport *link = rig_open(&rig, RELAY_PROTOCOL_V2, &run->handler);
    rig.info.takes_references = true;
    for (size_t i = 0; i < QUERIES; i++)
        require(transport_send(link, probe_start(&run->probes[i], questions[i])));
    for (size_t i = 0; i < CHAINS; i++) {
        run->chains[i] = (struct expected_chain){.count = 1, .names = {questions[i].key.name}};
        run->probes[i].on_answer = note_aliases;
    }
    struct http_call *call = rig_flush(&rig);
    if (cancelled < QUERIES) {
        transport_cancel(link, &run->probes[cancelled].exchange);
        run->probes[cancelled].is_over = true;
    }
    call_set_header(call, ":status", "200");
    call_set_header(call, "content-type", BATCH_MEDIA_TYPE);
    rig_respond(&rig, body, piece_size);
    rig_close(&rig, run->probes, QUERIES);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct run whole;
    static struct run split;
    if (size < 2)
        return 0;
    struct bytes body = {data + 2, size - 2};
    play(&whole, body, size, data[1]);
    play(&split, body, 1 + (size_t)data[0], data[1]);
    for (size_t i = 0; i < QUERIES; i++) {
        require(whole.probes[i].kind == split.probes[i].kind);
        require(whole.probes[i].kind != OUTCOME_UNCHANGED || questions[i].has_digest);
    }
    for (size_t i = 0; i < CHAINS; i++)
        require(whole.chains[i].pushes == split.chains[i].pushes);
    return 0;
}
