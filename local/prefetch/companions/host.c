/* Converts between keys and hosts. */
#include "local/prefetch/companions/host.h"

/* The order is part of the snapshot's format. */
static const uint16_t types[HOST_TYPES] = {DNS_TYPE_A,    DNS_TYPE_AAAA,  DNS_TYPE_HTTPS,
                                           DNS_TYPE_SVCB, DNS_TYPE_SRV,   DNS_TYPE_TXT,
                                           DNS_TYPE_DS,   DNS_TYPE_DNSKEY};

uint8_t host_type_bit(const struct dns_key *key)
{
    for (unsigned i = 0; i < HOST_TYPES && key->class == DNS_CLASS_IN; i++) {
        if (types[i] == key->type)
            return (uint8_t)(1U << i);
    }
    return 0;
}

uint16_t host_type_at(unsigned index)
{
    return types[index];
}

struct host host_of_key(const struct dns_key *key)
{
    unsigned variant = (key->dnssec_ok ? HOST_DO : 0U) | (key->checking_disabled ? HOST_CD : 0U);
    return (struct host){(uint8_t)variant, key->name};
}

struct dns_key host_key(const struct host *host, uint16_t type)
{
    return (struct dns_key){.type = type,
                            .class = DNS_CLASS_IN,
                            .dnssec_ok = host->variant & HOST_DO,
                            .checking_disabled = host->variant & HOST_CD,
                            .name = host->name};
}

uint64_t host_hash(const struct host *host, const struct hash_key *secret)
{
    return hash_bytes(secret, host->variant, host->name.wire, host->name.size);
}

void host_write(const struct host *host, struct writer *out)
{
    write_u8(out, host->variant);
    write_bytes(out, host->name.wire, host->name.size);
}

void host_read(struct reader *reader, struct host *host)
{
    host->variant = read_u8(reader);
    reader->failed |= host->variant >= HOST_VARIANTS;
    dns_name_read_plain(reader, &host->name);
    dns_name_lower(&host->name);
}
