/* How this program treats one question on its way down the stack. None of it is ever sent.
 *
 * Each field is a note from one layer to another below it. The layers between them pass it on
 * unread, by making their own exchanges with exchange_below(). */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    HANDLING_ACCOUNTS = 128,
    HANDLING_DEPTH_MAX = 12,
};

/* All zeros is the usual handling. */
struct handling {
    /* From the resolver to the pacer: stands for the client, so that a rate limit is shared fairly.
     */
    uint8_t account;
    /* From a flight to its sub-questions: how many flights wait for this one, in a chain. */
    uint8_t depth;
    /* From one walker to the next: how many look-ups of name servers deep this one is. */
    uint8_t nesting;
    /* From the validator to the link: a response that is under way may yet bring the answer. */
    bool may_be_pushed;
    /* From the validator to the failover: a bit for each upstream whose answer was bogus. */
    uint16_t skipped;
};
