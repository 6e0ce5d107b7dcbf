/* Parses the options of dnsmasq's add-subnet, and of its add-mac in all three encodings. */
#include "local/serve/forwarded.h"

#include "common/base/base64.h"
#include "common/base/text.h"

enum {
    OPTION_MAC = 65001,
    OPTION_MAC_AS_TEXT = 65073, /* For add-mac=text and add-mac=base64. */
};

static bool read_mac(struct reader options, uint8_t mac[MAC_SIZE])
{
    struct reader value;
    struct reader again = options;
    if (dns_option_find(&options, OPTION_MAC, &value) && value.size == MAC_SIZE) {
        read_bytes(&value, mac, MAC_SIZE);
        return true;
    }
    char text[sizeof "02:00:00:00:00:01"];
    struct writer decoded = writer_of(mac, MAC_SIZE);
    return dns_option_find(&again, OPTION_MAC_AS_TEXT, &value) &&
           text_copy_part(text, sizeof text, (const char *)value.data, value.size) &&
           (mac_parse(text, mac) || (base64_decode(text, strlen(text), BASE64_STANDARD, &decoded) &&
                                     decoded.size == MAC_SIZE));
}

/* RFC 7871 section 6. A shorter prefix names a network, and not a device. */
static bool read_address(struct reader options, struct address *address)
{
    struct reader value;
    if (!dns_option_find(&options, DNS_OPTION_SUBNET, &value))
        return false;
    uint16_t family = read_u16(&value);
    uint8_t bits = read_u8(&value);
    read_u8(&value);
    size_t size = family == 1 ? 4 : 16;
    const uint8_t *bytes = read_span(&value, size);
    return bytes && (family == 1 || family == 2) && bits == 8 * size &&
           address_from_bytes((struct bytes){bytes, size}, 0, address);
}

bool forwarded_read(struct bytes query, struct sender *sender)
{
    struct dns_records records = dns_records_of(query.data, query.size);
    do {
        if (!dns_records_next(&records))
            return false;
    } while (records.type != DNS_TYPE_OPT);
    const uint8_t *mac = sender->mac;
    sender->has_mac = read_mac(dns_record_data(&records), sender->mac);
    if (read_address(dns_record_data(&records), &sender->address))
        return true;
    if (!sender->has_mac)
        return false;
    const uint8_t made[16] = {0xfe, 0x80, [8] = mac[0] ^ 2, mac[1], mac[2],
                              0xff, 0xfe, mac[3],           mac[4], mac[5]};
    return address_from_bytes((struct bytes){made, sizeof made}, 0, &sender->address);
}
