/* Parses single lines of the lease files of dnsmasq, odhcpd and Kea. No I/O. */
#pragma once

#include "common/base/address.h"
#include "common/dns/protocol.h"

enum {
    /* There is a limit because devices can fill a lease file. Do not lower it: a file that works
     * today must go on working after an upgrade. */
    LEASES_MAX = 50000,

    LEASE_ENDLESS = 0,
    LEASE_ENDED = 1, /* An end time that is in the past by any clock. */
};

struct lease {
    struct address address;
    int64_t ends_at_s; /* Seconds since 1970, or LEASE_ENDLESS or LEASE_ENDED. */
    bool has_mac;      /* A DHCPv6 lease has one only if the file gives it, or its DUID holds it. */
    uint8_t mac[MAC_SIZE];
    char name[DNS_LABEL_MAX + 1]; /* As the device chose it, and not yet checked. Empty for none. */
};

static inline bool lease_is_over(int64_t ends_at_s, int64_t calendar_s)
{
    return ends_at_s != LEASE_ENDLESS && calendar_s >= ends_at_s;
}

/* `lease` is valid only during the call. False, with `error` set, if it cannot be used. */
typedef bool lease_callback(void *context, const struct lease *lease, struct error *error);

struct lease_sink {
    lease_callback *take;
    void *context;
};

enum lease_format {
    LEASES_UNKNOWN,
    LEASES_DNSMASQ,
    LEASES_ODHCPD,
    LEASES_KEA,
};

/* The format that this line is in. Kea's format is recognised only by its header line. */
enum lease_format lease_format_of(const char *line);

/* For a line that is in no lease format: what its file seems to be, such as "a hosts file", or
 * NULL. */
const char *lease_foreign_format_of(const char *line);

enum kea_column {
    KEA_ADDRESS,
    KEA_LIFETIME,
    KEA_EXPIRE,
    KEA_HOSTNAME,
    KEA_HWADDR, /* This column and the later ones may be absent. */
    KEA_DUID,
    KEA_LEASE_TYPE,
    KEA_STATE,
    KEA_COLUMNS,
};

struct lease_parser {
    enum lease_format format;
    struct lease_sink sink;
    /* Where each column is in a row, counted from 1, as the last header said. 0 if it is absent. */
    size_t kea_positions[KEA_COLUMNS];
};

/* Hands the line's leases, of which there may be none or several, to the sink. It changes `line`.
 * False, with `error` set, for a bad line or if the sink fails. */
bool lease_parse_line(struct lease_parser *parser, char *line, struct error *error);
