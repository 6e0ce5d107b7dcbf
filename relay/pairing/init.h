/* The options of "dnsferry-relay init". pairing.h declares the command itself. */
#pragma once

#include "common/base/config/options.h"

extern const struct option_table init_options;
