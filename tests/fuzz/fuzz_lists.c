/* Reads the input as a blocklist, an allowlist and a list of zones, and judges the names that it
 * has. */
#include "common/base/text.h"
#include "local/lists/zone_lists.h"
#include "tests/fuzz/fuzz.h"

static bool judge_member(void *context, const struct dns_name *name, uint32_t bits)
{
    const struct blocklist *blocklist = context;
    struct list_entry entry = {.path = NULL};
    require(bits != 0 && name_set_find(blocklist_list(blocklist, 0)->content.names, name) == bits);
    require(blocklist_judge(blocklist, &ANY_ASKER, name, DNS_TYPE_A, &entry) == NAME_UNLISTED ||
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
    enum listing listing = blocklist_judge(blocklist, &ANY_ASKER, &name, DNS_TYPE_A,
                                           &(struct list_entry){.path = NULL});
    require(listing != NAME_BLOCKED || config->home.blocklists.count > 0);
    blocklist_free(blocklist);
}

static bool match_zone(void *context, const struct dns_name *zone, uint32_t bits)
{
    struct zone_match match = zone_lists_match(context, 1, zone, 0);
    if (bits == rule_bit(ZONE_LISTED, SCOPE_NAME_AND_BELOW))
        require(match.lists == 1 && match.at == 0);
    require(!match.lists || zone_lists_enclosing_size(context, 1, zone) >= zone->size - match.at);
    return true;
}

static void read_as_zones(const char *path)
{
    static struct config config;
    struct error error;
    char value[PATH_CAPACITY];
    text_format(value, sizeof value, "zones=%s", path);
    require(config.home.zone_sources.count > 0 ||
            word_list_add(&config.home.zone_sources, value, &error));
    struct blocklist *blocklist = blocklist_new(&config, NULL, &error);
    struct zone_lists *lists = blocklist ? zone_lists_new(&config, blocklist, &error) : NULL;
    require(lists && blocklist_stats(blocklist).blocked == 0);
    name_set_visit(blocklist_list(blocklist, 0)->content.names, match_zone, lists);
    zone_lists_free(lists);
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
    read_as_zones(path);
    return 0;
}
