/* Numbers distinct strings of bytes from 0, in the order in which they are added, and finds them by
 * a keyed hash. What belongs to a key goes into an array of the owner's, at the key's number. */
#pragma once

#include "common/base/containers/hash.h"
#include "common/base/error.h"
#include "common/base/wire.h"

/* Starts as zeros, and takes no memory until a key is added. */
struct numbering {
    size_t count; /* For others to read. */
    struct hash_key secret;
    uint32_t *slots; /* A key's number plus one, or 0. */
    size_t slot_count;
    uint32_t *ends; /* Where each key ends in `bytes`. */
    size_t ends_capacity;
    uint8_t *bytes;
    size_t bytes_capacity;
};

/* Leaves it as zeros. */
void numbering_release(struct numbering *numbering);

/* Gives the key's number. A new key is copied, and gets what `count` was. False, with `error` set
 * and no key added, if there is no memory or no random key. */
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
