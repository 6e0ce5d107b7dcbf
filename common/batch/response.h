/* Encodes the frames of a batch response for the relay, and decodes them for the daemon. Replies
 * come in any order, so each frame names its query by that query's index in the request.
 *
 * A "push" is an answer that the daemon did not ask for, but that a validator will need next. For
 * example, the relay may follow a signed answer from example.com with the DNSKEY and DS of
 * example.com, which saves the daemon a round trip. */
#pragma once

#include "common/batch/frame.h"
#include "common/dns/answer.h"

enum {
    BATCH_RESPONSE_PADDING = 468,
    BATCH_PUSHES_MAX = 32
};

enum batch_reply_type {
    BATCH_ANSWER = 1,
    BATCH_ERROR = 2,
    BATCH_UNCHANGED = 3,
    BATCH_PUSH = 4,
    BATCH_PENDING = 5,
    /* These two have no index. See references.h. */
    BATCH_SET = 6,
    BATCH_REFERENCES = 7,
    BATCH_NEWS = 8, /* Nor has this. Its payload is the number of the relay's announcement. */
};

enum batch_error {
    BATCH_ERROR_OTHER = 0,
    BATCH_ERROR_BAD_QUERY = 1,
    BATCH_ERROR_TIMEOUT = 2,
    BATCH_ERROR_UNREACHABLE = 3, /* None of the relay's upstreams is up. */
    BATCH_ERROR_BUSY = 4,
    BATCH_ERROR_RATE_LIMITED = 5,
};

/* The first bytes of the records in a response's latest answer frame. Answers for one name, such as
 * its A and AAAA, mostly start with the same CNAMEs or SOA, so the next frame can refer to these
 * bytes instead of repeating them. Starts as zeros. */
struct batch_dictionary {
    size_t size;
    uint8_t records[512];
};

/* With `may_refer`, leaves out the leading bytes that the answer shares with `dictionary`. Updates
 * `dictionary` either way. */
void batch_write_answer(struct writer *out, size_t index, const struct dns_key *key,
                        const struct dns_answer *answer, struct batch_dictionary *dictionary,
                        bool may_refer);
void batch_write_error(struct writer *out, size_t index, enum batch_error code, const char *reason);
void batch_write_unchanged(struct writer *out, size_t index, uint32_t lifetime_s);
void batch_write_pending(struct writer *out, size_t index);

/* Writes a push that helps to validate the answer to query `index`. `key` may differ from that
 * query's key only in name and type. */
void batch_write_push(struct writer *out, size_t index, const struct dns_key *key,
                      const struct dns_answer *answer);

/* Reads the index off the front of a frame. False for a frame that is to be skipped. */
bool batch_read_index(struct frame *frame, size_t query_count, size_t *index);

/* These read what follows the index in each type of frame. A malformed payload sets the cursor's
 * `failed`. */
void batch_read_error(struct reader *payload, enum batch_error *code, struct error *reason);
uint32_t batch_read_unchanged(struct reader *payload);
/* Call batch_read_answer() next. */
void batch_read_push_key(struct reader *payload, struct dns_key *key);

/* Rebuilds the message in `work`, and then imports it into `buffer` as dns_answer_import() does.
 * Every answer frame of a response must pass through here, wanted or not, to keep `dictionary`
 * right. For a push, `dictionary` is NULL. */
struct dns_answer *batch_read_answer(struct reader *payload, const struct dns_key *key,
                                     struct batch_dictionary *dictionary, struct dns_buffer *work,
                                     struct dns_buffer *buffer, const char **problem);
