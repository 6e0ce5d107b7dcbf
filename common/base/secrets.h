/* Keeps tokens out of messages. People paste them into the wrong place, and then paste the error
 * into a forum. */
#pragma once

#include "common/base/error.h"

/* Whether the whole word has the look of a random token. */
bool secret_is_likely(const char *word);

/* Replaces with "(hidden)": whatever follows "token=", even if the = is percent-escaped; a URL's
 * path, or all after its scheme if it has a user name; and each word that looks like a random
 * token. */
void secrets_hide(struct error *message);

/* For an option's value that was refused: hides the value in the message if it is long and has only
 * the characters of a token, even if it does not look random. */
void secrets_hide_value(struct error *message, const char *value);
