/* Declares the kinds of value that only the daemon's options take. The comment beside each names
 * the type of the config's field. */
#pragma once

#include "common/base/config/options.h"
#include "common/dns/key.h"

struct client_subnet {
    struct dns_subnet fixed; /* Zeros for none. */
    bool is_auto;
};

extern const struct option_type option_subnet; /* struct client_subnet; left zeroed by "off" */
extern const struct option_type option_dns64;  /* struct prefix */
extern const struct option_type option_domain; /* struct dns_name */
extern const struct option_type option_zones;  /* struct word_list, of valid domain names */
extern const struct option_type option_lists;  /* struct word_list */

/* Checks the path or URL of a list. It keeps no pointer to `text`. */
bool list_source_check(const char *text, struct error *error);

/* For a text that list_source_check() accepts: what was probably meant instead, or NULL. */
const char *list_source_doubt(const char *text);

/* The VALUE of a text of the form NAME=VALUE. */
const char *named_value(const char *text);

/* Like list_source_doubt(), for a text of the form NAME=PATH or NAME=URL. */
const char *named_list_doubt(const char *text);
