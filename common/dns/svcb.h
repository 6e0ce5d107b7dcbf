/* Names the parameter keys of SVCB and HTTPS records (RFC 9460 section 14.3.2, and RFC 9461). */
#pragma once

enum svcb_key {
    SVCB_MANDATORY = 0,
    SVCB_ALPN = 1,
    SVCB_PORT = 3,
    SVCB_IPV4_HINT = 4,
    SVCB_IPV6_HINT = 6,
    SVCB_DOH_PATH = 7,
};
