/* Lists the status page's files, which the build embeds from page/. */
#pragma once

#include "common/base/wire.h"

struct page_file {
    const char *path;
    const char *type;
    size_t size; /* Unpacked. */
    struct bytes gzipped;
};

/* The last row is zeros. */
extern const struct page_file page_files[];
