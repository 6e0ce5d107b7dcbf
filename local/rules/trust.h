/* Builds the DNSSEC trust anchors from the config: those in its `trust-anchor` files, or else the
 * built-in ones of the root. */
#pragma once

#include "common/dnssec/anchors.h"
#include "local/config/config.h"

/* `anchors` must start as zeros, and must be released even if this fails. An error in a file names
 * the file and the line. */
bool trust_load(struct anchors *anchors, const struct config *config, struct error *error);
