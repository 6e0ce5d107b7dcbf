/* Loads the lists that the config names, and indexes them. One Bloom filter and one index of
 * patterns cover all the lists, so the time to check an unlisted name does not grow with the number
 * of lists. */
#include "local/lists/blocklist.h"

#include "common/base/loop/workers.h"
#include "common/base/stopping.h"
#include "common/base/text.h"
#include "local/config/value_types.h"
#include "local/config/zone_sources.h"
#include "local/lists/blocklist_parts.h"

#include <stdlib.h>
#include <unistd.h>

enum {
    /* The limit for blocklist_is_small(), which is about 6,000 names. BLOCK_BYTES is added to each
     * file's size, since opening a file takes time too. */
    SMALL_BYTES = 128 * 1024,
    BLOCK_BYTES = 4096,
    OWN_LISTS = 2,
};

/* NULL if `blocklist` has no list from this source, or is NULL. */
static struct list_use *use_of(const struct blocklist *blocklist, const struct list_source *source)
{
    if (!blocklist)
        return NULL;
    uint64_t hash = table_hash_text(&blocklist->by_source, source->text);
    for (struct table_node *node = NULL; (node = table_next(&blocklist->by_source, hash, node));) {
        struct list_use *use = CONTAINER_OF(node, struct list_use, by_source);
        if (rule_list_is_from(use->list, source))
            return use;
    }
    return NULL;
}

struct rule_list *blocklist_list_of_source(const struct blocklist *blocklist,
                                           const struct list_source *source)
{
    return use_of(blocklist, source)->list;
}

size_t blocklist_position_for_groups(const struct blocklist *blocklist,
                                     const struct list_source *source)
{
    const struct list_use *use = use_of(blocklist, source);
    return use->groups & GROUP_EVERYONE ? SIZE_MAX : (size_t)(use - blocklist->uses);
}

const struct rule_list *blocklist_list_of_copy(const struct blocklist *blocklist, const char *copy)
{
    if (!blocklist)
        return NULL;
    uint64_t hash = table_hash_text(&blocklist->by_copy, copy);
    for (struct table_node *node = NULL; (node = table_next(&blocklist->by_copy, hash, node));) {
        const struct rule_list *list = CONTAINER_OF(node, struct list_use, by_copy)->list;
        if (strcmp(list->file, copy) == 0)
            return list;
    }
    return NULL;
}

struct gathering {
    struct blocklist *blocklist;
    const struct config *config;
    const struct blocklist *previous; /* Or NULL. */
};

static struct rule_list *take_list(const struct gathering *gathering,
                                   const struct list_source *source, struct error *error)
{
    const struct list_use *old = use_of(gathering->previous, source);
    if (source->role != LIST_OF_ZONES && gathering->blocklist->is_loading)
        return rule_list_open(source, gathering->config->service.user, error);
    /* blocklist_open() has just read this file, and it may not open a second time. */
    bool is_just_read = gathering->previous && gathering->previous->is_loading;
    if (source->role == LIST_OF_ZONES && is_just_read && old && !old->list->url)
        return rule_list_hold(old->list);
    return rule_list_load(source, old ? old->list : NULL, error);
}

static bool add_list(const struct gathering *gathering, const struct list_source *source,
                     group_set groups, struct error *error)
{
    struct blocklist *blocklist = gathering->blocklist;
    struct list_use *use = use_of(blocklist, source);
    if (!use) {
        struct rule_list *list = take_list(gathering, source, error);
        if (!list)
            return false;
        use = &blocklist->uses[blocklist->count++];
        use->list = list;
        table_insert(&blocklist->by_source, &use->by_source,
                     table_hash_text(&blocklist->by_source, source->text));
        if (list->url)
            table_insert(&blocklist->by_copy, &use->by_copy,
                         table_hash_text(&blocklist->by_copy, list->file));
        blocklist->stats.unusable_lines += list->content.unusable_lines;
    }
    use->groups |= groups;
    blocklist->groups_with_blocks |= source->role == LIST_THAT_BLOCKS ? groups : 0;
    return true;
}

static bool add_lists(const struct gathering *gathering, enum list_role role, struct error *error)
{
    bool is_allowlist = role == LIST_THAT_ALLOWS;
    const struct home_config *home = &gathering->config->home;
    struct list_source source = {.role = role, .state_dir = gathering->config->state_dir};
    WORDS_EACH (text, is_allowlist ? &home->allowlists : &home->blocklists) {
        source.text = text;
        if (!add_list(gathering, &source, GROUP_EVERYONE, error))
            return false;
    }
    WORDS_EACH (text, is_allowlist ? &home->group_allowlists : &home->group_blocklists) {
        source.text = named_value(text);
        if (!add_list(gathering, &source, group_find(home, text), error))
            return false;
    }
    return true;
}

/* They apply to no group, so they never block or allow a name. */
static bool add_zone_lists(const struct gathering *gathering, struct error *error)
{
    const struct config *config = gathering->config;
    WORDS_EACH (text, &config->home.zone_sources) {
        struct list_source source = {named_value(text), LIST_OF_ZONES, config->state_dir};
        if (!add_list(gathering, &source, 0, error))
            return false;
    }
    return true;
}

struct own_list_path own_list_path(const char *state_dir, enum list_role role)
{
    struct own_list_path path;
    text_format(path.text, sizeof path.text, "%s/%s", state_dir,
                role == LIST_THAT_ALLOWS ? "allowed" : "blocked");
    return path;
}

static bool has_own_list(const struct config *config, const struct blocklist *previous,
                         enum list_role role)
{
    struct own_list_path path = own_list_path(config->state_dir, role);
    const struct list_use *old = use_of(previous, &(struct list_source){path.text, role, ""});
    return *config->state_dir && ((old && old->list->fd >= 0) || access(path.text, R_OK) == 0);
}

static bool add_own_list(const struct gathering *gathering, enum list_role role,
                         struct error *error)
{
    const char *state_dir = gathering->config->state_dir;
    struct own_list_path path = own_list_path(state_dir, role);
    return !has_own_list(gathering->config, gathering->previous, role) ||
           add_list(gathering, &(struct list_source){path.text, role, state_dir}, GROUP_EVERYONE,
                    error);
}

static size_t count_named(const struct home_config *config)
{
    return config->blocklists.count + config->allowlists.count + config->group_blocklists.count +
           config->group_allowlists.count + config->zone_sources.count;
}

bool blocklist_is_needed(const struct config *config)
{
    return count_named(&config->home) > 0 || has_own_list(config, NULL, LIST_THAT_BLOCKS);
}

/* Makes a blocklist that has its lists, but no filter or index of patterns yet. */
static struct blocklist *gather(const struct config *config, const struct blocklist *previous,
                                bool only_opens, struct error *error)
{
    size_t count = count_named(&config->home) + OWN_LISTS;
    struct blocklist *blocklist =
        error_if_null(error, calloc(1, sizeof *blocklist + count * sizeof blocklist->uses[0]));
    if (!blocklist)
        return NULL;
    blocklist->is_loading = only_opens;
    struct gathering gathering = {blocklist, config, previous};
    bool has_tables =
        (table_init(&blocklist->by_source, count) && table_init(&blocklist->by_copy, count)) ||
        FAIL(error, OUT_OF_MEMORY);
    if (has_tables && add_lists(&gathering, LIST_THAT_BLOCKS, error) &&
        add_own_list(&gathering, LIST_THAT_BLOCKS, error) &&
        add_lists(&gathering, LIST_THAT_ALLOWS, error) &&
        add_own_list(&gathering, LIST_THAT_ALLOWS, error) && add_zone_lists(&gathering, error))
        return blocklist;
    blocklist_free(blocklist);
    return NULL;
}

struct indexing {
    struct blocklist *blocklist;
    size_t position;
    struct error *error;
};

/* Whether `bits` has one of the rules in the mask `kind`, and no earlier list has such a rule for
 * the name. This keeps a name that is on several lists from being counted twice. */
static bool is_first(const struct indexing *indexing, const struct dns_name *name, uint32_t bits,
                     uint32_t kind)
{
    const struct blocklist *blocklist = indexing->blocklist;
    if (!(bits & kind))
        return false;
    return indexing->position == 0 ||
           !name_filter_may_hold(&blocklist->filter, TAG_ANY_LIST,
                                 (struct bytes){name->wire, name->size}) ||
           !(blocklist_bits_of(blocklist, indexing->position, ~(group_set)0, name, kind) & kind);
}

static bool index_name(void *context, const struct dns_name *name, uint32_t bits)
{
    const struct indexing *indexing = context;
    struct blocklist *blocklist = indexing->blocklist;
    struct bytes wire = {name->wire, name->size};
    blocklist->stats.blocked += is_first(indexing, name, bits, rule_bits_that_block(true));
    blocklist->stats.allowed += is_first(indexing, name, bits, rule_bits_that_block(false));
    name_filter_add(&blocklist->filter, TAG_ANY_LIST, wire);
    if (blocklist->count > RUN_LISTS)
        name_filter_add(&blocklist->filter, 1 + indexing->position / RUN_LISTS, wire);
    thread_give_way();
    return stopping_allows_work(indexing->error);
}

/* The lists of zones come after these. */
static size_t count_filtering_lists(const struct blocklist *blocklist)
{
    size_t count = blocklist->count;
    while (count > 0 && blocklist->uses[count - 1].list->role == LIST_OF_ZONES)
        count--;
    return count;
}

static bool index_names(struct blocklist *blocklist, struct error *error)
{
    size_t count = count_filtering_lists(blocklist);
    size_t names = 0;
    for (size_t i = 0; i < count; i++)
        names += name_set_count(blocklist->uses[i].list->content.names);
    bool is_whole = name_filter_init(&blocklist->filter,
                                     blocklist->count > RUN_LISTS ? 2 * names : names, error);
    for (size_t i = 0; is_whole && i < count; i++)
        is_whole = name_set_visit(blocklist->uses[i].list->content.names, index_name,
                                  &(struct indexing){blocklist, i, error});
    return is_whole;
}

static bool index_patterns(struct blocklist *blocklist, struct error *error)
{
    size_t count = 0;
    for (size_t i = 0; i < blocklist->count; i++)
        count += blocklist->uses[i].list->content.pattern_count;
    if (count == 0)
        return true;
    struct pattern_use *all = calloc(count, sizeof *all);
    if (!all)
        return FAIL(error, OUT_OF_MEMORY);
    for (size_t i = 0, filled = 0; i < blocklist->count; i++) {
        const struct pattern *pattern = blocklist->uses[i].list->content.patterns;
        for (; pattern; pattern = pattern->next) {
            all[filled++] = (struct pattern_use){pattern, blocklist->uses[i].groups};
            bool blocks = rule_effect_blocks(pattern->effect);
            blocklist->names_clients |= conditions_have(&pattern->conditions, ON_CLIENT, false) ||
                                        conditions_have(&pattern->conditions, ON_CLIENT, true);
            blocklist->stats.blocked += !pattern->is_badfilter && blocks;
            blocklist->stats.allowed += !pattern->is_badfilter && !blocks;
        }
    }
    blocklist->patterns = error_if_null(error, pattern_index_new(all, count));
    free(all);
    if (blocklist->patterns)
        blocklist->stats.unusable_lines += pattern_index_crowded_out(blocklist->patterns);
    return blocklist->patterns != NULL;
}

static bool has_same_lists(const struct blocklist *one, const struct blocklist *other)
{
    bool is_same = one->count == other->count;
    for (size_t i = 0; is_same && i < one->count; i++)
        is_same = one->uses[i].list == other->uses[i].list &&
                  one->uses[i].groups == other->uses[i].groups;
    return is_same;
}

struct blocklist *blocklist_new(const struct config *config, struct blocklist *previous,
                                struct error *error)
{
    struct blocklist *blocklist = gather(config, previous, false, error);
    if (blocklist && previous && !previous->is_loading && has_same_lists(blocklist, previous)) {
        blocklist_free(blocklist);
        previous->other_holders++;
        return previous;
    }
    if (blocklist && index_names(blocklist, error) && index_patterns(blocklist, error))
        return blocklist;
    blocklist_free(blocklist);
    return NULL;
}

/* The filter is left as zeros. That is safe, because an empty filter rules out every name by its
 * size before it reads its `words`. */
struct blocklist *blocklist_open(const struct config *config, struct error *error)
{
    return gather(config, NULL, true, error);
}

bool blocklist_is_loading(const struct blocklist *blocklist)
{
    return blocklist && blocklist->is_loading;
}

bool blocklist_is_small(const struct blocklist *blocklist)
{
    int64_t bytes = 0;
    for (size_t i = 0, count = count_filtering_lists(blocklist); i < count; i++) {
        const struct stat *facts = &blocklist->uses[i].list->facts;
        bytes += BLOCK_BYTES + MIN(facts->st_size, SMALL_BYTES);
        if (S_ISFIFO(facts->st_mode) || bytes > SMALL_BYTES)
            return false;
    }
    return true;
}

void blocklist_free(struct blocklist *blocklist)
{
    if (!blocklist || atomic_fetch_sub(&blocklist->other_holders, 1) > 0)
        return;
    pattern_index_free(blocklist->patterns);
    name_filter_release(&blocklist->filter);
    table_release(&blocklist->by_source);
    table_release(&blocklist->by_copy);
    for (size_t i = 0; i < blocklist->count; i++)
        rule_list_release(blocklist->uses[i].list);
    free(blocklist);
}

const struct rule_list *blocklist_list(const struct blocklist *blocklist, size_t position)
{
    return blocklist && position < blocklist->count ? blocklist->uses[position].list : NULL;
}

size_t blocklist_count(const struct blocklist *blocklist)
{
    return blocklist ? blocklist->count : 0;
}

bool blocklist_applies_to(const struct blocklist *blocklist, group_set groups)
{
    return blocklist->groups_with_blocks & groups;
}

static const char *find_lost_group(const struct list_use *use, const struct home_config *config)
{
    for (const struct pattern *each = use ? use->list->content.patterns : NULL; each;
         each = each->next) {
        const struct rule_condition *first = each->conditions.items;
        if (first && first->kind == ON_GROUP &&
            !group_find_number(config, first->member.name, &(uint32_t){0}))
            return first->member.name;
    }
    return NULL;
}

const char *blocklist_find_lost_group(const struct blocklist *blocklist,
                                      const struct config *config)
{
    const char *group = NULL;
    for (enum list_role role = LIST_THAT_BLOCKS; !group && role <= LIST_THAT_ALLOWS; role++) {
        struct own_list_path path = own_list_path(config->state_dir, role);
        group = find_lost_group(use_of(blocklist, &(struct list_source){path.text, role, ""}),
                                &config->home);
    }
    return group;
}

bool blocklist_names_clients(const struct blocklist *blocklist)
{
    return blocklist->names_clients;
}

struct blocklist_stats blocklist_stats(const struct blocklist *blocklist)
{
    return blocklist->stats;
}
