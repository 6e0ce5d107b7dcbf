/* A keyed hash, so that nobody on the network can choose names that collide. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct hash_key {
    uint64_t words[2];
};

/* Draws a fresh key. It does not wait for entropy, which a router may lack at boot. False if
 * neither getrandom() nor /dev/urandom works. */
bool hash_key_draw(struct hash_key *key);

/* SipHash-1-3 of `bytes`. `tweak` hashes a few more bits without the need to append them to the
 * bytes. */
uint64_t hash_bytes(const struct hash_key *key, uint64_t tweak, const uint8_t *bytes, size_t size);
