/* Prints the notes of `dnsferry check` about a config that is valid, but may not do what was meant.
 * Nothing here sends a packet. */
#pragma once

#include "local/config/config.h"

/* Prints a line for each `listen` or `admin` address that this machine lacks, and for each server
 * that ignores `client-subnet`. */
void note_config(const struct config *config);

/* Prints a line about a possible loop if all of `servers`, which look up the endpoint's host name,
 * are on this machine. It is for when `check` cannot test whether they forward to the daemon, as
 * with --offline. */
void note_local_lookup(const struct endpoint *endpoint, const struct address_list *servers);

/* For `client-subnet = auto`. `subnet` is what a relay says that it sends, or empty. */
void note_own_subnet(const char *subnet);
