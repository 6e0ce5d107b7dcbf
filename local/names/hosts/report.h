/* Says whether all of the home's names are being served. `hosts` may be NULL in all of these. */
#pragma once

#include "local/names/hosts/hosts.h"

#include <jansson.h>

/* An object with `is_loading` and `problems`. NULL if there is no memory. */
json_t *hosts_status(struct hosts *hosts);

/* Adds what is amiss to a status's warnings. False if there is no memory. */
bool hosts_warn(struct hosts *hosts, json_t *warnings);

/* Adds a sentence to `text` for each problem, as far as they fit. */
void hosts_append_problems(struct hosts *hosts, struct error *text);
