/* Lists the services' names, and compares a question with them. */
#include "local/names/safe_search.h"

/* NOLINTNEXTLINE(bugprone-macro-parentheses): a string that fills an array can have none */
#define NAME(wire)                                                                                 \
    {                                                                                              \
        sizeof(wire), wire                                                                         \
    }

static const struct dns_name google = NAME("\17forcesafesearch\6google\3com");
static const struct dns_name youtube = NAME("\10restrict\7youtube\3com");
static const struct dns_name bing = NAME("\6strict\4bing\3com");
static const struct dns_name duckduckgo = NAME("\4safe\12duckduckgo\3com");

static const struct {
    const char *wire;
    const struct dns_name *target;
    bool is_apex;
} services[] = {
    {"\3www\7youtube\3com", &youtube, false},
    {"\1m\7youtube\3com", &youtube, false},
    {"\10youtubei\12googleapis\3com", &youtube, false},
    {"\7youtube\12googleapis\3com", &youtube, false},
    {"\3www\20youtube-nocookie\3com", &youtube, false},
    {"\3www\4bing\3com", &bing, false},
    {"\14edgeservices\4bing\3com", &bing, false},
    {"\12duckduckgo\3com", &duckduckgo, true},
    {"\3www\12duckduckgo\3com", &duckduckgo, false},
    {"\5start\12duckduckgo\3com", &duckduckgo, false},
};

static bool is_country(const char *wire)
{
    return wire[0] == 2 && wire[3] == 0;
}

/* Google's sites are under com and cat, and under a country's domain or its co or com. Going by
 * that form covers a country that Google adds later. */
static bool is_google(const struct dns_name *name)
{
    static const char start[] = "\3www\6google";
    const char *rest = (const char *)name->wire + strlen(start);
    if (name->size <= sizeof start || memcmp(name->wire, start, strlen(start)) != 0)
        return false;
    bool is_commercial = strncmp(rest, "\2co", 3) == 0 || strncmp(rest, "\3com", 4) == 0;
    return is_country(rest) || strcmp(rest, "\3com") == 0 || strcmp(rest, "\3cat") == 0 ||
           (is_commercial && is_country(rest + 1 + rest[0]));
}

/* A zone's own name keeps its other records, such as those for mail. */
const struct dns_name *safe_search_target(const struct dns_key *key)
{
    if (key->class != DNS_CLASS_IN)
        return NULL;
    bool is_for_browsing =
        key->type == DNS_TYPE_A || key->type == DNS_TYPE_AAAA || key->type == DNS_TYPE_HTTPS;
    const char *wire = (const char *)key->name.wire;
    for (size_t i = 0; i < COUNT_OF(services); i++) {
        if (*wire == *services[i].wire && strcmp(wire, services[i].wire) == 0)
            return is_for_browsing || !services[i].is_apex ? services[i].target : NULL;
    }
    return is_google(&key->name) ? &google : NULL;
}
