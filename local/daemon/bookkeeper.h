/* Acts on what the relays announce: it enters that in the book (relay_book.h), saves the book, has
 * the stack rebuilt if the book gives other pins or URLs, and then tells the relay. So once a relay
 * has heard that this home has learned its next key, that key survives a power cut. */
#pragma once

#include "local/daemon/reload.h"

struct bookkeeper;

/* Reads the book, and hooks itself into `runtime`. The arguments must outlive it. NULL if memory or
 * descriptors are short. */
struct bookkeeper *bookkeeper_new(struct runtime *runtime, struct reloader *reloader);

/* The loop must have stopped. */
void bookkeeper_free(struct bookkeeper *keeper);

/* Adds a warning if an announcement cannot be kept. False if there is no memory. */
bool bookkeeper_warn(const struct bookkeeper *keeper, json_t *warnings);
