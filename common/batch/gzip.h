/* Packs and unpacks gzip, which version 1 of the batch protocol allows for its JSON bodies. */
#pragma once

#include "common/base/wire.h"

enum gzip_status {
    GZIP_DONE,
    GZIP_TOO_LARGE, /* The result does not fit `out`. */
    GZIP_FAILED,
};

enum gzip_status gzip_pack(struct bytes plain, struct writer *out);
enum gzip_status gzip_unpack(struct bytes packed, struct writer *out);

enum content_coding {
    CODING_NONE,
    CODING_GZIP,
    CODING_OTHER,
};

/* Reads the value of Content-Encoding. */
enum content_coding content_coding_of(const char *value);

/* Reads the value of Accept-Encoding. */
bool gzip_is_accepted(const char *value);
