/* Finds the domain that a name is registered under, and that domain's counter. */
#include "common/cache/shard/shares.h"

#include "common/base/macros.h"

#include <string.h>

/* In place of the public suffix list: the labels that countries commonly register names under. */
static bool is_registry_label(const uint8_t *label)
{
    static const char *const labels[] = {"ac",  "co", "com", "edu", "go", "gob",
                                         "gov", "ne", "net", "or",  "org"};
    for (size_t i = 0; i < COUNT_OF(labels) && label[0] <= 3; i++) {
        if (label[0] == strlen(labels[i]) && memcmp(label + 1, labels[i], label[0]) == 0)
            return true;
    }
    return false;
}

size_t shares_domain_at(const uint8_t *name)
{
    size_t last = 0;
    size_t second = 0;
    size_t third = 0;
    for (size_t at = 0; name[at] != 0; at += 1U + name[at]) {
        third = second;
        second = last;
        last = at;
    }
    return name[last] == 2 && is_registry_label(name + second) ? third : second;
}

uint32_t *shares_of(struct shares *shares, const uint8_t *name)
{
    const uint8_t *domain = name + shares_domain_at(name);
    size_t size = 0;
    while (domain[size] != 0)
        size += 1U + domain[size];
    return &shares->bytes[hash_bytes(&shares->secret, 0, domain, size) % COUNT_OF(shares->bytes)];
}
