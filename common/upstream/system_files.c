/* Parses the lines of /etc/hosts and /etc/resolv.conf. */
#include "common/upstream/system_files.h"

#include "common/base/config/lines.h"
#include "common/base/text.h"
#include "common/dns/protocol.h"

#include <strings.h>
#include <sys/stat.h>

struct search {
    const char *host;
    uint16_t port;
    struct address_list found;
};

static bool read_hosts_line(void *context, const struct line *line, struct error *error)
{
    struct search *search = context;
    char *rest = line->text;
    const char *first = text_next_word(&rest);
    for (const char *name; (name = text_next_word(&rest));) {
        struct address address;
        if (strcasecmp(name, search->host) == 0 &&
            address_parse(first, search->port, &address, error))
            address_list_add(&search->found, &address);
    }
    return true;
}

struct address_list system_host_addresses(struct host_memory *memory, const char *path,
                                          const char *host, uint16_t port)
{
    struct stat facts;
    if (stat(path, &facts) != 0)
        return (struct address_list){.count = 0};
    int64_t changed_ns = (int64_t)facts.st_ctim.tv_sec * 1000000000 + facts.st_ctim.tv_nsec;
    if (facts.st_ino != memory->inode || facts.st_size != memory->size ||
        changed_ns != memory->changed_ns) {
        struct search search = {.host = host, .port = port};
        struct error ignored;
        lines_read(path, read_hosts_line, &search, &ignored);
        *memory = (struct host_memory){facts.st_ino, facts.st_size, changed_ns, search.found};
    }
    return memory->found;
}

static bool read_resolver_line(void *context, const struct line *line, struct error *error)
{
    char *rest = line->text;
    const char *keyword = text_next_word(&rest);
    const char *value = text_next_word(&rest);
    struct address address;
    if (value && strcmp(keyword, "nameserver") == 0 &&
        address_parse(value, DNS_PORT, &address, error))
        address_list_add(context, &address);
    return true;
}

struct address_list system_name_servers(const char *path)
{
    struct address_list servers = {.count = 0};
    struct error ignored;
    lines_read(path, read_resolver_line, &servers, &ignored);
    return servers;
}
