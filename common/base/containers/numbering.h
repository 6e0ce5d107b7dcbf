/* Gives each distinct string of bytes (a "key") a number, counting from 0 in the order in which the
 * keys are added: adding "b", "a" and "b" gives 0, 1 and 0. It serves as a hash map, if the owner
 * keeps each key's value in an array of its own, at the key's number. */
#pragma once

#include "common/base/containers/hash.h"
#include "common/base/error.h"
#include "common/base/wire.h"

/* Starts as zeros, and takes no memory until a key is added. */
struct numbering {
    size_t count; /* The number of keys. Callers may read this field. */
    struct hash_key secret;
    uint32_t *slots; /* A key's number plus one, or 0. */
    size_t slot_count;
    uint32_t *ends; /* Where each key ends in `bytes`. */
    size_t ends_capacity;
    uint8_t *bytes;
    size_t bytes_capacity;
};

/* Frees the memory and zeroes the struct, which can then be used again. */
void numbering_release(struct numbering *numbering);

/* Sets `*number` to the key's number. A new key is copied, and gets the next number, which is the
 * `count` before the call. False, with `error` set and no key added, if there is no memory or no
 * random key for the hash. */
bool numbering_add(struct numbering *numbering, struct bytes key, uint32_t *number,
                   struct error *error);

bool numbering_find(const struct numbering *numbering, struct bytes key, uint32_t *number);

/* `number` must be below the count. The result is valid until the next key is added. */
struct bytes numbering_key(const struct numbering *numbering, uint32_t number);

/* A text as a key, with its terminator. */
static inline struct bytes key_of_text(const char *text)
{
    return (struct bytes){(const uint8_t *)text, strlen(text) + 1};
}
