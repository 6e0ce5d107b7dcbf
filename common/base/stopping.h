/* Tells slow work on any thread that the program is about to end, so that it gives up. */
#pragma once

#include "common/base/error.h"

/* Marks the program as stopping. This cannot be undone. */
void stopping_begin(void);

/* True until stopping_begin(); from then on false, with `error` set. */
bool stopping_allows_work(struct error *error);
