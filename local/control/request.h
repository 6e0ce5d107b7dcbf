/* Reads a request of the control socket: VERB [NAME [TYPE]]. No I/O. */
#pragma once

#include "common/dns/key.h"

#define CONTROL_NOT_UNDERSTOOD "the request is not understood"

enum control_verb {
    CONTROL_STATUS,
    CONTROL_RELOAD,
    CONTROL_FLUSH,
    CONTROL_FLUSH_ZONE,
    CONTROL_LOOKUP,
};

struct control_request {
    enum control_verb verb;
    struct dns_key key; /* Of type A unless the line names another. */
};

/* Cuts `line` into words in place; `request` keeps no pointer into it. False, with `error` set, for
 * an unknown verb, a malformed name or type, or a missing name that the verb needs. */
bool control_request_parse(char *line, struct control_request *request, struct error *error);
