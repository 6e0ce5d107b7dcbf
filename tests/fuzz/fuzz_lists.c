/* Reads the input as a blocklist and as an allowlist, and judges the names that it has. */
#include "local/lists/blocklist.h"
#include "tests/fuzz/fuzz.h"

static bool judge_member(void *context, const struct dns_name *name, uint32_t bits)
{
    const struct blocklist *blocklist = context;
    struct list_entry entry = {.path = NULL};
    require(bits != 0 && name_set_find(blocklist_list(blocklist, 0)->content.names, name) == bits);
    require(blocklist_judge(blocklist, GROUP_EVERYONE, name, &entry) == NAME_UNLISTED ||
            (entry.path && *entry.rule));
    return true;
}

static void read_as(const struct config *config, struct bytes input)
{
    struct error error;
    struct blocklist *blocklist = blocklist_new(config, NULL, &error);
    require(blocklist != NULL);
    name_set_visit(blocklist_list(blocklist, 0)->content.names, judge_member, blocklist);

    /* The last line is also a name in wire form, whose labels may hold any byte. */
    struct bytes line = input;
    while (input.size > 0)
        line = take_line(&input);
    struct reader reader = reader_of(line.data, line.size);
    struct dns_name name;
    dns_name_read_plain(&reader, &name);
    enum listing listing =
        blocklist_judge(blocklist, GROUP_EVERYONE, &name, &(struct list_entry){.path = NULL});
    require(listing != NAME_BLOCKED || config->home.blocklists.count > 0);
    blocklist_free(blocklist);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct config blocking;
    static struct config allowing;
    const char *path = as_file(data, size);
    struct error error;
    if (blocking.home.blocklists.count == 0)
        require(word_list_add(&blocking.home.blocklists, path, &error) &&
                word_list_add(&allowing.home.allowlists, path, &error));
    read_as(&blocking, (struct bytes){data, size});
    read_as(&allowing, (struct bytes){data, size});
    return 0;
}
