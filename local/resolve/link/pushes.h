/* The daemon's side of chain push: which zones' keys it reports as cached already, and which pushed
 * answers it accepts. No I/O. */
#pragma once

#include "common/dns/answer.h"

enum {
    HELD_MAX = 24
}; /* Zones that one batch lists. */

/* Where pushed answers go. The owner embeds this in a struct of its own. */
struct push_handler {
    /* Whether the DS and DNSKEY of the key's name are at hand, or the proof that it has none. */
    bool (*holds_zone)(struct push_handler *handler, const struct dns_key *key);

    /* Offers an answer, which is valid only during this call. False if it was refused. It may
     * cancel exchanges of the link. */
    bool (*accept)(struct push_handler *handler, const struct dns_key *key,
                   struct dns_answer *answer);
};

/* The top-level zones whose keys were pushed lately. A CNAME may lead into any of them. */
struct recent_tlds {
    size_t next;
    struct dns_name zones[8];
};

void recent_tlds_note(struct recent_tlds *recent, const struct dns_key *pushed);

/* For one batch. */
struct pushes;

/* NULL if there is no memory. */
struct pushes *pushes_new(size_t query_count);
void pushes_free(struct pushes *pushes);

/* Query `index` asks for its chain. */
void pushes_expect(struct pushes *pushes, size_t index, const struct dns_key *key);

/* Writes a frame for each zone that those queries may need, and whose keys are fresh. */
void pushes_write_held(const struct pushes *pushes, const struct recent_tlds *recent,
                       struct push_handler *handler, struct writer *out);

/* The query's own answer has come, and its CNAMEs are part of its chain. */
void pushes_note_answer(struct pushes *pushes, size_t index, const struct dns_answer *answer);

/* Whether the name and type in `key` belong to the chain of query `index`, which has not had too
 * many pushes yet. If so, it fills in the rest of the key. */
bool pushes_admit(struct pushes *pushes, size_t index, struct dns_key *key);
