/* Holds the flag that says that the program is stopping. It is global, because the signal that sets
 * it is for the whole process. */
#include "common/base/stopping.h"

#include <stdatomic.h>

static atomic_bool is_stopping;

void stopping_begin(void)
{
    is_stopping = true;
}

bool stopping_allows_work(struct error *error)
{
    return !is_stopping || FAIL(error, "the program is stopping");
}
