/* A DHCP lease, and the parsers for one line of each server's file. They do no I/O. */
#pragma once

#include "common/base/address.h"
#include "common/dns/protocol.h"

enum {
    /* Devices can fill a lease file. No release has taken more than this, so none may take less. */
    LEASES_MAX = 50000,

    LEASE_ENDLESS = 0,
    LEASE_ENDED = 1, /* Before any clock's time. */
};

struct lease {
    struct address address;
    int64_t ends_at_s; /* By the calendar, or one of the two above. */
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

/* The format that has such a line. Kea's is known by its header. */
enum lease_format lease_format_of(const char *line);

/* For a line of none of those: what its file seems to be, such as "a hosts file", or NULL. */
const char *lease_foreign_format_of(const char *line);

enum kea_column {
    KEA_ADDRESS,
    KEA_LIFETIME,
    KEA_EXPIRE,
    KEA_HOSTNAME,
    KEA_HWADDR, /* From here on a column may be absent. */
    KEA_DUID,
    KEA_LEASE_TYPE,
    KEA_STATE,
    KEA_COLUMNS,
};

struct lease_parser {
    enum lease_format format;
    struct lease_sink sink;
    size_t kea_positions[KEA_COLUMNS]; /* From the last header, counted from 1. 0 for absent. */
};

/* Hands the line's leases, of which there may be none or several, to the sink. It changes `line`.
 * False, with `error` set, for a bad line or if the sink fails. */
bool lease_parse_line(struct lease_parser *parser, char *line, struct error *error);
