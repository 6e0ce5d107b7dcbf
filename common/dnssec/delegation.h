/* Makes one link of a chain of trust: from a name's DS answer, to its keys or to there being none.
 */
#pragma once

#include "common/dnssec/judge.h"

/* Puts the name among the trust's zones, and is then secure whichever kind it has. If it is
 * incomplete, either `work->wanted` is a shorter name to be established first, or that is of size 0
 * and the validation says which answer it lacks. */
enum verdict delegation_establish(struct validation *validation, const struct dns_name *name,
                                  struct judgement *work);
