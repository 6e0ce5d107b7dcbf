/* Loads the certificate, and describes the encrypted listeners in SVCB records (RFC 9461). */
#include "local/identity.h"

#include "common/base/text.h"
#include "common/dns/answers/builder.h"
#include "common/dns/svcb.h"
#include "common/http/tls.h"
#include "common/service/doh.h"

#include <errno.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    DISCOVERY_TTL_S = 300,
    SERVICE_DATA_MAX = 1024, /* A name, ADDRESS_LIST_MAX hints, and a few short parameters. */
};

struct identity {
    const struct config *config;
    SSL_CTX *tls;
    struct dns_name name; /* Of size 0 if the certificate has none. */
};

/* The certificate's first name. If it has only wildcards, the first stands for dns.ZONE. */
static struct dns_name name_in(const X509 *certificate)
{
    struct dns_name found = {0};
    GENERAL_NAMES *names = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);
    bool is_exact = false;
    for (int i = 0; !is_exact && i < sk_GENERAL_NAME_num(names); i++) {
        const GENERAL_NAME *entry = sk_GENERAL_NAME_value(names, i);
        if (entry->type != GEN_DNS)
            continue;
        const char *written = (const char *)ASN1_STRING_get0_data(entry->d.dNSName);
        const char *zone = text_after(written, "*.");
        char text[DNS_NAME_MAX];
        struct dns_name name;
        struct error ignored;
        if ((zone && found.size > 0) ||
            !text_format(text, sizeof text, "%s%s", zone ? "dns." : "", zone ? zone : written) ||
            !dns_name_parse(text, &name, &ignored))
            continue;
        found = name;
        is_exact = !zone;
    }
    GENERAL_NAMES_free(names);
    return found;
}

static bool is_forbidden(const char *path)
{
    return access(path, R_OK) != 0 && errno == EACCES;
}

/* A key is commonly left to root. That must not fail every reload after `user` has taken over. */
static SSL_CTX *load(const struct config *config, const struct identity *old, struct error *error)
{
    if (old && strcmp(config->cert_file, old->config->cert_file) == 0 &&
        strcmp(config->key_file, old->config->key_file) == 0 &&
        (is_forbidden(config->cert_file) || is_forbidden(config->key_file)) &&
        SSL_CTX_up_ref(old->tls) == 1) {
        log_warn("certificate_not_reread", "reason", "this user may not read cert or key", "effect",
                 "the old certificate stays until a restart");
        return old->tls;
    }
    return tls_server_context_new(config->cert_file, config->key_file, error);
}

struct identity *identity_new(const struct config *config, const struct identity *old,
                              struct error *error)
{
    struct identity *identity = error_if_null(error, malloc(sizeof *identity));
    if (!identity || !(identity->tls = load(config, old, error))) {
        free(identity);
        return NULL;
    }
    identity->config = config;
    identity->name = name_in(SSL_CTX_get0_certificate(identity->tls));
    return identity;
}

void identity_free(struct identity *identity)
{
    if (identity)
        SSL_CTX_free(identity->tls);
    free(identity);
}

SSL_CTX *identity_tls(const struct identity *identity)
{
    return identity->tls;
}

const char *identity_doubt(const struct identity *identity)
{
    if (X509_cmp_current_time(X509_get0_notAfter(SSL_CTX_get0_certificate(identity->tls))) < 0)
        return "the certificate has expired, so clients will refuse it";
    if (identity->name.size == 0)
        return "the certificate has no DNS name, so _dns.resolver.arpa cannot point at it";
    return NULL;
}

static bool is_same_service(const struct encrypted_address *one,
                            const struct encrypted_address *other)
{
    return one->is_https == other->is_https &&
           address_port(&one->address) == address_port(&other->address);
}

/* Whether a client can be sent there. Loopback would lead another machine to itself, so it is named
 * only if nothing else is served. */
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

/* One record stands for all listeners of a protocol and port, and the first of them adds it. */
static void add_service(struct dns_builder *builder, const struct identity *identity,
                        const struct dns_name *owner, const struct encrypted_address *service)
{
    const struct encrypted_addresses *all = &identity->config->listen.encrypted;
    for (const struct encrypted_address *before = all->items; before < service; before++) {
        if (is_same_service(before, service))
            return;
    }
    uint8_t port[2];
    store_u16(port, address_port(&service->address));
    uint8_t room[SERVICE_DATA_MAX];
    struct writer data = writer_of(room, sizeof room);
    write_u16(&data, service->is_https ? 1 : 2); /* The priority. */
    write_bytes(&data, identity->name.wire, identity->name.size);
    write_parameter(&data, SVCB_ALPN, bytes_of_text(service->is_https ? "\2h2" : DOT_PROTOCOL));
    write_parameter(&data, SVCB_PORT, (struct bytes){port, sizeof port});
    write_hints(&data, all, service, AF_INET);
    write_hints(&data, all, service, AF_INET6);
    write_parameter(&data, SVCB_DOH_PATH,
                    bytes_of_text(service->is_https ? DOH_ROUTE "{?dns}" : ""));
    dns_builder_add(builder, DNS_ANSWER, owner, DNS_TYPE_SVCB, DISCOVERY_TTL_S,
                    (struct bytes){room, data.size});
}

static void add_addresses(struct dns_builder *builder, const struct identity *identity)
{
    const struct encrypted_addresses *all = &identity->config->listen.encrypted;
    struct address_list hosts = {0};
    for (size_t i = 0; i < all->count; i++) {
        struct address host;
        if (is_hint(all, &all->items[i].address) &&
            address_from_bytes(address_bytes(&all->items[i].address), 0, &host))
            address_list_add(&hosts, &host);
    }
    for (const struct address *host = hosts.items; host < hosts.items + hosts.count; host++)
        dns_builder_add(builder, DNS_ADDITIONAL, &identity->name,
                        host->any.sa_family == AF_INET ? DNS_TYPE_A : DNS_TYPE_AAAA,
                        DISCOVERY_TTL_S, address_bytes(host));
}

/* A client that knows only our address asks under resolver.arpa, and one that knows our name asks
 * under that (RFC 9462 sections 4 and 5). */
static bool asks_for_services(const struct identity *identity, const struct dns_key *key)
{
    static const struct dns_name any_resolver = {15, "\10resolver\4arpa"};
    static const char label[] = "\4_dns";
    if (key->type != DNS_TYPE_SVCB || key->class != DNS_CLASS_IN || identity->name.size == 0 ||
        key->name.size < sizeof label || memcmp(key->name.wire, label, strlen(label)) != 0)
        return false;
    struct dns_name resolver = dns_name_suffix(&key->name, strlen(label));
    return dns_name_equal(&resolver, &any_resolver) || dns_name_equal(&resolver, &identity->name);
}

bool identity_answer(const struct identity *identity, const struct dns_key *key,
                     struct dns_buffer *buffer)
{
    if (!asks_for_services(identity, key))
        return false;
    const struct encrypted_addresses *all = &identity->config->listen.encrypted;
    struct dns_builder builder;
    dns_builder_start_answer(&builder, buffer, key, DNS_NOERROR);
    for (size_t i = 0; i < all->count; i++)
        add_service(&builder, identity, &key->name, &all->items[i]);
    add_addresses(&builder, identity);
    dns_builder_answer(&builder, buffer);
    return true;
}
