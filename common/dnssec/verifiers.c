/* Keeps the prepared keys in an array, with the one that was used last in front. */
#include "common/dnssec/verifiers.h"

#include "common/base/clock.h"
#include "common/dnssec/crypto.h"

#include <stdlib.h>

enum {
    KEYS_MAX = 16,
    QUICK_US = 250,
};

struct prepared {
    struct crypto_key *key;
    bool is_quick;
    size_t size;
    uint8_t data[];
};

struct verifiers {
    size_t count;
    struct prepared *keys[KEYS_MAX];
};

struct verifiers *verifiers_new(void)
{
    return calloc(1, sizeof(struct verifiers));
}

static void prepared_free(struct prepared *prepared)
{
    crypto_key_free(prepared->key);
    free(prepared);
}

void verifiers_free(struct verifiers *verifiers)
{
    for (size_t i = 0; verifiers && i < verifiers->count; i++)
        prepared_free(verifiers->keys[i]);
    free(verifiers);
}

/* The key's place, or the count if it is not kept. */
static size_t find(const struct verifiers *verifiers, struct bytes key)
{
    size_t i = 0;
    while (i < verifiers->count && (verifiers->keys[i]->size != key.size ||
                                    memcmp(verifiers->keys[i]->data, key.data, key.size) != 0))
        i++;
    return i;
}

static struct prepared *prepare(struct bytes key)
{
    struct prepared *prepared = malloc(sizeof *prepared + key.size);
    if (!prepared)
        return NULL;
    *prepared = (struct prepared){.key = crypto_key_new(key), .size = key.size};
    memcpy(prepared->data, key.data, key.size);
    if (prepared->key)
        return prepared;
    free(prepared);
    return NULL;
}

/* NULL if the key is malformed, or there is no memory. */
static struct prepared *bring_to_front(struct verifiers *verifiers, struct bytes key)
{
    size_t place = find(verifiers, key);
    struct prepared *prepared = place < verifiers->count ? verifiers->keys[place] : prepare(key);
    if (!prepared)
        return NULL;
    if (place == KEYS_MAX)
        prepared_free(verifiers->keys[--place]);
    else if (place == verifiers->count)
        verifiers->count++;
    for (; place > 0; place--)
        verifiers->keys[place] = verifiers->keys[place - 1];
    return verifiers->keys[0] = prepared;
}

bool verifiers_check(struct verifiers *verifiers, const struct rrset *rrset,
                     const struct dns_records *rrsig, struct bytes key)
{
    struct prepared *prepared = verifiers ? bring_to_front(verifiers, key) : prepare(key);
    if (!prepared)
        return false;
    int64_t started_us = clock_now_us();
    bool is_good = crypto_verify(rrset, rrsig, prepared->key);
    /* A malformed signature fails at once, which says nothing about the key. */
    prepared->is_quick = is_good && clock_now_us() - started_us <= QUICK_US;
    if (!verifiers)
        prepared_free(prepared);
    return is_good;
}

bool verifiers_is_quick(const struct verifiers *verifiers, struct bytes key)
{
    size_t place = find(verifiers, key);
    return place < verifiers->count && verifiers->keys[place]->is_quick;
}
