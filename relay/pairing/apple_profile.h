/* Writes the configuration profile that makes iOS and macOS use the relay by DoH. */
#pragma once

#include "relay/config.h"

/* Prints the profile for one home's token. False, with `error` set and nothing printed, if the
 * relay has no name whose certificate such a device would trust. */
bool apple_profile_print(const struct relay_config *config, const char *name, const char *token,
                         struct error *error);
