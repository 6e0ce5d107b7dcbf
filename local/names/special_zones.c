/* Lists the special zones, and makes their answers: addresses for localhost, and mostly denials. */
#include "local/names/special_zones.h"

#include "common/base/text.h"
#include "common/dns/answers/builder.h"
#include "common/dns/answers/denial.h"

enum kind {
    KIND_EMPTY,       /* The public DNS has an unsigned delegation for it. Only its apex exists. */
    KIND_NONEXISTENT, /* Not even its apex exists. */
    KIND_NO_DATA,     /* Every name in it exists, and has no records. */
    KIND_LOCALHOST,   /* Every name in it is this machine. */
    KIND_LOOPBACK_PTR,
};

#define ZEROS_31 "0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0"

/* A row with a range stands for one zone per number: 16.172.in-addr.arpa to 31.172.in-addr.arpa. */
static const struct {
    const char *name;
    enum kind kind;
    unsigned first;
    unsigned last;
} zone_rows[] = {
    {"localhost", .kind = KIND_LOCALHOST},
    {"local", .kind = KIND_NONEXISTENT},
    {"invalid", .kind = KIND_NONEXISTENT},
    {"onion", .kind = KIND_NONEXISTENT},
    {"home.arpa", .kind = KIND_EMPTY},
    /* An upstream would name its own encrypted service, and clients would bypass us (RFC 9462). */
    {"resolver.arpa", .kind = KIND_NO_DATA},
    {"0.in-addr.arpa", .kind = KIND_EMPTY},
    {"10.in-addr.arpa", .kind = KIND_EMPTY},
    {"100.in-addr.arpa", KIND_EMPTY, 64, 127},
    {"127.in-addr.arpa", .kind = KIND_EMPTY},
    {"1.0.0.127.in-addr.arpa", .kind = KIND_LOOPBACK_PTR},
    {"254.169.in-addr.arpa", .kind = KIND_EMPTY},
    {"172.in-addr.arpa", KIND_EMPTY, 16, 31},
    {"168.192.in-addr.arpa", .kind = KIND_EMPTY},
    {"2.0.192.in-addr.arpa", .kind = KIND_EMPTY},
    {"100.51.198.in-addr.arpa", .kind = KIND_EMPTY},
    {"113.0.203.in-addr.arpa", .kind = KIND_EMPTY},
    {"255.255.255.255.in-addr.arpa", .kind = KIND_EMPTY},
    {"0." ZEROS_31 ".ip6.arpa", .kind = KIND_EMPTY},
    {"1." ZEROS_31 ".ip6.arpa", .kind = KIND_LOOPBACK_PTR},
    {"d.f.ip6.arpa", .kind = KIND_EMPTY},
    {"e.f.ip6.arpa", KIND_EMPTY, 8, 9},
    {"a.e.f.ip6.arpa", .kind = KIND_EMPTY},
    {"b.e.f.ip6.arpa", .kind = KIND_EMPTY},
    {"8.b.d.0.1.0.0.2.ip6.arpa", .kind = KIND_EMPTY},
};

static bool add_zones(struct name_table *zones, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(zone_rows); i++) {
        for (unsigned number = zone_rows[i].first; number <= zone_rows[i].last; number++) {
            char numbered[DNS_NAME_MAX];
            struct dns_name zone;
            text_format(numbered, sizeof numbered, "%u.%s", number, zone_rows[i].name);
            if (!dns_name_parse(number ? numbered : zone_rows[i].name, &zone, error) ||
                !name_table_add(zones, &zone, &(uint32_t){zone_rows[i].kind}, error))
                return false;
        }
    }
    return true;
}

/* Under home.arpa there is no need, since that whole zone is in the table. */
static bool is_private_domain(const struct dns_name *domain)
{
    static const struct dns_name internal = {10, "\10internal"};
    return domain->size > 1 &&
           (dns_name_count_labels(domain) == 1 || dns_name_is_under(domain, &internal));
}

struct name_table *special_zones_new(const struct dns_name *domain, struct error *error)
{
    struct name_table *zones = name_table_new(error);
    if (zones && add_zones(zones, error) &&
        (!is_private_domain(domain) ||
         name_table_add(zones, domain, &(uint32_t){KIND_EMPTY}, error)))
        return zones;
    name_table_free(zones);
    return NULL;
}

bool is_localhost(const struct dns_name *name)
{
    static const struct dns_name localhost = {11, "\11localhost"};
    return dns_name_is_under(name, &localhost);
}

/* The data of the record that the name has of the asked type, if any. */
static struct bytes data_for(enum kind kind, bool is_apex, uint16_t type, struct bytes soa)
{
    static const uint8_t localhost[] = "\11localhost";
    static const uint8_t loopback_v4[4] = {127, 0, 0, 1};
    static const uint8_t loopback_v6[16] = {[15] = 1};
    if (kind == KIND_LOCALHOST && type == DNS_TYPE_A)
        return (struct bytes){loopback_v4, sizeof loopback_v4};
    if (kind == KIND_LOCALHOST && type == DNS_TYPE_AAAA)
        return (struct bytes){loopback_v6, sizeof loopback_v6};
    if (!is_apex || kind == KIND_NONEXISTENT)
        return (struct bytes){0};
    if (type == DNS_TYPE_NS || (kind == KIND_LOOPBACK_PTR && type == DNS_TYPE_PTR))
        return (struct bytes){localhost, sizeof localhost};
    return type == DNS_TYPE_SOA ? soa : (struct bytes){0};
}

const struct dns_answer *special_answer(const struct name_table *zones, const struct dns_key *key,
                                        struct dns_buffer *buffer)
{
    struct name_match match;
    if (key->class != DNS_CLASS_IN || !name_table_find_suffix(zones, &key->name, 0, &match))
        return NULL;
    enum kind kind = (enum kind)match.value;
    bool is_apex = match.at == 0;
    /* A validator needs the public proof that the zone is unsigned (RFC 8375 section 4). */
    if (kind == KIND_EMPTY && is_apex && key->type == DNS_TYPE_DS && key->dnssec_ok)
        return NULL;

    uint8_t room[64];
    struct bytes soa = dns_local_soa(DENIAL_TTL_S, writer_of(room, sizeof room));
    struct bytes data = data_for(kind, is_apex, key->type, soa);
    bool exists =
        kind == KIND_LOCALHOST || kind == KIND_NO_DATA || (is_apex && kind != KIND_NONEXISTENT);
    if (!data.data)
        return dns_denial_in_zone(key, exists ? DNS_NOERROR : DNS_NXDOMAIN, match.at, DENIAL_TTL_S,
                                  buffer);
    struct dns_builder builder;
    dns_builder_start_answer(&builder, buffer, key, DNS_NOERROR);
    dns_builder_add(&builder, DNS_ANSWER, &key->name, key->type, DENIAL_TTL_S, data);
    return dns_builder_answer(&builder, buffer);
}
