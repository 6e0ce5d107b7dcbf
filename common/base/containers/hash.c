/* Implements SipHash-1-3. OpenSSL's version is not used, because it needs a context that is set up
 * anew for each hash. */
#include "common/base/containers/hash.h"

#include <endian.h>
#include <fcntl.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h>

struct state {
    uint64_t v0, v1, v2, v3;
};

bool hash_key_draw(struct hash_key *key)
{
    if (getrandom(key, sizeof *key, GRND_NONBLOCK) == (ssize_t)sizeof *key)
        return true;
    int fd = open("/dev/urandom", O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    bool complete = read(fd, key, sizeof *key) == (ssize_t)sizeof *key;
    close(fd);
    return complete;
}

static inline uint64_t rotate(uint64_t word, unsigned bits)
{
    return word << bits | word >> (64 - bits);
}

static inline void mix(struct state *state)
{
    state->v0 += state->v1;
    state->v2 += state->v3;
    state->v1 = rotate(state->v1, 13) ^ state->v0;
    state->v3 = rotate(state->v3, 16) ^ state->v2;
    state->v0 = rotate(state->v0, 32) + state->v3;
    state->v2 += state->v1;
    state->v1 = rotate(state->v1, 17) ^ state->v2;
    state->v3 = rotate(state->v3, 21) ^ state->v0;
    state->v2 = rotate(state->v2, 32);
}

static inline void absorb(struct state *state, uint64_t word)
{
    state->v3 ^= word;
    mix(state);
    state->v0 ^= word;
}

uint64_t hash_bytes(const struct hash_key *key, uint64_t tweak, const uint8_t *bytes, size_t size)
{
    struct state state = {
        key->words[0] ^ 0x736f6d6570736575,
        key->words[1] ^ 0x646f72616e646f6d,
        key->words[0] ^ 0x6c7967656e657261,
        key->words[1] ^ 0x7465646279746573,
    };
    absorb(&state, tweak);

    size_t at = 0;
    for (uint64_t word; size - at >= sizeof word; at += sizeof word) {
        memcpy(&word, bytes + at, sizeof word);
        absorb(&state, le64toh(word));
    }
    uint64_t last = (uint64_t)(size + sizeof tweak) << 56;
    for (unsigned shift = 0; at < size; at++, shift += 8)
        last |= (uint64_t)bytes[at] << shift;
    absorb(&state, last);

    state.v2 ^= 0xff;
    mix(&state);
    mix(&state);
    mix(&state);
    return state.v0 ^ state.v1 ^ state.v2 ^ state.v3;
}
