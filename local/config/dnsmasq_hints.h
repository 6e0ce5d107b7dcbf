/* Says what to write in place of a line from a dnsmasq config. */
#pragma once

/* A constant sentence, or NULL if `name` is not known as one of dnsmasq's options. `value` is empty
 * if the line has none. */
const char *dnsmasq_hint(const char *name, const char *value);
