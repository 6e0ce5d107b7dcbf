/* Parses a request to the control socket, which is VERB [NAME [TYPE [CLIENT]]], or "pause DURATION
 * [GROUP]", or an edit such as "block NAME [GROUP]". No I/O. */
#pragma once

#include "common/base/address.h"
#include "common/dns/key.h"
#include "local/admin/own_lists.h"

#define CONTROL_NOT_UNDERSTOOD "the request is not understood"

enum control_verb {
    CONTROL_STATUS,
    CONTROL_RELOAD,
    CONTROL_FLUSH,
    CONTROL_FLUSH_ZONE,
    CONTROL_LOOKUP,
    CONTROL_EXPLAIN, /* A lookup as JSON. */
    CONTROL_ASK,     /* The same, and it may ask upstream. */
    CONTROL_PAUSE,
    CONTROL_TAIL,
    CONTROL_UPDATE_LISTS,
    CONTROL_BLOCK,
    CONTROL_ALLOW,
    CONTROL_TAKE_BACK,
};

struct control_request {
    enum control_verb verb;
    struct dns_key key;    /* Of type A unless the line names another. */
    struct address client; /* Zeros if there is none. */
    int64_t pause_ms;
    struct own_edit edit; /* For a pause, only its group is set. */
};

/* Cuts `line` into words in place; `request` keeps no pointer into it. False, with `error` set, for
 * an unknown verb, a malformed word, or a missing one that the verb needs. */
bool control_request_parse(char *line, struct control_request *request, struct error *error);
