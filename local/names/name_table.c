/* Keeps the names end to end in one block, the "arena", and finds them by a hash table with open
 * addressing. */
#include "local/names/name_table.h"

#include "common/base/containers/hash.h"

#include <stdlib.h>

enum {
    SLOTS_MIN = 16,
    ARENA_MIN = 512,
    ARENA_MAX = 256 * 1024 * 1024, /* About ten million names. */
    PARENTS_MAX = 100000,
    RECORD_MAX = DNS_NAME_MAX + 5,
};

/* A search compares a slot's one-byte tag before its name, so a search for an absent name rarely
 * reads anything but `tags`. */
struct name_table {
    struct hash_key secret;
    size_t count;
    size_t mask;
    uint8_t *tags; /* A byte of the hash, or 0 for an empty slot. */
    uint32_t *offsets;
    struct writer arena; /* Each name, followed by its value as a varint. */
    size_t shortest;     /* No suffix outside these sizes needs to be looked for. */
    size_t longest;
    uint64_t
        /* A 64-bit filter of the names' last bytes. With a small table, it rejects most names
         * before any hashing. */
        endings;
};

/* The name's bit in `endings`, chosen by the last three bytes before the root label. A name that is
 * too short for that has all the bits. */
static uint64_t ending_of(const struct dns_name *name)
{
    if (name->size < 4)
        return UINT64_MAX;
    return UINT64_C(1) << ((load_u32(name->wire + name->size - 4) * 0x9e3779b1U) >> 26);
}

static uint8_t tag_of(uint64_t hash)
{
    return (uint8_t)MAX(hash >> 56, 1);
}

/* The slot that holds the name, or the empty one where it belongs. */
static size_t find_slot(const struct name_table *table, struct bytes name, uint64_t hash)
{
    size_t slot = (size_t)hash & table->mask;
    for (; table->tags[slot] != 0; slot = (slot + 1) & table->mask) {
        if (table->tags[slot] == tag_of(hash) &&
            table->offsets[slot] + name.size < table->arena.size &&
            memcmp(table->arena.data + table->offsets[slot], name.data, name.size) == 0)
            break;
    }
    return slot;
}

static void place(struct name_table *table, struct bytes name, size_t offset)
{
    uint64_t hash = hash_bytes(&table->secret, 0, name.data, name.size);
    size_t slot = (size_t)hash & table->mask;
    while (table->tags[slot] != 0)
        slot = (slot + 1) & table->mask;
    table->tags[slot] = tag_of(hash);
    table->offsets[slot] = (uint32_t)offset;
}

/* The slots are rebuilt from the arena, so the old ones are freed before the new ones are
 * filled. */
static bool resize(struct name_table *table, size_t slots)
{
    uint8_t *tags = calloc(slots, sizeof *tags);
    uint32_t *offsets = calloc(slots, sizeof *offsets);
    if (!tags || !offsets) {
        free(tags);
        free(offsets);
        return false;
    }
    free(table->tags);
    free(table->offsets);
    table->tags = tags;
    table->offsets = offsets;
    table->mask = slots - 1;
    struct reader records = reader_of(table->arena.data, table->arena.size);
    while (reader_left(&records) > 0) {
        size_t offset = records.at;
        dns_name_skip(&records);
        place(table, (struct bytes){records.data + offset, records.at - offset}, offset);
        read_varint(&records, UINT32_MAX);
    }
    return true;
}

static bool make_room(struct name_table *table)
{
    struct writer *arena = &table->arena;
    if (arena->capacity - arena->size < RECORD_MAX) {
        size_t capacity = MAX(2 * arena->capacity, ARENA_MIN);
        uint8_t *data = capacity <= ARENA_MAX ? realloc(arena->data, capacity) : NULL;
        if (!data)
            return false;
        arena->data = data;
        arena->capacity = capacity;
    }
    return table->count < (table->mask + 1) / 5 * 4 || resize(table, 2 * (table->mask + 1));
}

struct name_table *name_table_new(struct error *error)
{
    struct name_table *table = calloc(1, sizeof *table);
    if (table && hash_key_draw(&table->secret) && resize(table, SLOTS_MIN)) {
        table->shortest = DNS_NAME_MAX;
        return table;
    }
    free(table);
    return error_if_null(error, NULL);
}

void name_table_free(struct name_table *table)
{
    if (!table)
        return;
    free(table->tags);
    free(table->offsets);
    free(table->arena.data);
    free(table);
}

static bool find(const struct name_table *table, struct bytes name, uint32_t *value)
{
    if (name.size < table->shortest || name.size > table->longest)
        return false;
    size_t slot = find_slot(table, name, hash_bytes(&table->secret, 0, name.data, name.size));
    if (table->tags[slot] == 0)
        return false;
    struct reader record = {table->arena.data, table->arena.size, table->offsets[slot] + name.size,
                            false};
    *value = read_varint(&record, UINT32_MAX);
    return true;
}

bool name_table_add(struct name_table *table, const struct dns_name *name, uint32_t *value,
                    struct error *error)
{
    if (name_table_find(table, name, value))
        return true;
    if (!make_room(table))
        return FAIL(error, "there is no memory for more than %zu names", table->count);
    place(table, (struct bytes){name->wire, name->size}, table->arena.size);
    write_bytes(&table->arena, name->wire, name->size);
    write_varint(&table->arena, *value);
    table->count++;
    table->endings |= ending_of(name);
    table->shortest = MIN(table->shortest, name->size);
    table->longest = MAX(table->longest, name->size);
    return true;
}

/* If a name is there already, so are those above it. */
bool name_table_add_parents(struct name_table *table, const struct dns_name *name,
                            struct error *error)
{
    struct dns_name parent = *name;
    while (table->count < PARENTS_MAX && dns_name_to_parent(&parent) && parent.size > 1 &&
           !name_table_find(table, &parent, &(uint32_t){0})) {
        if (!name_table_add(table, &parent, &(uint32_t){0}, error))
            return false;
    }
    return true;
}

size_t name_table_count(const struct name_table *table)
{
    return table->count;
}

bool name_table_find(const struct name_table *table, const struct dns_name *name, uint32_t *value)
{
    return find(table, (struct bytes){name->wire, name->size}, value);
}

bool name_table_find_suffix(const struct name_table *table, const struct dns_name *name,
                            size_t from, struct name_match *match)
{
    if (!(table->endings & ending_of(name)))
        return false;
    for (match->at = from; match->at < name->size; match->at = match->next_at) {
        match->next_at = match->at + 1 + name->wire[match->at];
        if (find(table, (struct bytes){name->wire + match->at, name->size - match->at},
                 &match->value))
            return true;
    }
    return false;
}
