/* Keeps each group's companions packed in one allocation. */
#include "local/companions/groups.h"

#include <stdlib.h>

enum {
    ABSENCES_MAX = 1,         /* A companion is paused for this many visits before it is dropped. */
    ALLOCATION_OVERHEAD = 32, /* Of a group's two allocations. */
    BYTES_PER_BUCKET = 512,
};

/* All bytes, so that they can lie end to end. */
struct companion {
    uint8_t variant : 2;
    uint8_t absences : 2;
    bool is_asked : 1;   /* Since the leader was last asked for. */
    uint8_t types;       /* Of the last visit that was judged and had it. */
    uint8_t asked_types; /* Since then. */
    uint8_t name_size;
    uint8_t name[];
};

_Static_assert(HOST_VARIANTS <= 4 && ABSENCES_MAX + 1 < 4, "each has two bits");

struct group {
    struct table_node in_table;
    struct list node;
    uint8_t *companions;
    size_t size; /* Of `companions`, in bytes. */
    uint8_t count;
    /* A leader that came alone, and cost nothing, says nothing about its companions: the device may
     * have them cached. */
    bool has_evidence;
    uint8_t variant;
    uint8_t name_size;
    uint8_t name[];
};

static size_t size_of(const struct companion *companion)
{
    return sizeof *companion + companion->name_size;
}

static struct companion *companion_at(const struct group *group, size_t at)
{
    return (struct companion *)(group->companions + at);
}

/* The first if `after` is NULL, and NULL after the last. */
static struct companion *next_companion(const struct group *group, const struct companion *after)
{
    size_t at = after ? (size_t)((const uint8_t *)after - group->companions) + size_of(after) : 0;
    return at < group->size ? companion_at(group, at) : NULL;
}

static struct host unpack(uint8_t variant, const uint8_t *name, uint8_t size)
{
    struct host host = {variant, {.size = size}};
    memcpy(host.name.wire, name, size);
    return host;
}

static struct host host_of(const struct companion *companion)
{
    return unpack(companion->variant, companion->name, companion->name_size);
}

static struct host leader_of(const struct group *group)
{
    return unpack(group->variant, group->name, group->name_size);
}

static bool is_name(const struct dns_name *name, const uint8_t *wire, uint8_t size)
{
    return name->size == size && memcmp(name->wire, wire, size) == 0;
}

static size_t cost_of(const struct group *group)
{
    return sizeof *group + group->name_size + group->size + ALLOCATION_OVERHEAD;
}

bool groups_init(struct groups *groups, size_t max_bytes)
{
    *groups = (struct groups){0};
    list_init(&groups->by_age);
    if (!table_init(&groups->table, max_bytes / BYTES_PER_BUCKET))
        return false;
    size_t table_bytes = (groups->table.mask + 1) * sizeof(struct table_node *);
    groups->max_bytes = max_bytes - MIN(table_bytes, max_bytes);
    return true;
}

static void remove_group(struct groups *groups, struct group *group)
{
    table_remove(&groups->table, &group->in_table);
    list_remove(&group->node);
    groups->bytes -= cost_of(group);
    groups->count--;
    groups->changes++;
    free(group->companions);
    free(group);
}

static void shrink_to(struct groups *groups, size_t bytes)
{
    while (groups->bytes > bytes)
        remove_group(groups, CONTAINER_OF(list_shift(&groups->by_age), struct group, node));
}

void groups_release(struct groups *groups)
{
    shrink_to(groups, 0);
    table_release(&groups->table);
}

struct group *groups_find(const struct groups *groups, const struct host *leader)
{
    return groups_find_hashed(groups, leader, host_hash(leader, &groups->table.secret));
}

struct group *groups_find_hashed(const struct groups *groups, const struct host *leader,
                                 uint64_t hash)
{
    for (struct table_node *node = NULL; (node = table_next(&groups->table, hash, node));) {
        struct group *group = CONTAINER_OF(node, struct group, in_table);
        if (group->variant == leader->variant &&
            is_name(&leader->name, group->name, group->name_size))
            return group;
    }
    return NULL;
}

static struct group *find_or_start(struct groups *groups, const struct host *leader)
{
    struct group *group = groups_find(groups, leader);
    if (group || !(group = calloc(1, sizeof *group + leader->name.size)))
        return group;
    group->variant = leader->variant;
    group->name_size = leader->name.size;
    memcpy(group->name, leader->name.wire, leader->name.size);
    table_insert(&groups->table, &group->in_table, host_hash(leader, &groups->table.secret));
    list_append(&groups->by_age, &group->node);
    groups->bytes += cost_of(group);
    groups->count++;
    return group;
}

static struct companion *find_companion(const struct group *group, const struct host *host)
{
    for (struct companion *each = NULL; (each = next_companion(group, each));) {
        if (each->variant == host->variant && is_name(&host->name, each->name, each->name_size))
            return each;
    }
    return NULL;
}

/* Returns it with no types, or NULL. */
static struct companion *append(struct groups *groups, struct group *group, const struct host *host)
{
    size_t size = sizeof(struct companion) + host->name.size;
    uint8_t *grown =
        group->count < GROUP_COMPANIONS_MAX ? realloc(group->companions, group->size + size) : NULL;
    if (!grown)
        return NULL;
    group->companions = grown;
    struct companion *companion = memset(grown + group->size, 0, size);
    companion->variant = host->variant & 3U;
    companion->name_size = host->name.size;
    memcpy(companion->name, host->name.wire, host->name.size);
    group->size += size;
    group->count++;
    groups->bytes += size;
    groups->changes++;
    return companion;
}

static void settle(struct groups *groups, struct group *group)
{
    if (group->count == 0)
        remove_group(groups, group);
    shrink_to(groups, groups->max_bytes);
}

/* Removes the companions that have been absent too often, and the group if none is left. */
static void drop_absent(struct groups *groups, struct group *group)
{
    size_t kept = 0;
    for (size_t at = 0, size; at < group->size; at += size) {
        const struct companion *companion = companion_at(group, at);
        size = size_of(companion);
        if (companion->absences > ABSENCES_MAX) {
            group->count--;
        } else {
            memmove(group->companions + kept, companion, size);
            kept += size;
        }
    }
    if (kept == group->size)
        return;
    uint8_t *shrunk = kept > 0 ? realloc(group->companions, kept) : NULL;
    if (shrunk)
        group->companions = shrunk;
    groups->bytes -= group->size - kept;
    groups->changes++;
    group->size = kept;
    settle(groups, group);
}

static void note_asked(struct group *group, struct companion *companion, uint8_t types)
{
    companion->asked_types |= types;
    companion->is_asked = true;
    group->has_evidence = true;
}

bool groups_add(struct groups *groups, const struct host *leader, const struct host *companion,
                uint8_t types)
{
    struct group *group = find_or_start(groups, leader);
    if (!group)
        return false;
    struct companion *added = append(groups, group, companion);
    bool is_added = added != NULL;
    if (is_added)
        note_asked(group, added, types);
    settle(groups, group);
    return is_added;
}

static void judge(struct groups *groups, struct companion *companion)
{
    uint8_t types = companion->asked_types ? companion->asked_types : companion->types;
    uint8_t absences = companion->asked_types ? 0 : (uint8_t)(companion->absences + 1);
    groups->changes += types != companion->types || absences != companion->absences;
    companion->types = types;
    companion->absences = absences & 3U;
    companion->asked_types = 0;
}

void groups_begin_visit(struct groups *groups, struct group *group, bool judges_last)
{
    list_remove(&group->node);
    list_append(&groups->by_age, &group->node);
    for (struct companion *each = NULL; (each = next_companion(group, each));) {
        each->is_asked = false;
        if (judges_last && group->has_evidence)
            judge(groups, each);
    }
    group->has_evidence &= !judges_last;
    drop_absent(groups, group);
}

/* 0 for one that is paused. */
static uint8_t active_types(const struct companion *companion)
{
    return companion->asked_types | (companion->absences == 0 ? companion->types : 0);
}

enum membership group_note(struct group *group, const struct host *host, uint8_t types)
{
    struct companion *companion = find_companion(group, host);
    if (!companion)
        return MEMBERSHIP_NONE;
    enum membership before = active_types(companion) ? MEMBERSHIP_ACTIVE : MEMBERSHIP_PAUSED;
    note_asked(group, companion, types);
    return before;
}

static void report(const struct companion *companion, companion_visitor *visitor, void *context)
{
    struct host host = host_of(companion);
    if (active_types(companion))
        visitor(context, &host, active_types(companion));
}

void group_predict(struct group *group, companion_visitor *visitor, void *context)
{
    group->has_evidence = true;
    for (const struct companion *each = NULL; (each = next_companion(group, each));) {
        if (!each->is_asked)
            report(each, visitor, context);
    }
}

void groups_list_companions(const struct groups *groups, const struct dns_name *leader,
                            companion_visitor *visitor, void *context)
{
    for (struct host host = {0, *leader}; host.variant < HOST_VARIANTS; host.variant++) {
        const struct group *group = groups_find(groups, &host);
        for (const struct companion *each = NULL; group && (each = next_companion(group, each));)
            report(each, visitor, context);
    }
}

void groups_list_leaders(const struct groups *groups, const struct dns_name *companion,
                         companion_visitor *visitor, void *context)
{
    for (const struct group *group = NULL; (group = groups_next(groups, group));) {
        for (const struct companion *each = NULL; (each = next_companion(group, each));) {
            if (!active_types(each) || !is_name(companion, each->name, each->name_size))
                continue;
            struct host leader = leader_of(group);
            visitor(context, &leader, 0);
            break;
        }
    }
}

static bool covers(const struct dns_name *name, bool is_zone, struct host host)
{
    return is_zone ? dns_name_is_under(&host.name, name) : dns_name_equal(&host.name, name);
}

void groups_forget(struct groups *groups, const struct dns_name *name, bool is_zone)
{
    LIST_EACH (node, &groups->by_age) {
        struct group *group = CONTAINER_OF(node, struct group, node);
        bool covers_leader = covers(name, is_zone, leader_of(group));
        for (struct companion *each = NULL; (each = next_companion(group, each));) {
            if (covers_leader || covers(name, is_zone, host_of(each)))
                each->absences = ABSENCES_MAX + 1;
        }
        drop_absent(groups, group);
    }
}

const struct group *groups_next(const struct groups *groups, const struct group *after)
{
    struct list *node = after ? after->node.next : groups->by_age.next;
    return node == &groups->by_age ? NULL : CONTAINER_OF(node, struct group, node);
}

void group_write(const struct group *group, struct writer *out)
{
    struct host host = leader_of(group);
    host_write(&host, out);
    write_u8(out, group->has_evidence);
    for (const struct companion *each = NULL; (each = next_companion(group, each));) {
        host = host_of(each);
        host_write(&host, out);
        write_u8(out, each->types);
        write_u8(out, each->asked_types);
        write_u8(out, each->absences);
    }
}

/* Memory that is short costs the companion, and is no fault of the payload. */
static void restore_companion(struct groups *groups, struct group *group, struct reader *payload)
{
    struct host host;
    host_read(payload, &host);
    uint8_t types = read_u8(payload);
    uint8_t asked_types = read_u8(payload);
    uint8_t absences = read_u8(payload);
    payload->failed |= absences > ABSENCES_MAX || !(types | asked_types) ||
                       group->count == GROUP_COMPANIONS_MAX || find_companion(group, &host);
    struct companion *companion = payload->failed ? NULL : append(groups, group, &host);
    if (!companion)
        return;
    companion->types = types;
    companion->asked_types = asked_types;
    companion->absences = absences & 3U;
}

bool groups_restore(struct groups *groups, struct reader *payload)
{
    struct host leader;
    host_read(payload, &leader);
    uint8_t has_evidence = read_u8(payload);
    if (payload->failed || has_evidence > 1 || reader_left(payload) == 0 ||
        groups_find(groups, &leader))
        return false;
    struct group *group = find_or_start(groups, &leader);
    if (!group)
        return true;
    group->has_evidence = has_evidence;
    while (!payload->failed && reader_left(payload) > 0)
        restore_companion(groups, group, payload);
    if (payload->failed)
        remove_group(groups, group);
    else
        settle(groups, group);
    return !payload->failed;
}
