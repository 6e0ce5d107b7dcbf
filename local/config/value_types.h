/* The kinds of value that only the daemon's options take. Each comment names the field's type. */
#pragma once

#include "common/base/config/options.h"

extern const struct option_type option_subnet; /* struct dns_subnet; left zeroed by "off" */
extern const struct option_type option_domain; /* struct dns_name */
extern const struct option_type option_zones;  /* struct word_list, of valid domain names */
