/* Reads and writes EDNS options. */
#include "common/dns/edns.h"

#include "common/dns/records.h"

void dns_ede_set(struct dns_ede *ede, uint16_t code, const char *text, size_t length)
{
    length = length > 0 ? strnlen(text, MIN(length, DNS_EDE_TEXT_MAX)) : 0;
    ede->is_present = true;
    ede->code = code;
    for (size_t i = 0; i < length; i++)
        ede->text[i] = (char)(text[i] >= ' ' && text[i] <= '~' ? text[i] : '?');
    ede->text[length] = '\0';
}

void dns_ede_write(const struct dns_ede *ede, struct writer *out)
{
    size_t length = strlen(ede->text);
    write_varint(out, ede->code);
    write_u8(out, (uint8_t)length);
    write_bytes(out, ede->text, length);
}

void dns_ede_read(struct dns_ede *ede, struct reader *reader)
{
    uint16_t code = (uint16_t)read_varint(reader, UINT16_MAX);
    struct reader text = read_nested(reader, read_u8(reader));
    dns_ede_set(ede, code, (const char *)text.data, text.size);
}

bool dns_option_find(struct reader *options, uint16_t code, struct reader *value)
{
    bool is_found = false;
    while (reader_left(options) > 0) {
        uint16_t this_code = read_u16(options);
        struct reader this_value = read_nested(options, read_u16(options));
        if (this_code == code && !is_found) {
            *value = this_value;
            is_found = true;
        }
    }
    return is_found && !options->failed;
}

static void write_ede_option(const struct dns_ede *ede, struct writer *message)
{
    size_t room = message->capacity - message->size;
    size_t length = strlen(ede->text);
    if (room < DNS_OPTION_HEAD_SIZE + 2)
        return;
    if (room < DNS_OPTION_HEAD_SIZE + 2 + length)
        length = 0;
    write_u16(message, DNS_OPTION_EDE);
    write_u16(message, (uint16_t)(2 + length));
    write_u16(message, ede->code);
    write_bytes(message, ede->text, length);
}

static void write_subnet_option(const struct dns_subnet *subnet, struct writer *message)
{
    write_u16(message, DNS_OPTION_SUBNET);
    write_u16(message, (uint16_t)(4 + dns_subnet_size(subnet)));
    write_u16(message, subnet->family);
    write_u8(message, subnet->bits);
    write_u8(message, 0);
    write_bytes(message, subnet->bytes, dns_subnet_size(subnet));
}

static void write_padding_option(size_t block, struct writer *message)
{
    size_t unpadded = message->size + DNS_OPTION_HEAD_SIZE;
    if (unpadded > message->capacity)
        return;
    size_t length = MIN((block - unpadded % block) % block, message->capacity - unpadded);
    write_u16(message, DNS_OPTION_PADDING);
    write_u16(message, (uint16_t)length);
    write_zeros(message, length);
}

void dns_opt_append(const struct dns_opt *opt, struct writer *message)
{
    uint8_t head[DNS_OPT_SIZE] = {0};
    store_u16(head + 1, DNS_TYPE_OPT);
    store_u16(head + 3, DNS_UDP_MAX);
    store_u32(head + 5,
              (uint32_t)opt->extended_rcode << 24 | (opt->dnssec_ok ? DNS_EDNS_FLAG_DO : 0));
    write_bytes(message, head, sizeof head);
    size_t data_at = message->size;

    if (opt->subnet && opt->subnet->family)
        write_subnet_option(opt->subnet, message);
    if (opt->ede && opt->ede->is_present)
        write_ede_option(opt->ede, message);
    if (opt->padding_block)
        write_padding_option(opt->padding_block, message);
    if (message->failed)
        return;
    store_u16(message->data + data_at - 2, (uint16_t)(message->size - data_at));
    dns_section_set_count(message->data, DNS_ADDITIONAL,
                          dns_section_count(message->data, DNS_ADDITIONAL) + 1);
}
