/* Remembers the names of each query's chain. */
#include "local/resolve/link/pushes.h"

#include "common/batch/response.h"

#include <stdlib.h>

enum {
    NAMES_BYTES = 512
};

struct pushes {
    bool is_expected;
    bool is_unchecked;
    uint16_t type;
    unsigned taken;
    struct writer names; /* The query's name, then the targets of its CNAMEs, as far as they fit. */
    uint8_t room[NAMES_BYTES];
};

struct pushes *pushes_new(size_t query_count)
{
    return calloc(query_count, sizeof(struct pushes));
}

void pushes_free(struct pushes *pushes)
{
    free(pushes);
}

void pushes_expect(struct pushes *pushes, size_t index, const struct dns_key *key)
{
    struct pushes *chain = &pushes[index];
    chain->is_expected = true;
    chain->is_unchecked = key->checking_disabled;
    chain->type = key->type;
    chain->names = writer_of(chain->room, sizeof chain->room);
    write_bytes(&chain->names, key->name.wire, key->name.size);
}

static struct reader names_of(const struct pushes *chain, struct dns_name *first)
{
    struct reader names = reader_of(chain->room, chain->names.size);
    dns_name_read_plain(&names, first);
    return names;
}

void pushes_note_answer(struct pushes *pushes, size_t index, const struct dns_answer *answer)
{
    struct pushes *chain = &pushes[index];
    struct dns_name name;
    names_of(chain, &name);
    for (int steps = 0;
         chain->is_expected && steps < DNS_CHAIN_MAX && dns_answer_follow(answer, &name, NULL);
         steps++)
        write_bytes(&chain->names, name.wire, name.size);
}

static bool belongs(const struct pushes *chain, const struct dns_key *key)
{
    bool is_about_keys = key->type == DNS_TYPE_DNSKEY || key->type == DNS_TYPE_DS;
    struct dns_name name;
    struct reader names = names_of(chain, &name);
    if (is_about_keys && dns_name_is_under(&name, &key->name))
        return true;
    while (reader_left(&names) > 0) {
        dns_name_read_plain(&names, &name);
        if (is_about_keys ? dns_name_is_under(&name, &key->name)
                          : key->type == chain->type && dns_name_equal(&name, &key->name))
            return true;
    }
    return false;
}

bool pushes_admit(struct pushes *pushes, size_t index, struct dns_key *key)
{
    struct pushes *chain = &pushes[index];
    if (!chain->is_expected || chain->taken == BATCH_PUSHES_MAX || !belongs(chain, key))
        return false;
    chain->taken++;
    key->class = DNS_CLASS_IN;
    key->dnssec_ok = true;
    key->checking_disabled = chain->is_unchecked;
    key->subnet = (struct dns_subnet){0};
    return true;
}

bool pushes_is_for_target(const struct pushes *pushes, size_t index, const struct dns_key *key)
{
    struct dns_name asked;
    names_of(&pushes[index], &asked);
    return !dns_name_is_under(&asked, &key->name);
}
