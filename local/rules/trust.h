/* Builds the trust anchors that a config asks for. */
#pragma once

#include "common/dnssec/anchors.h"
#include "local/config/config.h"

/* On zeroed `anchors`, which are to be released even if this fails. An error names the file and
 * line. */
bool trust_load(struct anchors *anchors, const struct config *config, struct error *error);
