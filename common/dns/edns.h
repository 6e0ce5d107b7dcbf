/* Writes the OPT record of EDNS (RFC 6891), finds options in one, and holds Extended DNS Errors. */
#pragma once

#include "common/dns/key.h"

enum {
    DNS_OPT_SIZE = 11,
    DNS_OPTION_HEAD_SIZE = 4,
    DNS_EDE_TEXT_MAX = 200
};

/* An Extended DNS Error (RFC 8914). */
struct dns_ede {
    bool is_present;
    uint16_t code;
    char text[DNS_EDE_TEXT_MAX + 1];
};

/* Cuts `text` to fit, and replaces what is not printable ASCII. */
void dns_ede_set(struct dns_ede *ede, uint16_t code, const char *text, size_t length);

/* The compact form that caches and batches use: varint code, one byte of length, text. */
void dns_ede_write(const struct dns_ede *ede, struct writer *out);
void dns_ede_read(struct dns_ede *ede, struct reader *reader);
enum {
    DNS_EDE_ENCODED_MAX = 4 + DNS_EDE_TEXT_MAX
};

/* Finds an option in an OPT record's data. Marks `options` as failed if any option is cut short. */
bool dns_option_find(struct reader *options, uint16_t code, struct reader *value);

struct dns_opt {
    uint8_t extended_rcode;
    bool dnssec_ok;
    const struct dns_ede *ede;       /* May be NULL. */
    const struct dns_subnet *subnet; /* May be NULL. */
    size_t padding_block;            /* The message is padded to a multiple of this, unless 0. */
};

/* Appends the OPT record to a message that has at least DNS_OPT_SIZE bytes left, and raises the
 * header's count of additional records. If room is short, the EDE loses its text or is left out,
 * and the padding is cut. */
void dns_opt_append(const struct dns_opt *opt, struct writer *message);
