/* Says which commit this build is from. The version number is the macro DNSFERRY_VERSION. */
#pragma once

/* The abbreviated commit, or an empty string if the source did not come from git. */
const char *version_commit(void);
