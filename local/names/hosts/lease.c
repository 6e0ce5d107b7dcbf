/* Parses the lines of dnsmasq's, odhcpd's and Kea's lease files. */
#include "local/names/hosts/lease.h"

#include "common/base/text.h"

#include <ctype.h>
#include <stdlib.h>
#include <strings.h>

enum {
    /* On a router without a clock, dnsmasq writes a lease's length in place of its end. */
    EARLIEST_LEASE_END_S = 1000000000,
    SAMPLE_CAPACITY = 512, /* Enough of a line to tell its format by. */
    KEA_TYPE_PREFIX = 2,
    KEA_STATE_ASSIGNED = 0,
    KEA_STATE_REGISTERED = 4,
};

/* Reads "02:00:0a", "2:0:a" or "02000a". Returns the number of bytes, or 0 if the text is not such
 * or does not fit. */
static size_t read_hex(const char *text, uint8_t *bytes, size_t capacity)
{
    size_t count = 0;
    while (*text) {
        if (count == capacity || !isxdigit((unsigned char)text[0]))
            return 0;
        char digits[3] = {*text++};
        if (isxdigit((unsigned char)*text))
            digits[1] = *text++;
        bytes[count++] = (uint8_t)strtoul(digits, NULL, 16);
        text += *text == ':';
    }
    return count;
}

static void take_mac(struct lease *lease, const char *text)
{
    lease->has_mac = read_hex(text, lease->mac, MAC_SIZE) == MAC_SIZE;
}

/* A DUID-LLT or DUID-LL ends in the MAC, if its hardware type is Ethernet (RFC 8415 section 11). */
static void take_mac_from_duid(struct lease *lease, const char *text)
{
    uint8_t duid[8 + MAC_SIZE];
    size_t size = read_hex(text, duid, sizeof duid);
    lease->has_mac = (size == 8 + MAC_SIZE && load_u32(duid) == 0x00010001) ||
                     (size == 4 + MAC_SIZE && load_u32(duid) == 0x00030001);
    if (lease->has_mac)
        memcpy(lease->mac, duid + size - MAC_SIZE, MAC_SIZE);
}

static bool take_name(struct lease *lease, const char *text, size_t length, struct error *error)
{
    return text_copy_part(lease->name, sizeof lease->name, text, length) ||
           FAIL(error, "the lease's name is longer than %d characters", DNS_LABEL_MAX);
}

/* odhcpd and Kea may write a name with a domain: one that the device asked for, or one that Kea was
 * told to append. Only the first label is used. */
static bool take_first_label(struct lease *lease, const char *text, struct error *error)
{
    return take_name(lease, text, strcspn(text, "."), error);
}

/* Cuts the first words off `*rest`. Those that the line lacks are empty. */
static void take_words(char **rest, const char **words, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const char *word = text_next_word(rest);
        words[i] = word ? word : "";
    }
}

static bool is_address(const char *text)
{
    return address_parse(text, 1, &(struct address){0}, &(struct error){""});
}

static bool is_hosts_line(const char *line)
{
    char first[sizeof(struct address_text)];
    return text_copy_part(first, sizeof first, line, strcspn(line, " \t")) && is_address(first);
}

/* END MAC-OR-IAID ADDRESS NAME CLIENT-ID, where a name of * is none. */
static bool parse_dnsmasq(const struct lease_sink *sink, char *rest, struct error *error)
{
    const char *words[5];
    take_words(&rest, words, COUNT_OF(words));
    if (*words[0] == '#' || text_after(words[0], "duid") || text_after(words[0], "vendorclass") ||
        text_after(words[0], "agent-info"))
        return true;
    uint64_t end_s;
    if (!*words[3] || !text_to_number(words[0], INT64_MAX, &end_s))
        return FAIL(error, "expected an end time, a hardware address, an IP address and a name");
    struct lease lease = {.ends_at_s =
                              end_s < EARLIEST_LEASE_END_S ? LEASE_ENDLESS : (int64_t)end_s};
    if (!address_parse(words[2], 1, &lease.address, error) ||
        (strcmp(words[3], "*") != 0 && !take_name(&lease, words[3], strlen(words[3]), error)))
        return false;
    if (lease.address.any.sa_family == AF_INET)
        take_mac(&lease, words[1]);
    else
        take_mac_from_duid(&lease, words[4]);
    return sink->take(sink->context, &lease, error);
}

/* The words of odhcpd's line. After them come the addresses, each with a prefix length. */
enum {
    ODHCPD_MARK,
    ODHCPD_INTERFACE,
    ODHCPD_MAC_OR_DUID,
    ODHCPD_IAID, /* Or "ipv4". */
    ODHCPD_NAME,
    ODHCPD_END, /* -1 for never, and 0 for past. */
    ODHCPD_HOST_ID,
    ODHCPD_LENGTH,
    ODHCPD_WORDS,
};

static bool is_odhcpd_lease(const char *const words[ODHCPD_WORDS], int64_t *ends_at_s)
{
    uint64_t number;
    if (strcmp(words[ODHCPD_MARK], "#") != 0 || !text_to_number(words[ODHCPD_LENGTH], 128, &number))
        return false;
    *ends_at_s = LEASE_ENDLESS;
    if (strcmp(words[ODHCPD_END], "-1") == 0)
        return true;
    if (!text_to_number(words[ODHCPD_END], INT64_MAX, &number))
        return false;
    *ends_at_s = MAX((int64_t)number, LEASE_ENDED);
    return true;
}

/* Some versions of odhcpd repeat each lease as a line of a hosts file. Such a line has no end time,
 * and is skipped. */
static bool parse_odhcpd(const struct lease_sink *sink, char *rest, struct error *error)
{
    if (is_hosts_line(rest))
        return true;
    const char *words[ODHCPD_WORDS];
    struct lease lease = {0};
    take_words(&rest, words, COUNT_OF(words));
    if (!is_odhcpd_lease(words, &lease.ends_at_s))
        return *words[ODHCPD_MARK] == '#' || FAIL(error, "this is not a lease of odhcpd");
    const char *name = words[ODHCPD_NAME];
    if (strcmp(name, "-") != 0 && !text_after(name, "broken\\x20") &&
        !take_first_label(&lease, name, error))
        return false;
    if (strcasecmp(words[ODHCPD_IAID], "ipv4") == 0)
        take_mac(&lease, words[ODHCPD_MAC_OR_DUID]);
    else
        take_mac_from_duid(&lease, words[ODHCPD_MAC_OR_DUID]);

    for (const char *text; (text = text_next_word(&rest)) && *text != '#';) {
        struct prefix prefix;
        if (!prefix_parse(text, &prefix, error))
            return false;
        struct bytes bytes = {prefix.bytes, prefix.family == AF_INET ? 4 : 16};
        bool is_delegated_prefix = prefix.bits < 8 * bytes.size;
        address_from_bytes(bytes, 1, &lease.address);
        if (!is_delegated_prefix && !sink->take(sink->context, &lease, error))
            return false;
    }
    return true;
}

/* The columns differ between DHCPv4 and DHCPv6, and between Kea's versions. */
static bool read_kea_header(char *rest, size_t positions[KEA_COLUMNS])
{
    static const char *const titles[KEA_COLUMNS] = {
        [KEA_ADDRESS] = "address",       [KEA_LIFETIME] = "valid_lifetime",
        [KEA_EXPIRE] = "expire",         [KEA_HOSTNAME] = "hostname",
        [KEA_HWADDR] = "hwaddr",         [KEA_DUID] = "duid",
        [KEA_LEASE_TYPE] = "lease_type", [KEA_STATE] = "state",
    };
    memset(positions, 0, KEA_COLUMNS * sizeof *positions);
    for (size_t position = 1; rest; position++) {
        const char *title = text_trim(strsep(&rest, ","));
        for (size_t column = 0; column < KEA_COLUMNS; column++) {
            if (strcasecmp(title, titles[column]) == 0)
                positions[column] = position;
        }
    }
    return positions[KEA_ADDRESS] && positions[KEA_LIFETIME] && positions[KEA_EXPIRE] &&
           positions[KEA_HOSTNAME];
}

/* Kea escapes a comma in a value, so there are no quotes. An absent column is empty. */
static bool split_kea_row(const size_t positions[KEA_COLUMNS], char *rest,
                          const char *cells[KEA_COLUMNS])
{
    size_t last = 0;
    for (size_t column = 0; column < KEA_COLUMNS; column++) {
        cells[column] = "";
        last = MAX(last, positions[column]);
    }
    for (size_t position = 1; position <= last; position++) {
        if (!rest)
            return false;
        const char *cell = text_trim(strsep(&rest, ","));
        for (size_t column = 0; column < KEA_COLUMNS; column++) {
            if (positions[column] == position)
                cells[column] = cell;
        }
    }
    return true;
}

static bool read_optional_number(const char *text, uint64_t *number)
{
    *number = 0;
    return !*text || text_to_number(text, UINT32_MAX, number);
}

/* A lease that was released, declined or reclaimed goes to the sink too, as LEASE_ENDED, because it
 * cancels an earlier row for the same address. */
static bool parse_kea(struct lease_parser *parser, char *rest, struct error *error)
{
    if (*rest == '#')
        return true;
    if (lease_format_of(rest) == LEASES_KEA)
        return read_kea_header(rest, parser->kea_positions);
    const char *cells[KEA_COLUMNS];
    uint64_t lifetime_s;
    uint64_t end_s;
    uint64_t type;
    uint64_t state;
    if (!split_kea_row(parser->kea_positions, rest, cells) ||
        !text_to_number(cells[KEA_LIFETIME], UINT32_MAX, &lifetime_s) ||
        !text_to_number(cells[KEA_EXPIRE], INT64_MAX, &end_s) ||
        !read_optional_number(cells[KEA_LEASE_TYPE], &type) ||
        !read_optional_number(cells[KEA_STATE], &state))
        return FAIL(error, "the row does not match the header of Kea's lease file");
    if (type == KEA_TYPE_PREFIX)
        return true;

    struct lease lease = {.ends_at_s = MAX((int64_t)end_s, LEASE_ENDED)};
    if (lifetime_s == 0 || (state != KEA_STATE_ASSIGNED && state != KEA_STATE_REGISTERED))
        lease.ends_at_s = LEASE_ENDED;
    else if (lifetime_s == UINT32_MAX)
        lease.ends_at_s = LEASE_ENDLESS;
    take_mac(&lease, cells[KEA_HWADDR]);
    if (!lease.has_mac)
        take_mac_from_duid(&lease, cells[KEA_DUID]);
    return address_parse(cells[KEA_ADDRESS], 1, &lease.address, error) &&
           take_first_label(&lease, cells[KEA_HOSTNAME], error) &&
           parser->sink.take(parser->sink.context, &lease, error);
}

bool lease_parse_line(struct lease_parser *parser, char *line, struct error *error)
{
    if (parser->format == LEASES_KEA)
        return parse_kea(parser, line, error);
    return (parser->format == LEASES_ODHCPD ? parse_odhcpd : parse_dnsmasq)(&parser->sink, line,
                                                                            error);
}

enum lease_format lease_format_of(const char *line)
{
    char sample[SAMPLE_CAPACITY];
    text_copy(sample, sizeof sample, line);
    if (read_kea_header(sample, (size_t[KEA_COLUMNS]){0}))
        return LEASES_KEA;

    const char *words[ODHCPD_WORDS];
    text_copy(sample, sizeof sample, line);
    take_words(&(char *){sample}, words, COUNT_OF(words));
    if (is_odhcpd_lease(words, &(int64_t){0}))
        return LEASES_ODHCPD;
    bool is_dnsmasq = strcmp(words[0], "duid") == 0 ||
                      (text_to_number(words[0], INT64_MAX, &(uint64_t){0}) && is_address(words[2]));
    return is_dnsmasq ? LEASES_DNSMASQ : LEASES_UNKNOWN;
}

const char *lease_foreign_format_of(const char *line)
{
    static const struct {
        const char *start;
        const char *format;
    } signs[] = {
        {"lease ", "a lease file of ISC dhcpd"},
        {"ia-na ", "a lease file of ISC dhcpd"},
        {"authoring-byte-order ", "a lease file of ISC dhcpd"},
        {"server-duid ", "a lease file of ISC dhcpd"},
        {"{", "JSON"},
        {"[", "JSON"},
        {"<", "XML or a web page"},
    };
    for (size_t i = 0; i < COUNT_OF(signs); i++) {
        if (text_after(line, signs[i].start))
            return signs[i].format;
    }
    return is_hosts_line(line) ? "a hosts file" : NULL;
}
