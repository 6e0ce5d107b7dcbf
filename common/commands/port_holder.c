/* Reads the kernel's socket tables, and looks for each socket among the processes' descriptors. */
#include "common/commands/port_holder.h"

#include "common/base/text.h"

#include <ctype.h>
#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* The columns of /proc/net/tcp and its kin. */
enum {
    COLUMN_LOCAL = 1,
    COLUMN_STATE = 3,
    COLUMN_INODE = 9,
    COLUMNS,
};

#define STATE_LISTEN "0A"

static void read_name(const char *process, char name[PROCESS_NAME_CAPACITY])
{
    char path[64];
    FILE *file =
        text_format(path, sizeof path, "/proc/%s/comm", process) ? fopen(path, "re") : NULL;
    if (!file || !fgets(name, PROCESS_NAME_CAPACITY, file))
        name[0] = '\0';
    name[strcspn(name, "\n")] = '\0';
    if (file)
        fclose(file);
}

static bool has_descriptor(const char *process, const char *target)
{
    char path[64];
    DIR *folder = text_format(path, sizeof path, "/proc/%s/fd", process) ? opendir(path) : NULL;
    if (!folder)
        return false;
    bool is_found = false;
    for (const struct dirent *entry; !is_found && (entry = readdir(folder));) {
        char link[64] = "";
        is_found = readlinkat(dirfd(folder), entry->d_name, link, sizeof link - 1) > 0 &&
                   strcmp(link, target) == 0;
    }
    closedir(folder);
    return is_found;
}

static struct port_holder holder_of(const char *inode)
{
    struct port_holder holder = {.exists = true};
    char target[64];
    text_format(target, sizeof target, "socket:[%s]", inode);
    DIR *processes = opendir("/proc");
    if (!processes)
        return holder;
    for (const struct dirent *entry; !*holder.name && (entry = readdir(processes));) {
        if (isdigit((unsigned char)*entry->d_name) && has_descriptor(entry->d_name, target))
            read_name(entry->d_name, holder.name);
    }
    closedir(processes);
    char own_name[PROCESS_NAME_CAPACITY];
    read_name("self", own_name);
    holder.is_this_program = *holder.name && strcmp(holder.name, own_name) == 0;
    return holder;
}

/* The address is in hex, as 32-bit words in the machine's byte order. A colon and the port follow.
 */
static bool parse_local(const char *text, struct address *address)
{
    uint32_t words[4];
    size_t count = strcspn(text, ":") / 8;
    if (count > COUNT_OF(words) || text[8 * count] != ':')
        return false;
    for (size_t i = 0; i < count; i++) {
        char digits[9];
        text_copy_part(digits, sizeof digits, text + 8 * i, 8);
        words[i] = (uint32_t)strtoul(digits, NULL, 16);
    }
    return address_from_bytes((struct bytes){(const uint8_t *)words, count * sizeof words[0]},
                              (uint16_t)strtoul(text + 8 * count + 1, NULL, 16), address);
}

static bool overlaps(const struct address *bound, const struct address *wanted)
{
    struct bytes bytes = address_bytes(bound);
    if (address_port(bound) != address_port(wanted))
        return false;
    if (bound->any.sa_family != wanted->any.sa_family)
        return address_is_wildcard(bound);
    return address_is_wildcard(bound) || address_is_wildcard(wanted) ||
           memcmp(bytes.data, address_bytes(wanted).data, bytes.size) == 0;
}

static struct port_holder search_table(const char *path, const struct address *address, int type)
{
    struct port_holder holder = {.exists = false};
    FILE *table = fopen(path, "re");
    if (!table)
        return holder;
    char line[512];
    while ((!holder.exists || holder.is_this_program) && fgets(line, sizeof line, table)) {
        char *rest = line;
        const char *columns[COLUMNS];
        for (size_t i = 0; i < COLUMNS; i++)
            columns[i] = text_next_word(&rest);
        struct address bound;
        if (columns[COLUMN_INODE] &&
            (type != SOCK_STREAM || strcmp(columns[COLUMN_STATE], STATE_LISTEN) == 0) &&
            parse_local(columns[COLUMN_LOCAL], &bound) && overlaps(&bound, address))
            holder = holder_of(columns[COLUMN_INODE]);
    }
    fclose(table);
    return holder;
}

/* A socket on the IPv6 wildcard may cover IPv4 too. The kernel's table does not say whether it
 * does, so for an IPv4 address such a socket is blamed only if no IPv4 socket is in the way. */
struct port_holder port_holder_find(const struct address *address, int type)
{
    bool is_tcp = type == SOCK_STREAM;
    struct port_holder holder = {.exists = false};
    if (address->any.sa_family == AF_INET)
        holder = search_table(is_tcp ? "/proc/net/tcp" : "/proc/net/udp", address, type);
    if (!holder.exists)
        holder = search_table(is_tcp ? "/proc/net/tcp6" : "/proc/net/udp6", address, type);
    return holder;
}
