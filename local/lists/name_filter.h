/* A Bloom filter of names, two bytes for each. With one read of memory it rules out all but about
 * one in 200 of the names that were not added. */
#pragma once

#include "common/base/containers/hash.h"
#include "common/dns/name.h"

struct name_filter {
    struct hash_key secret;
    uint64_t *words;
    size_t word_count;
    bool has_size[DNS_NAME_MAX + 1]; /* A name of another size need not even be hashed. */
};

/* On a zeroed filter. False, with `error` set, if there is no memory or no random key. */
bool name_filter_init(struct name_filter *filter, size_t names, struct error *error);
void name_filter_release(struct name_filter *filter);

/* Names are in wire form. A name that is added with one tag is not there with another. */
void name_filter_add(struct name_filter *filter, size_t tag, struct bytes name);
bool name_filter_may_hold(const struct name_filter *filter, size_t tag, struct bytes name);
