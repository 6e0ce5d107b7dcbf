/* Copies an answer into a reply, cuts it to fit, and fills in the client's own fields. */
#include "common/dns/reply.h"

enum {
    REPLY_PADDING_BLOCK = 468 /* RFC 8467 section 4.1 */
};

static uint16_t flags_for(const struct dns_query *query, unsigned rcode)
{
    return (uint16_t)(DNS_FLAG_QR | DNS_FLAG_RA | (rcode & DNS_RCODE_MASK) |
                      (query->flags & (DNS_OPCODE_MASK | DNS_FLAG_RD | DNS_FLAG_CD)));
}

/* Gives the message in `reply` the client's ID, letter case and OPT. Returns its new size. */
static size_t finish(const struct dns_query *query, uint16_t flags, struct dns_opt opt,
                     struct dns_reply reply, size_t size)
{
    store_u16(reply.wire + DNS_AT_ID, query->id);
    store_u16(reply.wire + DNS_AT_FLAGS, flags);
    if (query->has_question)
        memcpy(reply.wire + DNS_HEADER_SIZE, query->name_as_asked, query->key.name.size);
    if (!query->has_edns || reply.limit - size < DNS_OPT_SIZE)
        return size;

    struct writer message = {.data = reply.wire, .capacity = reply.limit, .size = size};
    opt.dnssec_ok = query->dnssec_ok;
    opt.padding_block = reply.may_pad && query->is_padded ? REPLY_PADDING_BLOCK : 0;
    dns_opt_append(&opt, &message);
    return message.size;
}

/* Where the additional section starts. */
static size_t required_size(const struct dns_answer *answer)
{
    struct dns_records records = dns_answer_records(answer);
    while (dns_records_next(&records)) {
        if (records.section == DNS_ADDITIONAL)
            return records.owner_at;
    }
    return answer->size;
}

/* Copies as much as may be sent, and returns its size. The additional section is optional (RFC
 * 2181 section 9), except for a referral's glue (RFC 9471). */
static size_t copy_cut(const struct dns_query *query, const struct dns_answer *answer, size_t room,
                       uint8_t *out, uint16_t *flags)
{
    size_t size = required_size(answer);
    bool is_truncated = size > room || dns_section_count(answer->wire, DNS_ANSWER) == 0;
    if (is_truncated)
        size = dns_key_question_end(&query->key);
    memcpy(out, answer->wire, size);
    dns_section_set_count(out, DNS_ADDITIONAL, 0);
    if (is_truncated) {
        dns_section_set_count(out, DNS_ANSWER, 0);
        dns_section_set_count(out, DNS_AUTHORITY, 0);
        *flags |= DNS_FLAG_TC;
    }
    return size;
}

size_t dns_reply_answer(const struct dns_query *query, const struct dns_answer *answer,
                        struct dns_reply reply)
{
    uint16_t flags = flags_for(query, dns_answer_rcode(answer));
    if (dns_answer_is_authentic(answer) && (query->dnssec_ok || query->flags & DNS_FLAG_AD))
        flags |= DNS_FLAG_AD; /* RFC 6840 section 5.8 */

    /* Over TCP the client cannot retry with a larger limit, so there the OPT is dropped before any
     * record is. */
    bool reserves_opt = query->has_edns && reply.limit < DNS_MESSAGE_MAX;
    size_t room = reply.limit - (reserves_opt ? DNS_OPT_SIZE : 0);
    size_t size = answer->size;
    if (size <= room)
        memcpy(reply.wire, answer->wire, size);
    else
        size = copy_cut(query, answer, room, reply.wire, &flags);

    struct dns_opt opt = {.ede = &answer->ede};
    struct dns_ede stale;
    if (answer->is_stale) {
        bool is_nxdomain = dns_answer_rcode(answer) == DNS_NXDOMAIN;
        dns_ede_set(&stale, is_nxdomain ? EDE_STALE_NXDOMAIN : EDE_STALE_ANSWER, "", 0);
        opt.ede = &stale;
    }
    return finish(query, flags, opt, reply, size);
}

size_t dns_reply_rejection(const struct dns_query *query, struct dns_reply reply)
{
    struct writer message = writer_of(reply.wire, reply.limit);
    if (query->has_question)
        dns_key_write_message(&query->key, 0, 0, &message);
    else
        write_zeros(&message, DNS_HEADER_SIZE);

    struct dns_opt opt = {.extended_rcode = (uint8_t)(query->rcode >> 4)};
    return finish(query, flags_for(query, query->rcode), opt, reply, message.size);
}

size_t dns_reply_truncate(uint8_t *wire, size_t size)
{
    struct dns_records records = dns_records_of(wire, size);
    struct writer message = {.data = wire, .capacity = size, .size = records.message.at};
    bool has_opt = false;
    while (!has_opt && dns_records_next(&records))
        has_opt = records.type == DNS_TYPE_OPT && records.section == DNS_ADDITIONAL;
    if (records.message.failed)
        return size;

    store_u16(wire + DNS_AT_FLAGS, load_u16(wire + DNS_AT_FLAGS) | DNS_FLAG_TC);
    dns_section_set_count(wire, DNS_ANSWER, 0);
    dns_section_set_count(wire, DNS_AUTHORITY, 0);
    dns_section_set_count(wire, DNS_ADDITIONAL, 0);
    if (has_opt)
        dns_opt_append(&(struct dns_opt){.extended_rcode = (uint8_t)(records.ttl >> 24),
                                         .dnssec_ok = records.ttl & DNS_EDNS_FLAG_DO},
                       &message);
    return message.size;
}
