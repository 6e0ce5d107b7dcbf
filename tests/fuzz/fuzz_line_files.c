/* Reads the input as each kind of line file but lists. Only a token file may fail for what is in
 * it. */
#include "common/service/token_file.h"
#include "common/upstream/system_files.h"
#include "local/prefetch/warmup.h"
#include "local/rules/rules.h"
#include "tests/fuzz/fuzz.h"

static void read_system_files(const char *path)
{
    struct address_list found =
        system_host_addresses(&(struct host_memory){0}, path, "a.example", 443);
    struct address_list servers = system_name_servers(path);
    for (size_t i = 0; i < found.count; i++)
        require(address_port(&found.items[i]) != 0);
    for (size_t i = 0; i < servers.count; i++)
        require(address_port(&servers.items[i]) != 0);
}

static bool take_token(void *context, const struct token_entry *entry, struct error *error)
{
    (void)context;
    require(token_check(entry->token, error) && home_name_check(entry->name, error));
    return true;
}

static void take_key(void *context, const struct dns_key *key)
{
    (void)context;
    struct dns_name again;
    require(dns_name_parse(dns_name_text(&key->name).text, &again, &(struct error){""}) &&
            dns_name_equal(&again, &key->name) && key->type != 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct home_config config = {.domain = {5, "\3lan"}};
    static struct dns_buffer buffer;
    if (size >= 2 && data[0] == 0x1f && data[1] == 0x8b)
        return 0; /* Damaged gzip fails every kind alike, and fuzz_lists covers it. */
    const char *path = as_file(data, size);
    struct error error;
    if (config.hosts_files.count == 0)
        require(word_list_add(&config.hosts_files, path, &error) &&
                word_list_add(&config.lease_files, path, &error));
    read_system_files(path);
    token_file_read(path, take_token, NULL, &error);
    require(warmup_read(path, 10, take_key, NULL, &error));

    struct dns_key key = usual_key();
    struct hosts *hosts = hosts_new(&config, NEVER, &error);
    require(hosts != NULL);
    hosts_answer(hosts, &key, 1900000000, &buffer);
    hosts_free(hosts);
    return 0;
}
