/* Turns a resolver's message into an outcome. */
#include "common/upstream/transport.h"

/* A server that rejects a query need not repeat its question. */
static bool is_bare_rejection(struct bytes message)
{
    if (message.size < DNS_HEADER_SIZE || load_u16(message.data + DNS_AT_QUESTION_COUNT) != 0)
        return false;
    uint16_t flags = load_u16(message.data + DNS_AT_FLAGS);
    enum dns_rcode rcode = flags & DNS_RCODE_MASK;
    return flags & DNS_FLAG_QR &&
           (rcode == DNS_FORMERR || rcode == DNS_NOTIMP || rcode == DNS_REFUSED);
}

/* Quad9 marks a name that it blocks as NXDOMAIN with RA clear and no SOA. A zone's own server
 * clears RA too, but it sets AA. A struct dns_answer keeps neither flag, so the mark is turned into
 * an Extended DNS Error (EDE). */
static bool has_mark_of_a_block(struct bytes message, const struct dns_answer *answer)
{
    return dns_answer_rcode(answer) == DNS_NXDOMAIN && !answer->ede.is_present &&
           !(load_u16(message.data + DNS_AT_FLAGS) & (DNS_FLAG_RA | DNS_FLAG_AA)) &&
           dns_section_count(answer->wire, DNS_AUTHORITY) == 0;
}

struct outcome outcome_of_message(const struct exchange *exchange, struct bytes message,
                                  struct dns_buffer *buffer)
{
    const struct dns_key *key = &exchange->question->key;
    struct outcome outcome = {.kind = OUTCOME_ANSWER, .answer = &buffer->answer};
    if (is_bare_rejection(message)) {
        enum dns_rcode rcode = load_u16(message.data + DNS_AT_FLAGS) & DNS_RCODE_MASK;
        buffer->answer = dns_answer_empty(key, rcode, 0, NULL, buffer->room);
    } else if (!(outcome.answer = dns_answer_import(key, message, buffer, &outcome.reason))) {
        outcome.kind = OUTCOME_FAILED;
    } else if (has_mark_of_a_block(message, outcome.answer)) {
        static const char text[] = "blocked by the resolver";
        dns_ede_set(&outcome.answer->ede, EDE_FILTERED, text, sizeof text - 1);
    }
    return outcome;
}
