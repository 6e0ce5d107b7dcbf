/* Puts chains of trust into words. A line for which there is no memory is left out. */
#include "local/resolve/validator/describe.h"
#include "local/resolve/validator/parts.h"

#include <event2/buffer.h>

void describe_bogus(const struct journal *journal, const struct dns_key *key, struct evbuffer *text)
{
    const struct bogus_entry *entry = journal_find_bogus(journal, key);
    if (entry)
        evbuffer_add_printf(text, "dnssec: bogus %llds ago: %s\n",
                            (long long)(clock_now_ms() - entry->at_ms) / SECOND_MS,
                            entry->ede.text);
}

static void describe_chain(struct zones *zones, const struct anchors *anchors,
                           const struct dns_name *name, struct evbuffer *text)
{
    const struct anchor *anchor = anchors_find(anchors, name);
    evbuffer_add_printf(text, "chain of %s:", dns_name_text(name).text);
    if (!anchor) {
        evbuffer_add_printf(text,
                            " none, since it is routed, --insecure, or under no trust anchor\n");
        return;
    }
    const char *separator = "";
    for (unsigned labels = dns_name_count_labels(&anchor->zone);
         labels <= dns_name_count_labels(name); labels++) {
        struct dns_name zone = dns_name_ancestor(name, labels);
        struct zone_facts facts;
        if (!zones_peek(zones, &zone, clock_now_ms(), &facts) || facts.kind == ZONE_NONE)
            continue;
        evbuffer_add_printf(text, "%s %s ", separator, dns_name_text(&zone).text);
        separator = " >";
        if (facts.kind == ZONE_INSECURE) {
            evbuffer_add_printf(text, "(unsigned)");
            break;
        }
        evbuffer_add_printf(text, "(key %u%s)", facts.key_tag,
                            facts.is_early ? ", ahead of our clock" : "");
    }
    evbuffer_add_printf(text, "%s\n", *separator ? "" : " not known now");
}

/* It reads the answer as it was stored, since a stale one is served without AD. */
void describe_verdict(struct transport *transport, const struct dns_key *key, struct evbuffer *text)
{
    struct validator *validator = CONTAINER_OF(transport, struct validator, transport);
    const struct dns_answer *answer = &validator->buffer.answer;
    struct cache_facts facts;
    if (!cache_peek(store_track_of(validator->settings.store, key), key, clock_now_ms(),
                    &validator->buffer, &facts))
        return;
    evbuffer_add_printf(
        text, "dnssec: %s%s%s\n", dns_answer_is_authentic(answer) ? "secure" : "insecure",
        answer->ede.is_present ? ": " : "", answer->ede.is_present ? answer->ede.text : "");
    struct dns_name name = key->name;
    int steps = 0;
    do
        describe_chain(validator->trust.zones, validator->trust.anchors, &name, text);
    while (steps++ < DNS_CHAIN_MAX && dns_answer_follow(answer, &name, NULL));
}
