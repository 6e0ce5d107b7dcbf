/* Checks answers that come from outside, and rewrites them into the one form that the rest of the
 * code relies on. The cache stores that form, batches carry it, and replies are made from it.
 *
 * An answer in this form is a well-formed message whose question is that of its key (see key.h), in
 * lower case. Its ID is 0, its flags hold only AD and the response code, it has no OPT, and its
 * names are compressed. */
#pragma once

#include "common/base/address.h"
#include "common/dns/edns.h"
#include "common/dns/records.h"

struct dns_answer {
    uint8_t *wire;
    size_t size;
    bool is_stale; /* It has outlived its TTL, here or upstream. */
    /* The answer is good only while some trouble lasts: it came unencrypted during an outage, or
     * the validator could not judge it properly because the clock seems wrong. */
    bool is_provisional;
    /* If not 0, the seconds until the first signature that vouches for the answer expires. The
     * RRSIGs themselves may have been removed, so the cache needs this to limit the TTLs. */
    uint32_t signed_for_s;
    struct dns_ede ede;
};

/* An answer with room for any message. At 64K it is too large for the stack, so each owner keeps
 * one and reuses it. */
struct dns_buffer {
    struct dns_answer answer;
    uint8_t room[DNS_MESSAGE_MAX];
};

/* Makes the buffer's answer an empty one in its own room. */
static inline struct dns_answer *dns_buffer_reset(struct dns_buffer *buffer)
{
    buffer->answer.wire = buffer->room;
    buffer->answer.size = 0;
    buffer->answer.is_stale = false;
    buffer->answer.signed_for_s = 0;
    buffer->answer.is_provisional = false;
    buffer->answer.ede.is_present = false;
    return &buffer->answer;
}

struct dns_answer *dns_buffer_copy(struct dns_buffer *buffer, const struct dns_answer *answer);

/* Whether `message` is a response whose question is the key's. */
bool dns_message_answers(struct bytes message, const struct dns_key *key);

/* Checks a message from outside and rewrites it into our form. DNSSEC records stay only if the key
 * asks for them. Returns NULL and sets `problem` if the message is malformed, truncated or not a
 * response to `key`. The answer is in `buffer`, and is valid until `buffer` is used again. */
struct dns_answer *dns_answer_import(const struct dns_key *key, struct bytes message,
                                     struct dns_buffer *buffer, const char **problem);

enum {
    DNS_EMPTY_ANSWER_MAX = DNS_HEADER_SIZE + DNS_NAME_MAX + 4
};

/* Makes an answer without records in `room`. Unless `reason` is NULL, the answer has an Extended
 * DNS Error (EDE) with that text. */
struct dns_answer dns_answer_empty(const struct dns_key *key, enum dns_rcode rcode,
                                   uint16_t ede_code, const char *reason,
                                   uint8_t room[DNS_EMPTY_ANSWER_MAX]);

/* Makes an answer for `key`, in `buffer`, that has no records but the response code and the EDE of
 * `failure`, which may be about another key. */
struct dns_answer *dns_answer_fail_like(const struct dns_key *key, const struct dns_answer *failure,
                                        struct dns_buffer *buffer);

struct dns_records dns_answer_records(const struct dns_answer *answer);

static inline enum dns_rcode dns_answer_rcode(const struct dns_answer *answer)
{
    return (enum dns_rcode)(load_u16(answer->wire + DNS_AT_FLAGS) & DNS_RCODE_MASK);
}

static inline bool dns_answer_is_authentic(const struct dns_answer *answer)
{
    return load_u16(answer->wire + DNS_AT_FLAGS) & DNS_FLAG_AD;
}

void dns_answer_clear_authentic(struct dns_answer *answer);

/* Turns an EDE that says "stale" into `is_stale`. */
void dns_answer_heed_stale_ede(struct dns_answer *answer);

/* Whether the answer only names other servers to ask. */
bool dns_answer_is_referral(const struct dns_answer *answer);

/* Whether the resolver says, in an EDE, that it withholds the name on purpose. */
bool dns_answer_is_filtered(const struct dns_answer *answer);

/* Whether the answer says nothing about the name, only that the server could not or would not tell.
 * SERVFAIL, REFUSED and a referral are examples. */
bool dns_answer_is_failure(const struct dns_answer *answer);

/* Whether the answer is a deliberate failure, caused by DNSSEC validation or by a filter. No other
 * upstream is asked after such a failure. */
bool dns_answer_is_verdict(const struct dns_answer *answer);

/* Whether any section holds an RRSIG. */
bool dns_answer_has_signature(const struct dns_answer *answer);

/* Whether the response code is not NOERROR, or the answer section has no record of `type`. */
bool dns_answer_is_negative(const struct dns_answer *answer, uint16_t type);

/* Whether the record is an A or AAAA, and if so its address with `port`. */
bool dns_record_address(const struct dns_records *record, uint16_t port, struct address *address);

/* Adds the addresses of the answer section, as far as they fit. */
void dns_answer_addresses(const struct dns_answer *answer, uint16_t port,
                          struct address_list *list);

/* Replaces `name` with the target of its CNAME in the answer. False at the end of the chain.
 * `ttl_s`, which may be NULL, gets that CNAME's TTL. */
bool dns_answer_follow(const struct dns_answer *answer, struct dns_name *name, uint32_t *ttl_s);

/* The most CNAMEs that are followed, which also ends a loop. */
enum {
    DNS_CHAIN_MAX = 16
};
