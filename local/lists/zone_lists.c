/* Searches the sources of the lists, behind one Bloom filter. */
#include "local/lists/zone_lists.h"

#include "common/base/loop/workers.h"
#include "common/base/stopping.h"
#include "local/config/value_types.h"
#include "local/lists/name_filter.h"

#include <stdlib.h>

struct zone_lists {
    struct name_filter filter;
    size_t count;
    struct zone_source {
        struct rule_list *list;
        unsigned number;
    } sources[ZONE_SOURCES_MAX];
};

static struct rule_list *list_of(const struct config *config, const struct blocklist *blocklist,
                                 const char *text)
{
    return blocklist_list_of_source(
        blocklist, &(struct list_source){named_value(text), LIST_OF_ZONES, config->state_dir});
}

struct indexing {
    struct name_filter *filter;
    struct error *error;
};

static bool index_zone(void *context, const struct dns_name *zone, uint32_t bits)
{
    (void)bits;
    const struct indexing *indexing = context;
    name_filter_add(indexing->filter, 0, (struct bytes){zone->wire, zone->size});
    thread_give_way();
    return stopping_allows_work(indexing->error);
}

struct zone_lists *zone_lists_new(const struct config *config, const struct blocklist *blocklist,
                                  struct error *error)
{
    struct zone_lists *lists = error_if_null(error, calloc(1, sizeof *lists));
    if (!lists)
        return NULL;
    size_t zones = 0;
    WORDS_EACH (text, &config->home.zone_sources) {
        struct rule_list *list = rule_list_hold(list_of(config, blocklist, text));
        lists->sources[lists->count++] =
            (struct zone_source){list, zone_list_number(&config->home.zone_sources, text)};
        zones += name_set_count(list->content.names);
    }
    bool is_whole = name_filter_init(&lists->filter, zones, error);
    for (size_t i = 0; is_whole && i < lists->count; i++)
        is_whole = name_set_visit(lists->sources[i].list->content.names, index_zone,
                                  &(struct indexing){&lists->filter, error});
    if (is_whole)
        return lists;
    zone_lists_free(lists);
    return NULL;
}

void zone_lists_free(struct zone_lists *lists)
{
    if (!lists)
        return;
    for (size_t i = 0; i < lists->count; i++)
        rule_list_release(lists->sources[i].list);
    name_filter_release(&lists->filter);
    free(lists);
}

bool zone_lists_are_current(const struct zone_lists *lists, const struct config *config,
                            const struct blocklist *blocklist)
{
    const struct zone_source *source = lists->sources;
    WORDS_EACH (text, &config->home.zone_sources) {
        const struct name_set *held = source++->list->content.names;
        const struct name_set *read = list_of(config, blocklist, text)->content.names;
        if (held != read && name_set_count(held) + name_set_count(read) > 0)
            return false;
    }
    return true;
}

/* Returns the `wanted` lists that name the suffix in one of the `scopes`, and adds those that leave
 * it out to `excepting`. */
static zone_list_set lists_with(const struct zone_lists *lists, zone_list_set wanted,
                                const struct dns_name *suffix, uint32_t scopes,
                                zone_list_set *excepting)
{
    zone_list_set found = 0;
    for (size_t i = 0; i < lists->count; i++) {
        zone_list_set list = wanted & UINT32_C(1) << lists->sources[i].number;
        uint32_t entry = list ? name_set_find(lists->sources[i].list->content.names, suffix) : 0;
        found |= entry & scopes << ZONE_LISTED * SCOPES ? list : 0;
        *excepting |= entry & scopes << ZONE_LEFT_OUT * SCOPES ? list : 0;
    }
    return found;
}

static bool may_be_listed(const struct zone_lists *lists, const struct dns_name *name, size_t at)
{
    return name_filter_may_hold(&lists->filter, 0,
                                (struct bytes){name->wire + at, name->size - at});
}

struct zone_match zone_lists_match(const struct zone_lists *lists, zone_list_set wanted,
                                   const struct dns_name *name, size_t from)
{
    struct zone_match match = {0};
    for (size_t at = from; wanted && name->wire[at] != 0; at += 1U + name->wire[at]) {
        if (!may_be_listed(lists, name, at))
            continue;
        struct dns_name suffix = dns_name_suffix(name, at);
        uint32_t scopes =
            1U << SCOPE_NAME_AND_BELOW | 1U << (at == from ? SCOPE_NAME : SCOPE_BELOW);
        zone_list_set excepting = 0;
        zone_list_set listing = lists_with(lists, wanted, &suffix, scopes, &excepting);
        wanted &= ~(listing | excepting);
        listing &= ~excepting;
        if (listing && !match.lists)
            match = (struct zone_match){.closest = (unsigned)__builtin_ctz(listing), .at = at};
        match.lists |= listing;
    }
    return match;
}

size_t zone_lists_enclosing_size(const struct zone_lists *lists, zone_list_set wanted,
                                 const struct dns_name *name)
{
    for (size_t at = 0; wanted && name->wire[at] != 0; at += 1U + name->wire[at]) {
        if (!may_be_listed(lists, name, at))
            continue;
        struct dns_name suffix = dns_name_suffix(name, at);
        if (lists_with(lists, wanted, &suffix, (1U << SCOPES) - 1, &(zone_list_set){0}))
            return suffix.size;
    }
    return 0;
}
