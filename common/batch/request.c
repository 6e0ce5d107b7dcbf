/* Encodes and decodes batch requests. */
#include "common/batch/request.h"

#include "common/base/containers/hash.h"

enum {
    FRAME_QUERY = 1,
    FRAME_SUBNET = 2,
    FRAME_HELD = 3,
    FRAME_DROPPED = 4,
    FRAME_KNOWN = 5,
    FRAME_OWN_SUBNET = 6,
};

enum {
    QUERY_DO = 1 << 0,
    QUERY_CD = 1 << 1,
    QUERY_CHAIN = 1 << 2,
    QUERY_HAS_CLASS = 1 << 3,
    QUERY_REFRESH = 1 << 4,
    QUERY_HAS_DIGEST = 1 << 5,
    QUERY_KEYS_ONLY = 1 << 6,
};

/* This byte stands for the previous query's name. No valid name starts with it, so a relay without
 * the feature fails just this query. */
enum {
    SAME_NAME = DNS_POINTER
};

void batch_write_query(struct writer *out, const struct question *question, bool has_same_name)
{
    const struct dns_key *key = &question->key;
    size_t start = frame_begin(out, FRAME_QUERY);
    write_u8(out,
             (uint8_t)((key->dnssec_ok ? QUERY_DO : 0) | (key->checking_disabled ? QUERY_CD : 0) |
                       (question->wants_chain ? QUERY_CHAIN : 0) |
                       (question->wants_keys_only ? QUERY_KEYS_ONLY : 0) |
                       (key->class != DNS_CLASS_IN ? QUERY_HAS_CLASS : 0) |
                       (question->is_refresh ? QUERY_REFRESH : 0) |
                       (question->has_digest ? QUERY_HAS_DIGEST : 0)));
    write_varint(out, key->type);
    if (has_same_name)
        write_u8(out, SAME_NAME);
    else
        write_bytes(out, key->name.wire, key->name.size);
    if (key->class != DNS_CLASS_IN)
        write_varint(out, key->class);
    if (question->is_refresh)
        write_varint(out, question->held_s);
    if (question->has_digest)
        write_u64(out, question->digest);
    frame_end(out, start);
}

static void read_name(struct batch_request *request, struct reader *payload, struct dns_name *name)
{
    struct reader ahead = *payload;
    if (read_u8(&ahead) == SAME_NAME && request->last_name.size > 0) {
        *payload = ahead;
        *name = request->last_name;
        request->shares_names = true;
        return;
    }
    dns_name_read_plain(payload, name);
    dns_name_lower(name);
}

static bool read_query(struct batch_request *request, struct reader *payload,
                       struct question *question)
{
    struct dns_key *key = &question->key;
    uint8_t flags = read_u8(payload);
    key->dnssec_ok = flags & QUERY_DO;
    key->checking_disabled = flags & QUERY_CD;
    question->wants_chain = flags & QUERY_CHAIN;
    question->wants_keys_only = flags & QUERY_KEYS_ONLY;
    question->is_refresh = flags & QUERY_REFRESH;
    question->has_digest = flags & QUERY_HAS_DIGEST;
    key->type = (uint16_t)read_varint(payload, UINT16_MAX);
    read_name(request, payload, &key->name);
    key->class =
        flags & QUERY_HAS_CLASS ? (uint16_t)read_varint(payload, UINT16_MAX) : DNS_CLASS_IN;
    question->held_s = question->is_refresh ? read_varint(payload, INT32_MAX) : 0;
    question->digest = question->has_digest ? read_u64(payload) : 0;
    return !payload->failed && key->type != DNS_TYPE_OPT;
}

void batch_write_subnet(struct writer *out, const struct dns_subnet *subnet)
{
    size_t start = frame_begin(out, FRAME_SUBNET);
    write_u8(out, subnet->family);
    write_u8(out, subnet->bits);
    write_bytes(out, subnet->bytes, dns_subnet_size(subnet));
    frame_end(out, start);
}

void batch_write_own_subnet(struct writer *out)
{
    frame_end(out, frame_begin(out, FRAME_OWN_SUBNET));
}

static bool read_subnet(struct reader *payload, struct dns_subnet *subnet)
{
    *subnet = (struct dns_subnet){0};
    subnet->family = read_u8(payload);
    subnet->bits = read_u8(payload);
    read_bytes(payload, subnet->bytes, MIN(dns_subnet_size(subnet), sizeof subnet->bytes));
    return !payload->failed && dns_subnet_is_valid(subnet);
}

void batch_write_held(struct writer *out, const struct dns_name *zone)
{
    size_t start = frame_begin(out, FRAME_HELD);
    write_bytes(out, zone->wire, zone->size);
    frame_end(out, start);
}

void batch_write_known(struct writer *out, uint32_t salt, const uint16_t *zone_tags,
                       size_t zone_count, const uint32_t *set_tags, size_t set_count)
{
    size_t start = frame_begin(out, FRAME_KNOWN);
    write_u32(out, salt);
    write_varint(out, (uint32_t)zone_count);
    for (size_t i = 0; i < zone_count; i++)
        write_u16(out, zone_tags[i]);
    for (size_t i = 0; i < set_count; i++)
        write_u32(out, set_tags[i]);
    frame_end(out, start);
}

/* A frame that is malformed or has too many tags is ignored, which only costs bytes. */
static struct batch_known read_known(struct reader *payload)
{
    struct batch_known known = {.is_present = true, .salt = read_u32(payload)};
    known.zone_tags.size = read_varint(payload, BATCH_KNOWN_ZONES_MAX) * sizeof(uint16_t);
    known.zone_tags.data = read_span(payload, known.zone_tags.size);
    known.set_tags.size = reader_left(payload);
    known.set_tags.data = read_span(payload, known.set_tags.size);
    bool is_valid = !payload->failed && known.set_tags.size % sizeof(uint32_t) == 0 &&
                    known.set_tags.size <= BATCH_KNOWN_SETS_MAX * sizeof(uint32_t);
    return is_valid ? known : (struct batch_known){.is_present = false};
}

uint64_t batch_hash_zone(const struct dns_name *zone, uint32_t salt)
{
    return hash_bytes(&(struct hash_key){{salt, 0}}, 0, zone->wire, zone->size);
}

void batch_write_dropped(struct writer *out, uint32_t count)
{
    size_t start = frame_begin(out, FRAME_DROPPED);
    write_varint(out, count);
    frame_end(out, start);
}

/* A malformed report is ignored, since the batch's queries do not depend on it. */
static uint32_t read_dropped(struct reader *payload)
{
    uint32_t count = read_varint(payload, BATCH_DROPPED_MAX);
    return payload->failed ? 0 : count;
}

/* Version 1 and DoH cannot mark a question as a probe, so any question for the root's SOA is taken
 * for one. */
bool question_is_overhead(const struct question *question)
{
    const struct dns_key *key = &question->key;
    bool is_probe = (question->is_refresh && question->held_s == INT32_MAX) ||
                    (key->type == DNS_TYPE_SOA && key->name.size == 1);
    return is_probe ||
           ((key->type == DNS_TYPE_DS || key->type == DNS_TYPE_DNSKEY) && key->dnssec_ok);
}

const char *batch_request_open(struct batch_request *request, struct bytes body)
{
    *request = (struct batch_request){.frames = reader_of(body.data, body.size)};
    struct reader frames = request->frames;
    while (reader_left(&frames) > 0) {
        struct frame frame;
        if (frame_read(&frames, &frame) != FRAME_READ)
            return "a frame is cut short or too large";
        if (frame.type == FRAME_SUBNET && !read_subnet(&frame.payload, &request->subnet))
            return "the client subnet is malformed, or longer than /24 or /56";
        if (frame.type == FRAME_DROPPED)
            request->dropped = read_dropped(&frame.payload);
        if (frame.type == FRAME_KNOWN)
            request->known = read_known(&frame.payload);
        request->query_count += frame.type == FRAME_QUERY;
        request->wants_own_subnet |= frame.type == FRAME_OWN_SUBNET;
        request->is_padded |= frame.type == FRAME_PADDING;
    }
    return NULL;
}

static bool next_of_type(struct reader *frames, uint8_t type, struct frame *frame)
{
    while (frame_read(frames, frame) == FRAME_READ) {
        if (frame->type == type)
            return true;
    }
    return false;
}

enum batch_item batch_request_next(struct batch_request *request, struct question *question)
{
    struct frame frame;
    if (!next_of_type(&request->frames, FRAME_QUERY, &frame))
        return BATCH_ITEM_NONE_LEFT;
    *question = (struct question){.key.subnet = request->subnet};
    bool is_valid = read_query(request, &frame.payload, question);
    request->last_name = is_valid ? question->key.name : (struct dns_name){0};
    return is_valid ? BATCH_ITEM_VALID : BATCH_ITEM_MALFORMED;
}

void batch_request_held(const struct batch_request *request, struct writer *names)
{
    struct reader frames = reader_of(request->frames.data, request->frames.size);
    struct frame frame;
    for (size_t i = 0; i < BATCH_HELD_MAX && next_of_type(&frames, FRAME_HELD, &frame); i++) {
        struct dns_name zone;
        dns_name_read_plain(&frame.payload, &zone);
        dns_name_lower(&zone);
        if (!frame.payload.failed)
            write_bytes(names, zone.wire, zone.size);
    }
}
