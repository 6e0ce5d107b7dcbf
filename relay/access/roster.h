/* Holds the token file as a table, the "roster", with one member for each token. Once it is read it
 * does not change, so any thread may search it. */
#pragma once

#include "common/base/containers/table.h"
#include "relay/access/homes.h"

struct member {
    struct table_node by_token;
    struct table_node by_name;
    struct list node;
    struct home *home;
    size_t position; /* Among the file's tokens, from 0. */
    size_t token_size;
    char token[];
};

struct roster {
    struct table by_token;
    struct table by_name;
    struct list members; /* In the file's order. */
    size_t count;
};

static inline struct member *member_of(struct list *node)
{
    return CONTAINER_OF(node, struct member, node);
}

/* Reads the token file. A name that is also in `previous`, which may be NULL, keeps its struct
 * home. Any other name gets a new one. No home's `tokens` is changed: that is left to the caller.
 * An empty `path` gives an empty roster. NULL, with `error` set, if the file cannot be read or has
 * a bad line, or memory is short. */
struct roster *roster_read(const char *path, const struct roster *previous, struct error *error);

/* Does not free the homes, which may belong to another roster too. */
void roster_free(struct roster *roster);

/* `member` belongs to another roster. Returns whether `roster` gives the same token to the same
 * home. */
bool roster_keeps(const struct roster *roster, const struct member *member);

/* `token` must be padded with zeros. NULL if no member has it. */
const struct member *roster_find(const struct roster *roster, const char token[TOKEN_CAPACITY]);
