/* Says how this program treats one question on its way down the stack of transports. None of it is
 * ever sent to a server.
 *
 * Each field is a note from one layer to another below it. The layers between them pass it on
 * unread, usually by making their own exchanges with exchange_below(). */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    HANDLING_ACCOUNTS = 128,
    HANDLING_DEPTH_MAX = 12,
};

/* All zeros is the usual handling. */
struct handling {
    /* From the resolver to the pacer: a number that stands for the client, so that the pacer can
     * share the relay's allowance fairly among clients. */
    uint8_t account;
    /* From a flight to its sub-questions: 0 for a client's question, 1 for a sub-question of that
     * question, and so on. */
    uint8_t depth;
    /* From one walker to the next: to follow a referral, a walker may have to look up a name
     * server, which may lead to another referral. This counts how deeply those look-ups are
     * nested. */
    uint8_t nesting;
    /* From the validator to the link: the relay may be about to push this answer, so the link may
     * hold the question back for a moment. */
    bool may_be_pushed;
    /* From the validator to itself, for a DS or DNSKEY that it needs. The key has CD so that the
     * answer is cached as unchecked, but the resolver is to be asked without CD first. */
    bool is_for_validation;
    /* From the validator to the failover: a bit for each upstream that is not to be asked, because
     * its answer to this question was bogus. */
    uint16_t skipped;
};
