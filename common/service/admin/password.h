/* Reads and checks the status page's password. Only its digest is kept. */
#pragma once

#include "common/base/error.h"

#include <stdint.h>

struct password {
    uint8_t digest[32];
};

/* The file has one line, which may hold # and inner blanks. An error never quotes that line. */
bool password_read(const char *path, struct password *password, struct error *error);

/* Takes the same time however much of `text` is right. */
bool password_matches(const struct password *password, const char *text);
