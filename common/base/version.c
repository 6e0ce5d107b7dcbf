/* Holds the commit's ID. It is a file of its own, so that a new commit recompiles nothing else. */
#include "common/base/version.h"

const char *version_commit(void)
{
    return BUILD_COMMIT;
}
