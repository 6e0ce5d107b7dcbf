/* Keeps tokens out of messages. People paste them into the wrong place, and then paste the error
 * into a forum. */
#pragma once

#include "common/base/error.h"

/* Whether the whole word has the look of a random token. */
bool secret_is_likely(const char *word);

/* Hides whatever follows "token=", also percent-escaped; a URL's user name and path; and each word
 * that looks like a random token.  */
void secrets_hide(struct error *message);

/* For a value that was refused: hides it in the message if it is long and could be a token, however
 * it looks. */
void secrets_hide_value(struct error *message, const char *value);
