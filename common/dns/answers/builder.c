/* Copies records between messages, undoing and redoing name compression. */
#include "common/dns/answers/builder.h"

enum {
    POINTER_TARGET_MAX = 0x3fff,
    LABELS_MAX = 128
};

/* Where the names are in the data of the types that may arrive compressed (RFC 3597 section 4):
 * after `bytes` bytes and then `strings` character strings. Other types are opaque. */
struct layout {
    uint8_t bytes;
    uint8_t strings;
    uint8_t names;
    bool may_compress; /* Only the types of RFC 1035 may also leave compressed. */
};

static const struct layout layouts[] = {
    [2] = {0, 0, 1, true},    /* NS */
    [3] = {0, 0, 1, true},    /* MD */
    [4] = {0, 0, 1, true},    /* MF */
    [5] = {0, 0, 1, true},    /* CNAME */
    [6] = {0, 0, 2, true},    /* SOA */
    [7] = {0, 0, 1, true},    /* MB */
    [8] = {0, 0, 1, true},    /* MG */
    [9] = {0, 0, 1, true},    /* MR */
    [12] = {0, 0, 1, true},   /* PTR */
    [14] = {0, 0, 2, true},   /* MINFO */
    [15] = {2, 0, 1, true},   /* MX */
    [17] = {0, 0, 2, false},  /* RP */
    [18] = {2, 0, 1, false},  /* AFSDB */
    [21] = {2, 0, 1, false},  /* RT */
    [24] = {18, 0, 1, false}, /* SIG */
    [26] = {2, 0, 2, false},  /* PX */
    [30] = {0, 0, 1, false},  /* NXT */
    [33] = {6, 0, 1, false},  /* SRV */
    [35] = {4, 3, 1, false},  /* NAPTR */
    [36] = {2, 0, 1, false},  /* KX */
    [39] = {0, 0, 1, false},  /* DNAME */
};

/* A suffix of a name is identified by its first label and the offset in the message of the
 * remaining labels. That offset is 0 if only the root remains. */
static size_t suffix_hash(const uint8_t *label, size_t rest_at)
{
    size_t hash = rest_at;
    for (size_t i = 0; i <= label[0]; i++)
        hash = hash * 31 + label[i];
    return hash;
}

static bool suffix_is_at(const struct writer *out, size_t at, const uint8_t *label, size_t rest_at)
{
    const uint8_t *known = out->data + at;
    if (known[0] != label[0] || memcmp(known + 1, label + 1, label[0]) != 0)
        return false;
    size_t next_at = at + 1 + label[0];
    if (out->data[next_at] >= DNS_POINTER)
        return (load_u16(out->data + next_at) & POINTER_TARGET_MAX) == rest_at;
    return rest_at == (out->data[next_at] == 0 ? 0 : next_at);
}

/* The slot that holds the suffix, or the empty one where it belongs. Letter case must match, so
 * that compression changes no byte of a name. */
static uint16_t *find_suffix(struct dns_builder *builder, const uint8_t *label, size_t rest_at)
{
    for (size_t hash = suffix_hash(label, rest_at);; hash++) {
        uint16_t *slot = &builder->suffixes[hash % DNS_SUFFIX_SLOTS];
        if (*slot == 0 || suffix_is_at(&builder->out, *slot, label, rest_at))
            return slot;
    }
}

/* Notes the labels of the name at `at` as targets for later pointers. */
static void remember_name(struct dns_builder *builder, size_t at)
{
    const uint8_t *message = builder->out.data;
    while (!builder->out.failed && message[at] != 0 && message[at] <= DNS_LABEL_MAX &&
           at <= POINTER_TARGET_MAX && builder->suffix_count < DNS_SUFFIX_SLOTS * 3 / 4) {
        size_t next_at = at + 1 + message[at];
        size_t rest_at = message[next_at] == 0 ? 0 : next_at;
        if (message[next_at] >= DNS_POINTER)
            rest_at = load_u16(message + next_at) & POINTER_TARGET_MAX;
        *find_suffix(builder, message + at, rest_at) = (uint16_t)at;
        builder->suffix_count++;
        at = next_at;
    }
}

static void write_compressed(struct dns_builder *builder, const struct dns_name *name)
{
    uint8_t starts[LABELS_MAX];
    size_t count = 0;
    for (size_t at = 0; name->wire[at] != 0; at += 1U + name->wire[at])
        starts[count++] = (uint8_t)at;

    size_t rest_at = 0;
    size_t new_size = name->size;
    while (count > 0) {
        size_t found_at = *find_suffix(builder, name->wire + starts[--count], rest_at);
        if (found_at == 0)
            break;
        rest_at = found_at;
        new_size = starts[count];
    }
    size_t at = builder->out.size;
    write_bytes(&builder->out, name->wire, new_size);
    if (rest_at != 0)
        write_u16(&builder->out, (uint16_t)(DNS_POINTER << 8 | rest_at));
    remember_name(builder, at);
}

static void copy_bytes(struct reader *data, struct writer *out, size_t count)
{
    const uint8_t *span = read_span(data, count);
    if (span)
        write_bytes(out, span, count);
}

/* Without a builder, names are not compressed. */
static void copy_data(const struct dns_records *record, struct writer *out,
                      struct dns_builder *builder, bool lowers_names)
{
    struct layout layout = record->type < COUNT_OF(layouts) ? layouts[record->type] : layouts[0];
    struct reader data = dns_record_data(record);
    copy_bytes(&data, out, layout.bytes);
    for (unsigned i = 0; i < layout.strings; i++) {
        uint8_t length = read_u8(&data);
        write_u8(out, length);
        copy_bytes(&data, out, length);
    }
    for (unsigned i = 0; i < layout.names; i++) {
        struct dns_name name;
        dns_name_read(&data, &name);
        if (lowers_names)
            dns_name_lower(&name);
        if (builder && layout.may_compress)
            write_compressed(builder, &name);
        else
            write_bytes(out, name.wire, name.size);
    }
    copy_bytes(&data, out, reader_left(&data));
    out->failed |= data.failed;
}

void dns_record_write_canonical_data(const struct dns_records *record, struct writer *out)
{
    copy_data(record, out, NULL, true);
}

void dns_record_write_plain_data(const struct dns_records *record, struct writer *out)
{
    copy_data(record, out, NULL, false);
}

void dns_builder_start(struct dns_builder *builder, struct writer out, const struct dns_key *key,
                       uint16_t flags)
{
    builder->out = out;
    builder->suffix_count = 0;
    memset(builder->suffixes, 0, sizeof builder->suffixes);
    dns_key_write_message(key, 0, flags, &builder->out);
    remember_name(builder, DNS_HEADER_SIZE);
}

void dns_builder_start_answer(struct dns_builder *builder, struct dns_buffer *buffer,
                              const struct dns_key *key, enum dns_rcode rcode)
{
    dns_builder_start(builder, writer_of(buffer->room, sizeof buffer->room), key, (uint16_t)rcode);
}

struct dns_answer *dns_builder_answer(const struct dns_builder *builder, struct dns_buffer *buffer)
{
    struct dns_answer *answer = dns_buffer_reset(buffer);
    answer->size = builder->out.size;
    return answer;
}

/* Returns where the data starts. */
static size_t begin_record(struct dns_builder *builder, const struct dns_name *owner, uint16_t type,
                           uint16_t class, uint32_t ttl)
{
    write_compressed(builder, owner);
    write_u16(&builder->out, type);
    write_u16(&builder->out, class);
    write_u32(&builder->out, ttl);
    write_u16(&builder->out, 0);
    return builder->out.size;
}

static void end_record(struct writer *out, enum dns_section section, size_t data_at)
{
    if (out->failed)
        return;
    store_u16(out->data + data_at - 2, (uint16_t)(out->size - data_at));
    dns_section_set_count(out->data, section, dns_section_count(out->data, section) + 1);
}

void dns_builder_copy(struct dns_builder *builder, const struct dns_records *record, uint32_t ttl)
{
    struct reader message = dns_record_owner_cursor(record);
    struct dns_name owner;
    dns_name_read(&message, &owner);
    builder->out.failed |= message.failed;

    size_t data_at = begin_record(builder, &owner, record->type, record->class, ttl);
    copy_data(record, &builder->out, builder, false);
    end_record(&builder->out, record->section, data_at);
}

void dns_builder_add(struct dns_builder *builder, enum dns_section section,
                     const struct dns_name *owner, uint16_t type, uint32_t ttl, struct bytes data)
{
    size_t data_at = begin_record(builder, owner, type, DNS_CLASS_IN, ttl);
    write_bytes(&builder->out, data.data, data.size);
    end_record(&builder->out, section, data_at);
}

void dns_make_alias(const struct dns_key *key, const struct dns_name *target, uint32_t ttl_s,
                    struct dns_buffer *buffer)
{
    struct dns_builder builder;
    dns_builder_start_answer(&builder, buffer, key, DNS_NOERROR);
    dns_builder_add(&builder, DNS_ANSWER, &key->name, DNS_TYPE_CNAME, ttl_s,
                    (struct bytes){target->wire, target->size});
    dns_builder_answer(&builder, buffer);
}
