/* Stores names as sorted keys, each without the start that it shares with the key before it ("front
 * coding").
 *
 * A key is the name's text backwards, so that the names of one domain sort together and start
 * alike: ads.example and cdn.example become "elpmaxe.sda" and "elpmaxe.ndc". Each character is a
 * digit in base 40, so three characters are packed into two bytes. */
#include "local/lists/name_set.h"

#include "common/base/loop/workers.h"
#include "common/base/stopping.h"

#include <stdlib.h>

enum {
    RADIX = 40, /* Its cube fits in 16 bits. */
    DIGIT_DOT = 1,
    KEY_MAX = DNS_NAME_MAX / 3 * 2,
    RECORD_MAX = 2 + KEY_MAX + 5,
    BLOCK_RECORDS = 16,
    SHARD_BITS = 4,
    /* How many of a key's first bytes choose its shard. Keys that start alike thus stay in one
     * shard, where front coding can shorten them. */
    SHARD_PREFIX = 6,
};

/* The digit 0 pads a key. */
static const char characters[RADIX + 1] = " .-_0123456789abcdefghijklmnopqrstuvwxyz";

struct key {
    uint8_t size;
    uint8_t bytes[KEY_MAX];
};

/* A part of the set. Shards are sorted one at a time, so that sealing needs little memory beyond
 * the set's own.
 *
 * A record is a key's size, its bytes, and the bits as a varint. In a sealed shard, a record starts
 * with the count of bytes that its key shares with the key before it, and leaves those bytes out.
 * The first record of each block of BLOCK_RECORDS has its whole key, so that a binary search can
 * begin there. */
struct shard {
    struct writer records;
    size_t count;
    uint32_t *blocks; /* The offset in `records` of each block. */
};

struct name_set {
    struct shard shards[1 << SHARD_BITS];
};

struct cursor {
    struct reader records;
    struct key key;
    uint32_t bits;
};

/* 0 for a byte that has no digit. */
static uint8_t digit_of(uint8_t byte)
{
    if (byte >= 'a' && byte <= 'z')
        return (uint8_t)(byte - 'a' + 14);
    if (byte >= '0' && byte <= '9')
        return (uint8_t)(byte - '0' + 4);
    return byte == '-' ? 2 : byte == '_' ? 3 : 0;
}

static bool pack(const struct dns_name *name, struct key *key)
{
    if (name->size <= 2)
        return false;
    uint8_t digits[DNS_NAME_MAX + 2] = {0};
    size_t count = name->size - 2U;
    for (size_t at = 1, next_label = 1U + name->wire[0]; at <= count; at++) {
        digits[count - at] = at == next_label ? DIGIT_DOT : digit_of(name->wire[at]);
        if (digits[count - at] == 0)
            return false;
        if (at == next_label)
            next_label += 1U + name->wire[at];
    }
    key->size = 0;
    for (size_t i = 0; i < count; i += 3, key->size += 2)
        store_u16(key->bytes + key->size,
                  (uint16_t)((digits[i] * RADIX + digits[i + 1]) * RADIX + digits[i + 2]));
    return true;
}

static void unpack(const struct key *key, struct dns_name *name)
{
    uint8_t digits[DNS_NAME_MAX];
    size_t count = 0;
    for (size_t at = 0; at + 1 < key->size; at += 2) {
        unsigned three = load_u16(key->bytes + at);
        digits[count++] = (uint8_t)(three / RADIX / RADIX);
        digits[count++] = (uint8_t)(three / RADIX % RADIX);
        digits[count++] = (uint8_t)(three % RADIX);
    }
    while (count > 0 && digits[count - 1] == 0)
        count--;
    uint8_t length = 0;
    for (size_t i = 0; i < count; i++) {
        name->wire[count - i] = digits[i] == DIGIT_DOT ? length : (uint8_t)characters[digits[i]];
        length = digits[i] == DIGIT_DOT ? 0 : (uint8_t)(length + 1);
    }
    name->wire[0] = length;
    name->wire[count + 1] = 0;
    name->size = (uint8_t)(count + 2);
}

static size_t shard_of(const struct key *key)
{
    uint32_t hash = 0;
    for (size_t i = 0; i < MIN(key->size, SHARD_PREFIX); i++)
        hash = (hash + key->bytes[i]) * 0x9e3779b1U;
    return hash >> (32 - SHARD_BITS);
}

/* Compares two keys, each given as a size followed by that many bytes. */
static int compare(const uint8_t *one, const uint8_t *other)
{
    int order = memcmp(one + 1, other + 1, MIN(*one, *other));
    return order != 0 ? order : *one - *other;
}

static const uint8_t *sized(const struct key *key)
{
    return (const uint8_t *)key;
}

static bool resize(struct writer *records, size_t capacity)
{
    uint8_t *data = realloc(records->data, capacity);
    if (!data)
        return false;
    records->data = data;
    records->capacity = capacity;
    return true;
}

static void write_record(struct writer *records, const uint8_t *bytes, size_t size, uint32_t bits)
{
    write_u8(records, (uint8_t)size);
    write_bytes(records, bytes, size);
    write_varint(records, bits);
}

struct name_set *name_set_new(void)
{
    return calloc(1, sizeof(struct name_set));
}

void name_set_free(struct name_set *set)
{
    for (size_t i = 0; set && i < COUNT_OF(set->shards); i++) {
        free(set->shards[i].records.data);
        free(set->shards[i].blocks);
    }
    free(set);
}

bool name_set_can_hold(const struct dns_name *name)
{
    struct key key;
    return pack(name, &key);
}

bool name_set_add(struct name_set *set, const struct dns_name *name, uint32_t bits)
{
    struct key key;
    if (!pack(name, &key))
        return false;
    struct shard *shard = &set->shards[shard_of(&key)];
    struct writer *records = &shard->records;
    if (records->capacity - records->size < RECORD_MAX &&
        !resize(records, records->capacity + records->capacity / 2 + RECORD_MAX))
        return false;
    write_record(records, key.bytes, key.size, bits);
    shard->count++;
    return true;
}

static int compare_records(const void *one, const void *other)
{
    thread_give_way();
    return compare(*(const uint8_t *const *)one, *(const uint8_t *const *)other);
}

static void sort_records(const struct shard *shard, const uint8_t **order)
{
    struct reader records = reader_of(shard->records.data, shard->records.size);
    for (size_t i = 0; i < shard->count; i++) {
        order[i] = records.data + records.at;
        read_span(&records, read_u8(&records));
        read_varint(&records, UINT32_MAX);
    }
    qsort(order, shard->count, sizeof *order, compare_records);
}

static uint32_t bits_of(const struct shard *shard, const uint8_t *record)
{
    struct reader records = reader_of(shard->records.data, shard->records.size);
    records.at = (size_t)(record - records.data) + 1 + *record;
    return read_varint(&records, UINT32_MAX);
}

static void encode(const struct shard *open, const uint8_t *const *order, struct shard *sealed)
{
    for (size_t first = 0, next = 0; first < open->count; first = next, sealed->count++) {
        const uint8_t *key = order[first];
        uint32_t bits = 0;
        thread_give_way();
        while (next < open->count && compare(key, order[next]) == 0)
            bits |= bits_of(open, order[next++]);
        size_t shared = 0;
        if (sealed->count % BLOCK_RECORDS == 0) {
            sealed->blocks[sealed->count / BLOCK_RECORDS] = (uint32_t)sealed->records.size;
        } else {
            const uint8_t *before = order[first - 1];
            while (shared < *before && before[1 + shared] == key[1 + shared])
                shared++;
        }
        write_u8(&sealed->records, (uint8_t)shared);
        write_record(&sealed->records, key + 1 + shared, *key - shared, bits);
    }
}

static bool seal(struct shard *shard)
{
    const uint8_t **order = calloc(shard->count, sizeof *order);
    struct shard sealed = {.blocks = calloc(shard->count / BLOCK_RECORDS + 1, sizeof(uint32_t))};
    bool has_room =
        order && sealed.blocks && resize(&sealed.records, shard->records.size + shard->count);
    if (has_room) {
        sort_records(shard, order);
        encode(shard, order, &sealed);
    }
    free(order);
    free(shard->records.data);
    *shard = sealed;
    return has_room && resize(&shard->records, shard->records.size);
}

bool name_set_seal(struct name_set *set, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(set->shards); i++) {
        if (!stopping_allows_work(error))
            return false;
        if (set->shards[i].count > 0 && !seal(&set->shards[i]))
            return FAIL(error, OUT_OF_MEMORY);
    }
    return true;
}

size_t name_set_count(const struct name_set *set)
{
    size_t count = 0;
    for (size_t i = 0; i < COUNT_OF(set->shards); i++)
        count += set->shards[i].count;
    return count;
}

static bool cursor_next(struct cursor *cursor)
{
    if (reader_left(&cursor->records) == 0)
        return false;
    uint8_t shared = read_u8(&cursor->records);
    uint8_t rest = read_u8(&cursor->records);
    read_bytes(&cursor->records, cursor->key.bytes + shared, rest);
    cursor->key.size = (uint8_t)(shared + rest);
    cursor->bits = read_varint(&cursor->records, UINT32_MAX);
    return true;
}

uint32_t name_set_find(const struct name_set *set, const struct dns_name *name)
{
    struct key key;
    if (!pack(name, &key))
        return 0;
    const struct shard *shard = &set->shards[shard_of(&key)];
    struct cursor cursor = {.records = reader_of(shard->records.data, shard->records.size)};
    size_t low = 0;
    for (size_t high = (shard->count + BLOCK_RECORDS - 1) / BLOCK_RECORDS; high - low > 1;) {
        size_t middle = low + (high - low) / 2;
        if (compare(shard->records.data + shard->blocks[middle] + 1, sized(&key)) <= 0)
            low = middle;
        else
            high = middle;
    }
    cursor.records.at = low > 0 ? shard->blocks[low] : 0;
    while (cursor_next(&cursor)) {
        int order = compare(sized(&cursor.key), sized(&key));
        if (order >= 0)
            return order == 0 ? cursor.bits : 0;
    }
    return 0;
}

bool name_set_visit(const struct name_set *set, name_visitor *visit, void *context)
{
    for (size_t i = 0; i < COUNT_OF(set->shards); i++) {
        const struct writer *records = &set->shards[i].records;
        struct cursor cursor = {.records = reader_of(records->data, records->size)};
        while (cursor_next(&cursor)) {
            struct dns_name name;
            unpack(&cursor.key, &name);
            if (!visit(context, &name, cursor.bits))
                return false;
        }
    }
    return true;
}
