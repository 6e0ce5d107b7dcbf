/* Keeps web pages from reading the admin port by DNS rebinding. */
#pragma once

#include <stdbool.h>

/* A rebinding page needs a public name that its author can point at this machine, and the browser
 * sends that name as the Host header. So this is true only for a Host header that nobody can
 * register: none, an address, a local name, or `machine_name`. */
bool admin_host_is_allowed(const char *authority, const char *machine_name);
