/* Refuses zone transfers, and gives ANY queries the minimal answer of RFC 8482. */
#include "common/dns/answers/meta.h"

#include "common/dns/answers/builder.h"

enum {
    ANY_TTL_S = 3600
};

/* RFC 8482 section 4.2 */
static struct dns_answer *answer_any(const struct dns_key *key, struct dns_buffer *buffer)
{
    static const uint8_t hinfo[] = "\7RFC8482"; /* The terminator is the empty second string. */
    struct dns_builder builder;
    dns_builder_start_answer(&builder, buffer, key, DNS_NOERROR);
    dns_builder_add(&builder, DNS_ANSWER, &key->name, DNS_TYPE_HINFO, ANY_TTL_S,
                    (struct bytes){hinfo, sizeof hinfo});
    return dns_builder_answer(&builder, buffer);
}

struct dns_answer *dns_meta_answer(const struct dns_key *key, struct dns_buffer *buffer)
{
    if (key->type != DNS_TYPE_ANY && key->type != DNS_TYPE_AXFR && key->type != DNS_TYPE_IXFR)
        return NULL;
    /* A client that validates would reject our unsigned answer, so its query goes upstream. */
    if (key->type == DNS_TYPE_ANY && key->class == DNS_CLASS_IN)
        return key->dnssec_ok ? NULL : answer_any(key, buffer);
    buffer->answer = dns_answer_empty(key, DNS_REFUSED, EDE_NOT_SUPPORTED,
                                      "this type is not forwarded", buffer->room);
    return &buffer->answer;
}
