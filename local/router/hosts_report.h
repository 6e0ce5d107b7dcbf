/* Says whether all of the home's names are being served. `hosts` may be NULL in all of these. */
#pragma once

#include "local/router/hosts.h"

#include <jansson.h>

/* An object with `is_loading` and `problems`. NULL if there is no memory. */
json_t *hosts_status(struct hosts *hosts);

/* Prints a line for each thing that is amiss in such an object. */
void hosts_print_status(const json_t *status);

/* Adds a sentence to `text` for each problem, as far as they fit. */
void hosts_append_problems(struct hosts *hosts, struct error *text);
