/* Encodes and decodes response frames. */
#include "common/batch/response.h"

#include "common/base/text.h"

enum {
    ANSWER_RCODE_MASK = 0x0f,
    ANSWER_AD = 1 << 4,
    ANSWER_STALE = 1 << 5,
    ANSWER_HAS_EDE = 1 << 6,
    ANSWER_REFERS = 1 << 7,
};

static size_t begin(struct writer *out, enum batch_reply_type type, size_t index)
{
    size_t start = frame_begin(out, (uint8_t)type);
    write_varint(out, (uint32_t)index);
    return start;
}

/* The header and the question are not sent. The receiver knows both, and puts them back in front of
 * the records, so the records' compression pointers stay right. */
static void write_answer(struct writer *out, const struct dns_key *key,
                         const struct dns_answer *answer, size_t repeated)
{
    write_u8(out, (uint8_t)(dns_answer_rcode(answer) |
                            (dns_answer_is_authentic(answer) ? ANSWER_AD : 0) |
                            (answer->is_stale ? ANSWER_STALE : 0) | (repeated ? ANSWER_REFERS : 0) |
                            (answer->ede.is_present ? ANSWER_HAS_EDE : 0)));
    if (answer->ede.is_present)
        dns_ede_write(&answer->ede, out);
    for (enum dns_section section = DNS_ANSWER; section < DNS_SECTIONS; section++)
        write_varint(out, dns_section_count(answer->wire, section));
    if (repeated)
        write_varint(out, (uint32_t)repeated);
    size_t records_at = dns_key_question_end(key) + repeated;
    write_bytes(out, answer->wire + records_at, answer->size - records_at);
}

static void remember(struct batch_dictionary *dictionary, const uint8_t *records, size_t size)
{
    dictionary->size = MIN(size, sizeof dictionary->records);
    memcpy(dictionary->records, records, dictionary->size);
}

struct dns_answer *batch_read_answer(struct reader *payload, const struct dns_key *key,
                                     struct batch_dictionary *dictionary, struct dns_buffer *work,
                                     struct dns_buffer *buffer, const char **problem)
{
    uint8_t flags = read_u8(payload);
    struct dns_ede *ede = &dns_buffer_reset(work)->ede;
    if (flags & ANSWER_HAS_EDE)
        dns_ede_read(ede, payload);

    struct writer message = writer_of(work->room, sizeof work->room);
    dns_key_write_message(key, 0,
                          (uint16_t)(DNS_FLAG_QR | (flags & ANSWER_AD ? DNS_FLAG_AD : 0) |
                                     (flags & ANSWER_RCODE_MASK)),
                          &message);
    for (enum dns_section section = DNS_ANSWER; section < DNS_SECTIONS; section++)
        dns_section_set_count(work->room, section, (uint16_t)read_varint(payload, UINT16_MAX));
    size_t records_at = message.size;
    if (dictionary && flags & ANSWER_REFERS)
        write_bytes(&message, dictionary->records,
                    read_varint(payload, (uint32_t)dictionary->size));
    size_t records_size = reader_left(payload);
    write_bytes(&message, read_span(payload, records_size), records_size);
    if (dictionary)
        remember(dictionary, message.data + records_at, message.size - records_at);
    *problem = "the answer frame is malformed";
    if (payload->failed || message.failed)
        return NULL;

    struct dns_answer *answer =
        dns_answer_import(key, (struct bytes){message.data, message.size}, buffer, problem);
    if (answer && ede->is_present)
        answer->ede = *ede;
    if (answer)
        answer->is_stale = flags & ANSWER_STALE;
    return answer;
}

void batch_write_answer(struct writer *out, size_t index, const struct dns_key *key,
                        const struct dns_answer *answer, struct batch_dictionary *dictionary,
                        bool may_refer)
{
    const uint8_t *records = answer->wire + dns_key_question_end(key);
    size_t size = answer->size - dns_key_question_end(key);
    size_t repeated = 0;
    while (may_refer && repeated < MIN(size, dictionary->size) &&
           records[repeated] == dictionary->records[repeated])
        repeated++;
    size_t start = begin(out, BATCH_ANSWER, index);
    write_answer(out, key, answer, repeated);
    frame_end(out, start);
    remember(dictionary, records, size);
}

void batch_write_push(struct writer *out, size_t index, const struct dns_key *key,
                      const struct dns_answer *answer)
{
    size_t start = begin(out, BATCH_PUSH, index);
    write_varint(out, key->type);
    write_bytes(out, key->name.wire, key->name.size);
    write_answer(out, key, answer, 0);
    frame_end(out, start);
}

void batch_read_push_key(struct reader *payload, struct dns_key *key)
{
    key->type = (uint16_t)read_varint(payload, UINT16_MAX);
    dns_name_read_plain(payload, &key->name);
    dns_name_lower(&key->name);
}

void batch_write_error(struct writer *out, size_t index, enum batch_error code, const char *reason)
{
    size_t start = begin(out, BATCH_ERROR, index);
    write_u8(out, (uint8_t)code);
    write_bytes(out, reason, strnlen(reason, DNS_EDE_TEXT_MAX));
    frame_end(out, start);
}

void batch_read_error(struct reader *payload, enum batch_error *code, struct error *reason)
{
    *code = (enum batch_error)read_u8(payload);
    size_t length = MIN(reader_left(payload), DNS_EDE_TEXT_MAX);
    const uint8_t *text = read_span(payload, length);
    text_copy_part(reason->text, sizeof reason->text, text ? (const char *)text : "", length);
}

void batch_write_unchanged(struct writer *out, size_t index, uint32_t lifetime_s)
{
    size_t start = begin(out, BATCH_UNCHANGED, index);
    write_varint(out, lifetime_s);
    frame_end(out, start);
}

uint32_t batch_read_unchanged(struct reader *payload)
{
    return read_varint(payload, INT32_MAX);
}

void batch_write_pending(struct writer *out, size_t index)
{
    frame_end(out, begin(out, BATCH_PENDING, index));
}

bool batch_read_index(struct frame *frame, size_t query_count, size_t *index)
{
    if (frame->type < BATCH_ANSWER || frame->type > BATCH_PENDING)
        return false;
    *index = read_varint(&frame->payload, UINT32_MAX);
    return !frame->payload.failed && *index < query_count;
}
