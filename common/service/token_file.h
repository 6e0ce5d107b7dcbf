/* Reads a token file. Each line has a token, and after it perhaps the name of the home that uses
 * that token. */
#pragma once

#include "common/upstream/endpoint.h"

enum {
    HOME_NAME_CAPACITY = 41,
    TOKENS_MAX = 1000000
};

/* The texts are padded with zeros. A token without a name is called after its line: "line-3". */
struct token_entry {
    char token[TOKEN_CAPACITY];
    char name[HOME_NAME_CAPACITY];
    unsigned line;
};

typedef bool token_callback(void *context, const struct token_entry *entry, struct error *error);

/* An error names the file and the line, and never quotes a token. */
bool token_file_read(const char *path, token_callback *callback, void *context,
                     struct error *error);

bool home_name_check(const char *name, struct error *error);
