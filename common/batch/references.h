/* Keeps the relay from sending signed sets (signed_set.h) that the daemon has already. No I/O.
 *
 * Suppose that the daemon asks for shop.com, which is unsigned. The proof of that has three sets:
 * the SOA of com, the NSEC3 of its apex, and the NSEC3 that covers shop.com. The daemon has the
 * first two from an earlier proof.
 *
 * 1. The daemon lists a hash of each in its request, which gives them the numbers 0 and 1.
 * 2. The relay finds those hashes in the proof. It sends the third set in a frame of its own, which
 *    gives that one the number 2.
 * 3. The relay sends a frame that says "the next answer has the sets 0, 1 and 2", and then the
 *    answer without them. A later answer of the same response can refer to set 2 as well.
 *
 * The numbers hold for one request, so the relay remembers nothing of a home. */
#pragma once

#include "common/batch/request.h"
#include "common/batch/signed_set.h"

/* The relay's side, for one response. */
struct referrer;

/* `known` need not outlive the call. NULL if there is no memory. Free it with free(). */
struct referrer *referrer_new(const struct batch_known *known);

/* What is left of an answer when its signed sets are taken out. */
struct remainder {
    struct dns_answer answer;
    uint8_t room[8 * 1024];
};

/* Writes the frames that stand for the answer's signed sets. Returns what must be written next as
 * the answer or the push: `answer` itself, or the one in `remainder`. Those frames and that answer
 * together are no larger than the largest frame. */
const struct dns_answer *referrer_write(struct referrer *referrer, struct writer *out,
                                        const struct dns_key *key, const struct dns_answer *answer,
                                        bool is_push, struct remainder *remainder);

/* The daemon's side, for one request and its response. */
struct references;

/* NULL if there is no memory. */
struct references *references_new(uint32_t salt);
void references_free(struct references *references);
uint32_t references_salt(const struct references *references);

/* Keeps the signed sets of a cached answer for the response to refer to, as far as there is room.
 * `pushed_type` is as for signed_set_hash(). */
void references_offer(struct references *references, const struct dns_answer *answer,
                      uint16_t pushed_type);

/* Writes the request's frame for the sets that were offered, and for these zones, whose keys the
 * relay need not push. */
void references_write_known(const struct references *references, const uint16_t *zone_tags,
                            size_t zone_count, struct writer *out);

/* Takes note of a frame of the response, if it has a set or references. False if the relay has
 * exceeded a limit or refers to a set that has no number, or if there is no memory. */
bool references_read(struct references *references, struct frame *frame);

/* Puts the sets that the latest frame of references names back into `answer`, which is in `buffer`
 * and has come right after that frame. The rest is as for batch_read_answer(). */
struct dns_answer *references_restore(const struct references *references,
                                      const struct dns_key *key, struct dns_buffer *work,
                                      struct dns_buffer *buffer, const char **problem);
