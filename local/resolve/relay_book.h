/* Keeps the "book" of what each relay has announced about its keys and its URL, and works out from
 * it whom the daemon asks. The book is a JSON object, with an entry for each `relay` line. A line
 * whose URL or pins are edited starts afresh.
 *
 * The announced pins are accepted beside those of the line. An announced URL that the config lacks
 * becomes the first fallback, so it is not contacted while a relay of the config works. Suppose
 * that the line says A, and that the relay announces A and later B. That is a "move": when A is
 * switched off and B answers, B takes A's place, and A becomes the fallback. If the relay has
 * never announced A, this home reaches it another way on purpose, and B only ever stands in. */
#pragma once

#include "local/config/config.h"

#include <jansson.h>

/* In `state-dir`. */
#define RELAY_BOOK_NAME "relays.json"

/* A book that is missing is empty. So is one that is damaged, which is logged. NULL if there is no
 * memory. It waits for the disk. */
json_t *relay_book_read(const char *state_dir);

/* Enters the announcement that is in the info which `relay` has sent. `relay` comes from
 * relay_book_consult(). Returns whether the book has changed. */
bool relay_book_note(json_t *book, const struct endpoint *relay, const json_t *info);

/* The number of the announcement that the book has for this relay, or 0. It is also 0 if the
 * announced URL is not taken, so that nobody moves the relay there and loses this home. */
uint32_t relay_book_number(const json_t *book, const struct config *config,
                           const struct endpoint *relay);

/* Drops the entries for lines that the config lacks, if there are many. */
void relay_book_tidy(json_t *book, const struct config *config);

struct relay_choice {
    struct endpoint_list relays;
    struct endpoint_list fallbacks;
};

/* The config's relays and fallbacks, as the book amends them. `book` may be NULL. Two results can
 * be compared as bytes. The caller frees it. NULL if there is no memory. */
struct relay_choice *relay_book_consult(const json_t *book, const struct config *config);

/* The same, but it takes only the pins from the book, and no URL. */
struct relay_choice *relay_book_consult_for_pins(const json_t *book, const struct config *config);
