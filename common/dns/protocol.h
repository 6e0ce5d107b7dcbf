/* Names the numbers of the DNS protocol: sizes, header flags, types and codes. */
#pragma once

#define DNS_MEDIA_TYPE "application/dns-message"

enum {
    DNS_PORT = 53,
    DNS_HEADER_SIZE = 12,
    DNS_NAME_MAX = 255,
    DNS_LABEL_MAX = 63,
    DNS_MESSAGE_MAX = 65535,
    DNS_UDP_CLASSIC = 512,
    DNS_UDP_MAX = 1232, /* What fits the smallest IPv6 packet, so nothing is ever fragmented. */
    DNS_POINTER = 0xc0, /* The bits that mark a label's first byte as a compression pointer. */
};

/* Offsets in the header. */
enum {
    DNS_AT_ID = 0,
    DNS_AT_FLAGS = 2,
    DNS_AT_QUESTION_COUNT = 4,
    DNS_AT_RECORD_COUNTS = 6,
};

enum dns_section {
    DNS_ANSWER,
    DNS_AUTHORITY,
    DNS_ADDITIONAL,
    DNS_SECTIONS,
};

enum {
    DNS_FLAG_QR = 0x8000,
    DNS_OPCODE_MASK = 0x7800,
    DNS_FLAG_AA = 0x0400,
    DNS_FLAG_TC = 0x0200,
    DNS_FLAG_RD = 0x0100,
    DNS_FLAG_RA = 0x0080,
    DNS_FLAG_AD = 0x0020,
    DNS_FLAG_CD = 0x0010,
    DNS_RCODE_MASK = 0x000f,
    DNS_EDNS_FLAG_DO = 0x8000,
};

enum dns_rcode {
    DNS_NOERROR = 0,
    DNS_FORMERR = 1,
    DNS_SERVFAIL = 2,
    DNS_NXDOMAIN = 3,
    DNS_NOTIMP = 4,
    DNS_REFUSED = 5,
    DNS_YXDOMAIN = 6,
    DNS_BADVERS = 16,
};

enum {
    DNS_TYPE_A = 1,
    DNS_TYPE_NS = 2,
    DNS_TYPE_CNAME = 5,
    DNS_TYPE_SOA = 6,
    DNS_TYPE_PTR = 12,
    DNS_TYPE_HINFO = 13,
    DNS_TYPE_MX = 15,
    DNS_TYPE_TXT = 16,
    DNS_TYPE_AAAA = 28,
    DNS_TYPE_SRV = 33,
    DNS_TYPE_DNAME = 39,
    DNS_TYPE_OPT = 41,
    DNS_TYPE_DS = 43,
    DNS_TYPE_RRSIG = 46,
    DNS_TYPE_NSEC = 47,
    DNS_TYPE_DNSKEY = 48,
    DNS_TYPE_NSEC3 = 50,
    DNS_TYPE_SVCB = 64,
    DNS_TYPE_HTTPS = 65,
    DNS_TYPE_NXNAME = 128,
    DNS_TYPE_TSIG = 250,
    DNS_TYPE_IXFR = 251,
    DNS_TYPE_AXFR = 252,
    DNS_TYPE_ANY = 255,
    DNS_CLASS_IN = 1,
    DNS_CLASS_ANY = 255,
};

enum {
    DNS_OPTION_SUBNET = 8,
    DNS_OPTION_PADDING = 12,
    DNS_OPTION_EDE = 15,
};

/* Extended DNS Errors (RFC 8914). */
enum {
    EDE_OTHER = 0,
    EDE_UNSUPPORTED_ALGORITHM = 1,
    EDE_UNSUPPORTED_DIGEST = 2,
    EDE_STALE_ANSWER = 3,
    EDE_DNSSEC_INDETERMINATE = 5,
    EDE_DNSSEC_BOGUS = 6,
    EDE_SIGNATURE_EXPIRED = 7,
    EDE_SIGNATURE_NOT_YET_VALID = 8,
    EDE_DNSKEY_MISSING = 9,
    EDE_RRSIGS_MISSING = 10,
    EDE_NSEC_MISSING = 12,

    EDE_BLOCKED = 15,
    EDE_FILTERED = 17,
    EDE_PROHIBITED = 18,
    EDE_STALE_NXDOMAIN = 19,
    EDE_NOT_SUPPORTED = 21,
    EDE_NO_REACHABLE_AUTHORITY = 22,
    EDE_NETWORK_ERROR = 23,
    EDE_NSEC3_ITERATIONS = 27,
};
