/* Parses a request to the control socket, which is VERB [NAME [TYPE [CLIENT]]] or "pause DURATION".
 * No I/O. */
#pragma once

#include "common/base/address.h"
#include "common/dns/key.h"

#define CONTROL_NOT_UNDERSTOOD "the request is not understood"

enum control_verb {
    CONTROL_STATUS,
    CONTROL_RELOAD,
    CONTROL_FLUSH,
    CONTROL_FLUSH_ZONE,
    CONTROL_LOOKUP,
    CONTROL_PAUSE,
    CONTROL_TAIL,
};

struct control_request {
    enum control_verb verb;
    struct dns_key key;    /* Of type A unless the line names another. */
    struct address client; /* Zeros if there is none. */
    int64_t pause_ms;
};

/* Cuts `line` into words in place; `request` keeps no pointer into it. False, with `error` set, for
 * an unknown verb, a malformed word, or a missing one that the verb needs. */
bool control_request_parse(char *line, struct control_request *request, struct error *error);
