/* Numbers the signed sets of one request and its response, at either end. */
#include "common/batch/references.h"

#include "common/base/containers/array.h"
#include "common/batch/response.h"

#include <stdlib.h>

/* Beyond these limits, a set stays in its answer. */
enum {
    SENT_SETS_MAX = 256,
    SETS_MAX = BATCH_KNOWN_SETS_MAX + SENT_SETS_MAX,
    OFFERED_BYTES_MAX = 48 * 1024,
    SENT_BYTES_MAX = 64 * 1024,
    SETS_PER_ANSWER_MAX = 16,
    SECTION_BITS = 2,
};

struct reference {
    size_t number;
    enum dns_section section;
    uint32_t ttl;
};

struct reference_list {
    size_t count;
    struct reference items[SETS_PER_ANSWER_MAX];
};

struct referrer {
    uint32_t salt;
    size_t offered_count;
    size_t count;
    size_t sent_bytes;
    uint64_t hashes[SETS_MAX]; /* Of an offered set, only the tag is known. */
};

static uint32_t tag_of(uint64_t hash)
{
    return (uint32_t)hash;
}

struct referrer *referrer_new(const struct batch_known *known)
{
    struct referrer *referrer = malloc(sizeof *referrer);
    if (!referrer)
        return NULL;
    referrer->salt = known->salt;
    referrer->sent_bytes = 0;
    referrer->count = referrer->offered_count = known->set_tags.size / sizeof(uint32_t);
    for (size_t i = 0; i < referrer->count; i++)
        referrer->hashes[i] = load_u32(known->set_tags.data + i * sizeof(uint32_t));
    return referrer;
}

/* Sends the set if it has no number yet. False if there is no room for another. */
static bool find_number(struct referrer *referrer, struct writer *out, const struct signed_set *set,
                        uint16_t pushed_type, size_t *number)
{
    uint64_t hash = signed_set_hash(set, pushed_type, referrer->salt);
    for (*number = 0; *number < referrer->count; ++*number) {
        if (referrer->hashes[*number] == (*number < referrer->offered_count ? tag_of(hash) : hash))
            return true;
    }
    if (referrer->count - referrer->offered_count == SENT_SETS_MAX ||
        set->size > SENT_BYTES_MAX - referrer->sent_bytes)
        return false;
    referrer->hashes[referrer->count++] = hash;
    referrer->sent_bytes += set->size;
    size_t start = frame_begin(out, BATCH_SET);
    write_bytes(out, set->bytes, set->size);
    frame_end(out, start);
    return true;
}

static void write_references(const struct reference_list *list, struct writer *out)
{
    size_t start = frame_begin(out, BATCH_REFERENCES);
    for (const struct reference *each = list->items; each < list->items + list->count; each++) {
        write_varint(out, (uint32_t)(each->number << SECTION_BITS | each->section));
        write_varint(out, each->ttl);
    }
    frame_end(out, start);
}

/* `taken` has a bit for each record that is left out. False if the rest does not fit. */
static bool write_remainder(const struct dns_key *key, const struct dns_answer *answer,
                            uint64_t taken, struct remainder *remainder)
{
    struct dns_builder builder;
    dns_builder_start(&builder, writer_of(remainder->room, sizeof remainder->room), key,
                      load_u16(answer->wire + DNS_AT_FLAGS));
    for (struct dns_records record = dns_answer_records(answer); dns_records_next(&record);
         taken >>= 1) {
        if (!(taken & 1))
            dns_builder_copy(&builder, &record, record.ttl);
    }
    remainder->answer = *answer;
    remainder->answer.wire = remainder->room;
    remainder->answer.size = builder.out.size;
    return !builder.out.failed;
}

const struct dns_answer *referrer_write(struct referrer *referrer, struct writer *out,
                                        const struct dns_key *key, const struct dns_answer *answer,
                                        bool is_push, struct remainder *remainder)
{
    if (answer->size > sizeof remainder->room)
        return answer;
    struct reference_list list = {.count = 0};
    uint64_t taken = 0;
    struct signed_set set;
    for (struct signed_sets sets = signed_sets_of(answer);
         list.count < SETS_PER_ANSWER_MAX && signed_sets_next(&sets, &set);) {
        size_t number;
        if (find_number(referrer, out, &set, is_push ? key->type : 0, &number)) {
            list.items[list.count++] = (struct reference){number, set.section, set.ttl};
            taken |= set.members;
        }
    }
    if (list.count == 0 || !write_remainder(key, answer, taken, remainder))
        return answer;
    write_references(&list, out);
    return &remainder->answer;
}

struct references {
    uint32_t salt;
    size_t offered_count;
    size_t count;
    uint8_t *bytes; /* The sets, one after another. */
    size_t capacity;
    struct reference_list latest;
    uint32_t starts[SETS_MAX + 1];
    uint32_t offered_tags[BATCH_KNOWN_SETS_MAX];
};

struct references *references_new(uint32_t salt)
{
    struct references *references = malloc(sizeof *references);
    if (!references)
        return NULL;
    memset(references, 0, offsetof(struct references, starts));
    references->salt = salt;
    references->starts[0] = 0;
    return references;
}

void references_free(struct references *references)
{
    if (references)
        free(references->bytes);
    free(references);
}

uint32_t references_salt(const struct references *references)
{
    return references->salt;
}

static bool keep(struct references *references, struct bytes set, size_t bytes_max)
{
    struct error ignored;
    size_t start = references->starts[references->count];
    uint8_t *bytes =
        references->count < SETS_MAX && start + set.size <= bytes_max
            ? array_reserve(references->bytes, &references->capacity, start + set.size, 1, &ignored)
            : NULL;
    if (!bytes)
        return false;
    references->bytes = bytes;
    memcpy(bytes + start, set.data, set.size);
    references->starts[++references->count] = (uint32_t)(start + set.size);
    return true;
}

static bool is_offered(const struct references *references, uint32_t tag)
{
    for (size_t i = 0; i < references->offered_count; i++) {
        if (references->offered_tags[i] == tag)
            return true;
    }
    return false;
}

void references_offer(struct references *references, const struct dns_answer *answer,
                      uint16_t pushed_type)
{
    struct signed_set set;
    for (struct signed_sets sets = signed_sets_of(answer);
         references->offered_count < BATCH_KNOWN_SETS_MAX && signed_sets_next(&sets, &set);) {
        uint32_t tag = tag_of(signed_set_hash(&set, pushed_type, references->salt));
        if (!is_offered(references, tag) &&
            keep(references, (struct bytes){set.bytes, set.size}, OFFERED_BYTES_MAX))
            references->offered_tags[references->offered_count++] = tag;
    }
}

void references_write_known(const struct references *references, const uint16_t *zone_tags,
                            size_t zone_count, struct writer *out)
{
    batch_write_known(out, references->salt, zone_tags, zone_count, references->offered_tags,
                      references->offered_count);
}

static bool read_list(struct reference_list *list, struct reader *payload, size_t set_count)
{
    for (list->count = 0; reader_left(payload) > 0; list->count++) {
        uint32_t place = read_varint(payload, UINT32_MAX);
        struct reference each = {place >> SECTION_BITS, place & ((1U << SECTION_BITS) - 1),
                                 read_varint(payload, INT32_MAX)};
        if (payload->failed || list->count == SETS_PER_ANSWER_MAX || each.number >= set_count ||
            each.section >= DNS_SECTIONS)
            return false;
        list->items[list->count] = each;
    }
    return true;
}

bool references_read(struct references *references, struct frame *frame)
{
    if (frame->type == BATCH_REFERENCES)
        return read_list(&references->latest, &frame->payload, references->count);
    return frame->type != BATCH_SET ||
           keep(references, (struct bytes){frame->payload.data, frame->payload.size},
                OFFERED_BYTES_MAX + SENT_BYTES_MAX);
}

static void add_sets(const struct references *references, enum dns_section section,
                     struct dns_builder *builder)
{
    const struct reference_list *list = &references->latest;
    for (const struct reference *each = list->items; each < list->items + list->count; each++) {
        const uint32_t *start = &references->starts[each->number];
        if (each->section == section)
            signed_set_add((struct bytes){references->bytes + start[0], start[1] - start[0]},
                           section, each->ttl, builder);
    }
}

struct dns_answer *references_restore(const struct references *references,
                                      const struct dns_key *key, struct dns_buffer *work,
                                      struct dns_buffer *buffer, const char **problem)
{
    struct dns_answer remainder = buffer->answer;
    struct dns_builder builder;
    dns_builder_start(&builder, writer_of(work->room, sizeof work->room), key,
                      DNS_FLAG_QR | load_u16(remainder.wire + DNS_AT_FLAGS));
    struct dns_records record = dns_answer_records(&remainder);
    bool has_record = dns_records_next(&record);
    for (enum dns_section section = DNS_ANSWER; section < DNS_SECTIONS; section++) {
        for (; has_record && record.section == section; has_record = dns_records_next(&record))
            dns_builder_copy(&builder, &record, record.ttl);
        add_sets(references, section, &builder);
    }
    *problem = "the answer refers to a malformed set";
    struct bytes message = {work->room, builder.out.size};
    if (builder.out.failed || !dns_answer_import(key, message, buffer, problem))
        return NULL;
    buffer->answer.ede = remainder.ede;
    buffer->answer.is_stale = remainder.is_stale;
    return &buffer->answer;
}
