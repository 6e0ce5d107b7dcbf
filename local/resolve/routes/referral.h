/* Reads a referral: an answer that only says whom to ask. No I/O. */
#pragma once

#include "common/dns/answer.h"

enum {
    REFERRAL_SERVERS_MAX = 8
};

struct referral_server {
    struct dns_name name;
    struct address_list glue;
};

struct referral {
    struct dns_name zone;
    uint32_t ttl_s;
    size_t count;
    struct referral_server servers[REFERRAL_SERVERS_MAX];
};

enum referral_kind {
    NO_REFERRAL,
    REFERRAL_DOWNWARD,
    REFERRAL_ASTRAY, /* Upward or sideways, from a server that does not have the zone. */
};

/* `bailiwick` is the zone for which the server was asked. Only glue from within it is taken, since
 * the server has no authority over any other name. */
enum referral_kind referral_read(const struct dns_key *key, const struct dns_answer *answer,
                                 const struct dns_name *bailiwick, struct referral *referral);
