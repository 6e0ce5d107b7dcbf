/* Reads the tokens into hash tables that grow with the file. */
#include "relay/access/roster.h"

#include <openssl/crypto.h>
#include <stdlib.h>

struct reading {
    struct roster *roster;
    const struct roster *previous;
};

/* The hash is keyed and the comparison takes constant time, so timing tells nothing of a token. */
const struct member *roster_find(const struct roster *roster, const char token[TOKEN_CAPACITY])
{
    uint64_t hash = table_hash_text(&roster->by_token, token);
    for (struct table_node *node = NULL; (node = table_next(&roster->by_token, hash, node));) {
        const struct member *member = CONTAINER_OF(node, struct member, by_token);
        if (CRYPTO_memcmp(member->token, token, member->token_size) == 0)
            return member;
    }
    return NULL;
}

bool roster_keeps(const struct roster *roster, const struct member *member)
{
    char token[TOKEN_CAPACITY] = "";
    memcpy(token, member->token, member->token_size);
    const struct member *kept = roster_find(roster, token);
    OPENSSL_cleanse(token, member->token_size);
    return kept && kept->home == member->home;
}

/* `roster` may be NULL. */
static struct home *find_home(const struct roster *roster, const char *name)
{
    if (!roster)
        return NULL;
    uint64_t hash = table_hash_text(&roster->by_name, name);
    for (struct table_node *node = NULL; (node = table_next(&roster->by_name, hash, node));) {
        struct home *home = CONTAINER_OF(node, struct member, by_name)->home;
        if (strcmp(home->name, name) == 0)
            return home;
    }
    return NULL;
}

static void index_member(struct roster *roster, struct member *member)
{
    table_insert(&roster->by_token, &member->by_token,
                 table_hash_text(&roster->by_token, member->token));
    table_insert(&roster->by_name, &member->by_name,
                 table_hash_text(&roster->by_name, member->home->name));
}

static bool resize(struct roster *roster, size_t capacity)
{
    table_release(&roster->by_token);
    table_release(&roster->by_name);
    roster->by_name.buckets = NULL;
    if (!table_init(&roster->by_token, capacity) || !table_init(&roster->by_name, capacity))
        return false;
    LIST_EACH (node, &roster->members)
        index_member(roster, member_of(node));
    return true;
}

static bool add_member(void *context, const struct token_entry *entry, struct error *error)
{
    const struct reading *reading = context;
    struct roster *roster = reading->roster;
    if (roster_find(roster, entry->token) || find_home(roster, entry->name))
        return FAIL(error, "an earlier line has the same token or name");
    if (roster->count > roster->by_token.mask && !resize(roster, 4 * roster->count))
        return FAIL(error, OUT_OF_MEMORY);

    size_t token_size = strlen(entry->token) + 1;
    struct member *member = malloc(sizeof *member + token_size);
    struct home *home = find_home(reading->previous, entry->name);
    if (!member || (!home && !(home = home_new(entry->name)))) {
        free(member);
        return FAIL(error, OUT_OF_MEMORY);
    }
    *member = (struct member){.home = home, .position = roster->count++, .token_size = token_size};
    memcpy(member->token, entry->token, token_size);
    list_append(&roster->members, &member->node);
    index_member(roster, member);
    return true;
}

struct roster *roster_read(const char *path, const struct roster *previous, struct error *error)
{
    struct roster *roster = error_if_null(error, calloc(1, sizeof *roster));
    if (!roster)
        return NULL;
    list_init(&roster->members);
    if (!resize(roster, previous ? previous->count : 0))
        error_format(error, OUT_OF_MEMORY);
    else if (!*path ||
             token_file_read(path, add_member, &(struct reading){roster, previous}, error))
        return roster;
    LIST_EACH (node, &roster->members) {
        struct home *home = member_of(node)->home;
        if (!find_home(previous, home->name))
            free(home);
    }
    roster_free(roster);
    return NULL;
}

void roster_free(struct roster *roster)
{
    LIST_EACH (node, &roster->members) {
        struct member *member = member_of(node);
        OPENSSL_cleanse(member->token, member->token_size);
        free(member);
    }
    table_release(&roster->by_token);
    table_release(&roster->by_name);
    free(roster);
}
