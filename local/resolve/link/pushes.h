/* Decides which of the answers that a relay pushes are accepted. No I/O. */
#pragma once

#include "common/dns/answer.h"

/* Where pushed answers go. The owner embeds this in a struct of its own. */
struct push_handler {
    bool is_validated_here; /* Pushes are then cached under CD, whatever the query's flag is. */

    /* The cached answer, fresh or stale, or NULL. It is valid until the handler's next call. */
    const struct dns_answer *(*find)(struct push_handler *handler, const struct dns_key *key);

    /* Whether the DS and DNSKEY of the key's name are at hand, or the proof that it has none. */
    bool (*holds_zone)(struct push_handler *handler, const struct dns_key *key);

    /* Offers an answer, which is valid only during this call. False if it was refused. It may
     * cancel exchanges of the link. */
    bool (*accept)(struct push_handler *handler, const struct dns_key *key,
                   struct dns_answer *answer);
};

/* A batch has an array of these, with one for each of its queries. */
struct pushes;

/* NULL if there is no memory. */
struct pushes *pushes_new(size_t query_count);
void pushes_free(struct pushes *pushes);

/* Query `index` asks for its chain. */
void pushes_expect(struct pushes *pushes, size_t index, const struct dns_key *key);

/* The query's own answer has come, and its CNAMEs are part of its chain. */
void pushes_note_answer(struct pushes *pushes, size_t index, const struct dns_answer *answer);

/* Whether the name and type in `key` belong to the chain of query `index`, which has not had too
 * many pushes yet. If so, it fills in the rest of the key. */
bool pushes_admit(struct pushes *pushes, size_t index, struct dns_key *key);

/* Whether a push that was admitted is for a CNAME's target, and not for the query's own name. */
bool pushes_is_for_target(const struct pushes *pushes, size_t index, const struct dns_key *key);
