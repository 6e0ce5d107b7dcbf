/* Judges the Host header of a request to the admin port. */
#include "common/service/admin/host_check.h"

#include "common/base/address.h"
#include "common/base/macros.h"
#include "common/http/tls.h"

#include <strings.h>

bool admin_host_is_allowed(const char *authority, const char *machine_name)
{
    static const char *const local_endings[] = {".lan", ".local", ".home.arpa", ".internal"};
    char host[TLS_HOST_CAPACITY];
    uint16_t port;
    struct address address;
    struct error ignored;
    /* Outside brackets, "::1%a.example" is a name under a public domain, not a scoped address. */
    bool may_be_address = *authority == '[' || !strchr(authority, '%');
    if (!*authority || (may_be_address && address_parse(authority, 1, &address, &ignored)))
        return true;
    if (!address_split(authority, host, sizeof host, &port, &ignored))
        return false;
    for (size_t i = 0; i < COUNT_OF(local_endings); i++) {
        size_t ending_at = strlen(host) - MIN(strlen(host), strlen(local_endings[i]));
        if (strcasecmp(host + ending_at, local_endings[i]) == 0)
            return true;
    }
    return !strchr(host, '.') || strcasecmp(host, machine_name) == 0;
}
