/* Describes the encrypted listeners in SVCB records (RFC 9461). */
#include "local/names/discovery.h"

#include "common/base/text.h"
#include "common/dns/answers/builder.h"
#include "common/dns/svcb.h"
#include "common/http/quic/quic.h"
#include "common/service/doh.h"

enum {
    DISCOVERY_TTL_S = 300,
    SERVICE_DATA_MAX = 1024, /* A name, ADDRESS_LIST_MAX hints, and a few short parameters. */
};

static bool is_same_service(const struct encrypted_address *one,
                            const struct encrypted_address *other)
{
    return one->kind == other->kind && address_port(&one->address) == address_port(&other->address);
}

/* Whether clients can be told to connect to this address. A loopback address would lead another
 * machine to itself, so it is offered only if all the encrypted listeners are on loopback. */
static bool is_hint(const struct encrypted_addresses *all, const struct address *address)
{
    for (size_t i = 0; address_is_loopback(address) && i < all->count; i++) {
        if (!address_is_loopback(&all->items[i].address))
            return false;
    }
    return !address_is_wildcard(address) && !address_needs_scope(address);
}

static void write_parameter(struct writer *data, enum svcb_key key, struct bytes value)
{
    if (value.size == 0)
        return;
    write_u16(data, (uint16_t)key);
    write_u16(data, (uint16_t)value.size);
    write_bytes(data, value.data, value.size);
}

static void write_hints(struct writer *data, const struct encrypted_addresses *all,
                        const struct encrypted_address *service, sa_family_t family)
{
    uint8_t room[ADDRESS_LIST_MAX * sizeof(struct in6_addr)];
    struct writer hints = writer_of(room, sizeof room);
    for (size_t i = 0; i < all->count; i++) {
        const struct address *address = &all->items[i].address;
        if (address->any.sa_family == family && is_same_service(&all->items[i], service) &&
            is_hint(all, address))
            write_bytes(&hints, address_bytes(address).data, address_bytes(address).size);
    }
    write_parameter(data, family == AF_INET ? SVCB_IPV4_HINT : SVCB_IPV6_HINT,
                    (struct bytes){room, hints.size});
}

static const char *protocols_of(enum listen_kind kind, bool has_http3)
{
    if (kind == LISTEN_HTTPS)
        return HAVE_QUIC && has_http3 ? "\2h2" QUIC_HTTP3 : "\2h2";
    return kind == LISTEN_TLS ? DOT_PROTOCOL : QUIC_DNS;
}

/* Adds the SVCB record for a listener. Listeners with the same protocol and port share one record,
 * so this does nothing for any but the first of them. */
static void add_service(struct dns_builder *builder, const struct discovery *discovery,
                        const struct dns_name *owner, const struct encrypted_address *service,
                        bool has_http3)
{
    const struct encrypted_addresses *all = discovery->listeners;
    for (const struct encrypted_address *before = all->items; before < service; before++) {
        if (is_same_service(before, service))
            return;
    }
    uint8_t port[2];
    store_u16(port, address_port(&service->address));
    uint8_t room[SERVICE_DATA_MAX];
    struct writer data = writer_of(room, sizeof room);
    write_u16(&data, (uint16_t)(service->kind + 1)); /* The priority. */
    write_bytes(&data, discovery->name.wire, discovery->name.size);
    write_parameter(&data, SVCB_ALPN, bytes_of_text(protocols_of(service->kind, has_http3)));
    write_parameter(&data, SVCB_PORT, (struct bytes){port, sizeof port});
    write_hints(&data, all, service, AF_INET);
    write_hints(&data, all, service, AF_INET6);
    write_parameter(&data, SVCB_DOH_PATH,
                    bytes_of_text(service->kind == LISTEN_HTTPS ? DOH_PATH "{?dns}" : ""));
    dns_builder_add(builder, DNS_ANSWER, owner, DNS_TYPE_SVCB, DISCOVERY_TTL_S,
                    (struct bytes){room, data.size});
}

static void add_addresses(struct dns_builder *builder, const struct discovery *discovery)
{
    const struct encrypted_addresses *all = discovery->listeners;
    struct address_list hosts = {0};
    for (size_t i = 0; i < all->count; i++) {
        struct address host;
        if (is_hint(all, &all->items[i].address) &&
            address_from_bytes(address_bytes(&all->items[i].address), 0, &host))
            address_list_add(&hosts, &host);
    }
    for (const struct address *host = hosts.items; host < hosts.items + hosts.count; host++)
        dns_builder_add(builder, DNS_ADDITIONAL, &discovery->name,
                        host->any.sa_family == AF_INET ? DNS_TYPE_A : DNS_TYPE_AAAA,
                        DISCOVERY_TTL_S, address_bytes(host));
}

/* A client that knows only our address asks for _dns.resolver.arpa, and a client that knows our
 * name asks for _dns.NAME (RFC 9462 sections 4 and 5). */
static bool asks_for_services(const struct discovery *discovery, const struct dns_key *key)
{
    static const struct dns_name any_resolver = {15, "\10resolver\4arpa"};
    static const char label[] = "\4_dns";
    if (key->type != DNS_TYPE_SVCB || key->class != DNS_CLASS_IN || discovery->name.size == 0 ||
        key->name.size < sizeof label || memcmp(key->name.wire, label, strlen(label)) != 0)
        return false;
    struct dns_name resolver = dns_name_suffix(&key->name, strlen(label));
    return dns_name_equal(&resolver, &any_resolver) || dns_name_equal(&resolver, &discovery->name);
}

/* A listener on a wildcard address is also at the address that the client has just reached. A
 * loopback address is no such evidence, since a forwarder asks there for others. */
static void name_wildcards(struct encrypted_addresses *all, const struct address *asked)
{
    for (size_t i = 0; asked && !address_is_loopback(asked) && i < all->count; i++) {
        struct address *address = &all->items[i].address;
        if (address_is_wildcard(address) && address->any.sa_family == asked->any.sa_family)
            address_from_bytes(address_bytes(asked), address_port(address), address);
    }
}

bool discovery_answer(const struct discovery *configured, const struct dns_key *key,
                      const struct address *asked, bool has_http3, struct dns_buffer *buffer)
{
    if (!asks_for_services(configured, key))
        return false;
    struct encrypted_addresses listeners = *configured->listeners;
    name_wildcards(&listeners, asked);
    struct discovery discovery = {&listeners, configured->name};
    struct dns_builder builder;
    dns_builder_start_answer(&builder, buffer, key, DNS_NOERROR);
    for (size_t i = 0; i < listeners.count; i++)
        add_service(&builder, &discovery, &key->name, &listeners.items[i], has_http3);
    add_addresses(&builder, &discovery);
    dns_builder_answer(&builder, buffer);
    return true;
}
