/* The commands that set a relay up, and pair homes with it. Each returns the exit status, and if
 * that is not 0, `error` says why. */
#pragma once

#include "common/base/error.h"

/* dnsferry-relay init */
int pairing_init(char *const *arguments, struct error *error);

/* dnsferry-relay token add|show|list|replace|revoke */
int pairing_token(char **arguments, struct error *error);

enum {
    NEW_TOKEN_CAPACITY = 33
};

bool pairing_draw_token(char token[NEW_TOKEN_CAPACITY], struct error *error);
