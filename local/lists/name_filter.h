/* A Bloom filter that tells quickly that a name is on no list. It takes two bytes for each name.
 * With one read of memory it rules out all but about one in 200 of the names that were not
 * added. */
#pragma once

#include "common/base/containers/hash.h"
#include "common/dns/name.h"

struct name_filter {
    struct hash_key secret;
    uint64_t *words;
    size_t word_count;
    bool has_size[DNS_NAME_MAX + 1]; /* A name of another size need not even be hashed. */
};

/* Makes room for `names` names in a filter that is all zeros. False, with `error` set, if there is
 * no memory or no random key. */
bool name_filter_init(struct name_filter *filter, size_t names, struct error *error);
void name_filter_release(struct name_filter *filter);

/* Names are in wire form. The tag is hashed with the name, so a name is found under the tag that it
 * was added with, and under another tag only by chance. */
void name_filter_add(struct name_filter *filter, size_t tag, struct bytes name);
bool name_filter_may_hold(const struct name_filter *filter, size_t tag, struct bytes name);
