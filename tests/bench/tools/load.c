/* Sends queries with sendmmsg, checks every reply, and prints what it saw as JSON. */
#include "common/base/clock.h"
#include "common/base/config/lines.h"
#include "common/base/config/option_types.h"
#include "common/base/text.h"
#include "common/dns/answer.h"

#include <poll.h>
#include <stdlib.h>

enum {
    VECTOR = 64,
    NAMES_MAX = 1000000,
    IDS = 65536,
    PATIENCE_MS = 3000,
    QUERY_MAX = 120
};

struct settings {
    struct address_list server;
    char names_file[PATH_CAPACITY];
    size_t count;
    size_t window;
    size_t rate;
    bool dnssec_ok;
    bool in_lockstep;
    bool checks;
};

#define FIELD(member) OPTION_FIELD(struct settings, member)

static const struct option_spec specs[] = {
    {"server", &option_addresses, FIELD(server), .help = "whom to ask"},
    {"names", &option_path, FIELD(names_file), .help = "\"name address\" lines, asked in turn"},
    {"count", &option_number, FIELD(count), "1", "queries", .min = 1, .max = 100000000},
    {"window", &option_number, FIELD(window), "128", "outstanding at most", .min = 1, .max = 4096},
    {"rate", &option_number, FIELD(rate), "0", "a second, or 0 for flat out", .max = 1000000},
    {"dnssec", &option_switch, FIELD(dnssec_ok), "off", .help = "set DO, and expect a signature"},
    {"lockstep", &option_switch, FIELD(in_lockstep), "off",
     .help = "send a whole window at a time"},
    {"check", &option_switch, FIELD(checks), "on", .help = "compare each reply's address"},
    {0},
};

struct name {
    uint8_t size;
    uint8_t address[4];
    uint8_t query[QUERY_MAX];
};

static struct settings settings;
static struct name names[NAMES_MAX];
static size_t name_count;
static struct {
    const struct name *name;
    int64_t sent_at_us;
} outstanding[IDS];
static uint32_t *latencies_us;
static size_t sent, answered, wrong;

static bool add_name(void *context, const struct line *line, struct error *error)
{
    (void)context;
    char *rest = line->text;
    struct dns_key key = {.type = DNS_TYPE_A, .class = DNS_CLASS_IN};
    struct address address;
    if (line->problem || name_count == NAMES_MAX ||
        !dns_name_parse(text_next_word(&rest), &key.name, error) ||
        !address_parse(rest, 1, &address, error))
        return FAIL(error, "expected at most %d lines of a name and an IPv4 address", NAMES_MAX);
    struct name *name = &names[name_count++];
    struct writer out = writer_of(name->query, sizeof name->query);
    dns_key_write_message(&key, 0, DNS_FLAG_RD, &out);
    dns_opt_append(&(struct dns_opt){.dnssec_ok = settings.dnssec_ok}, &out);
    name->size = (uint8_t)out.size;
    memcpy(name->address, address_bytes(&address).data, sizeof name->address);
    return !out.failed || FAIL(error, "the name is too long");
}

static bool is_right(const struct name *name, const uint8_t *reply, size_t size)
{
    size_t question_size = name->size - DNS_HEADER_SIZE - DNS_OPT_SIZE;
    bool has_address = false;
    bool has_signature = false;
    struct dns_records records = dns_records_of(reply, size);
    while (dns_records_next(&records) && records.section == DNS_ANSWER) {
        has_signature |= records.type == DNS_TYPE_RRSIG;
        has_address |=
            records.data_size == 4 && memcmp(reply + records.data_at, name->address, 4) == 0;
    }
    return has_address && has_signature == settings.dnssec_ok &&
           memcmp(reply + DNS_HEADER_SIZE, name->query + DNS_HEADER_SIZE, question_size) == 0;
}

static struct mmsghdr headers[VECTOR];
static struct iovec vectors[VECTOR];
static uint8_t datagrams[VECTOR][DNS_UDP_MAX];

static void prepare(size_t index, size_t size)
{
    vectors[index] = (struct iovec){datagrams[index], size};
    headers[index].msg_hdr = (struct msghdr){.msg_iov = &vectors[index], .msg_iovlen = 1};
}

static void send_queries(int fd, size_t count)
{
    int64_t now_us = clock_now_us();
    for (size_t i = 0; i < count; i++) {
        const struct name *name = &names[(sent + i) % name_count];
        uint16_t id = (uint16_t)(sent + i);
        memcpy(datagrams[i], name->query, name->size);
        store_u16(datagrams[i], id);
        outstanding[id].name = name;
        outstanding[id].sent_at_us = now_us;
        prepare(i, name->size);
    }
    int done = sendmmsg(fd, headers, (unsigned)count, 0);
    sent += (size_t)MAX(done, 0);
}

static bool receive_replies(int fd)
{
    for (size_t i = 0; i < VECTOR; i++)
        prepare(i, DNS_UDP_MAX);
    int count = recvmmsg(fd, headers, VECTOR, MSG_DONTWAIT, NULL);
    int64_t now_us = clock_now_us();
    for (int i = 0; i < count; i++) {
        uint16_t id = load_u16(datagrams[i]);
        const struct name *name = outstanding[id].name;
        wrong += !name || (settings.checks && !is_right(name, datagrams[i], headers[i].msg_len));
        if (name && answered < settings.count)
            latencies_us[answered++] = (uint32_t)(now_us - outstanding[id].sent_at_us);
        outstanding[id].name = NULL;
    }
    return count > 0;
}

static size_t sendable(int64_t elapsed_us)
{
    size_t due =
        settings.rate ? 1 + (size_t)(elapsed_us * (int64_t)settings.rate / 1000000) : SIZE_MAX;
    size_t room = settings.window - MIN(sent - answered, settings.window);
    if (settings.in_lockstep && sent > answered)
        return 0;
    return MIN(MIN(MIN(due, settings.count) - sent, room), VECTOR);
}

/* At a set rate it spins while there is something left to send; sleeping is not exact enough. */
static void run(int fd)
{
    int64_t started_us = clock_now_us();
    while (answered < settings.count) {
        size_t count = sendable(clock_now_us() - started_us);
        if (count > 0)
            send_queries(fd, count);
        bool is_pacing =
            settings.rate && sent < settings.count && sent - answered < settings.window;
        if (!receive_replies(fd) && count == 0 && !is_pacing &&
            poll(&(struct pollfd){fd, POLLIN, 0}, 1, PATIENCE_MS) <= 0)
            return;
    }
}

static int compare(const void *one, const void *other)
{
    return (*(const uint32_t *)one > *(const uint32_t *)other) -
           (*(const uint32_t *)one < *(const uint32_t *)other);
}

int main(int count, char **words)
{
    static const struct option_section sections[] = {{"Options", specs, 0}, {0}};
    struct error error = {"expected --server and --names"};
    if (options_load(&(struct option_table){.sections = sections}, words + MIN(count, 1), &settings,
                     &error) != OPTIONS_LOADED ||
        settings.server.count != 1 || !lines_read(settings.names_file, add_name, NULL, &error) ||
        name_count == 0) {
        fprintf(stderr, "load: %s\n", error.text);
        return 2;
    }
    const struct address *server = &settings.server.items[0];
    int fd = socket(server->any.sa_family, SOCK_DGRAM, 0);
    latencies_us = calloc(settings.count, sizeof *latencies_us);
    if (!address_is_loopback(server) || !latencies_us ||
        setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &(int){1 << 22}, sizeof(int)) != 0 ||
        connect(fd, &server->any, address_size(server)) != 0) {
        fprintf(stderr, "load: cannot connect; the server must be on loopback\n");
        return 1;
    }
    int64_t started_us = clock_now_us();
    run(fd);
    long long elapsed_us = clock_now_us() - started_us;
    qsort(latencies_us, answered, sizeof *latencies_us, compare);
    printf("{\"answered\": %zu, \"wrong\": %zu, \"elapsed_us\": %lld, \"p99_us\": %u}\n", answered,
           wrong, elapsed_us, latencies_us[answered * 99 / 100]);
    return 0;
}
