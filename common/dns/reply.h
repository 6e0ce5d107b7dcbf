/* Turns an answer, which all clients share, into the reply for one client. The reply has that
 * client's ID, letter case, flags and OPT, and fits its size limit. */
#pragma once

#include "common/dns/answer.h"
#include "common/dns/query.h"

/* Where a reply is written, and what its transport allows. */
struct dns_reply {
    uint8_t *wire;
    size_t limit; /* At least DNS_UDP_CLASSIC. */
    bool may_pad; /* The transport is encrypted, so a padded query gets a padded reply. */
};

/* This and the next function return the reply's size. An answer over the limit loses its additional
 * section. If that is not enough, or its answer section is empty, it loses all of its records and
 * gets TC. */
size_t dns_reply_answer(const struct dns_query *query, const struct dns_answer *answer,
                        struct dns_reply reply);

/* For a query that the parser rejected. */
size_t dns_reply_rejection(const struct dns_query *query, struct dns_reply reply);

/* Cuts a finished reply down to its question and a bare OPT, in place, and sets TC. Returns the new
 * size, which is `size` if there was nothing to cut. */
size_t dns_reply_truncate(uint8_t *wire, size_t size);
