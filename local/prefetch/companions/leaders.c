/* Keeps the sets in a hash table by leader, with each set's companions packed in one allocation. */
#include "local/prefetch/companions/leaders.h"

#include <stdlib.h>

enum {
    ABSENCES_MAX = 1,         /* A companion is paused for this many visits before it is dropped. */
    ALLOCATION_OVERHEAD = 32, /* What malloc adds to a set's two allocations. */
    BYTES_PER_BUCKET = 512,
};

/* No field is wider than a byte, so companions can lie end to end without alignment. */
struct companion {
    uint8_t variant : 2;
    uint8_t absences : 2;
    bool is_asked : 1;   /* It has been asked for since the leader last was. */
    uint8_t types;       /* The types that were asked for in the last judged visit that had it. */
    uint8_t asked_types; /* The types that have been asked for since a visit was last judged. */
    uint8_t name_size;
    uint8_t name[];
};

_Static_assert(HOST_VARIANTS <= 4 && ABSENCES_MAX + 1 < 4, "each has two bits");

struct companion_set {
    struct table_node in_table;
    struct list node;
    uint8_t *companions;
    size_t size; /* Of `companions`, in bytes. */
    uint8_t count;
    /* Whether the last visit may count against the companions that it did not ask for. It may not
     * if the leader was a fresh hit and no companion followed: the device may have had the
     * companions in its own cache, and nothing was fetched in vain. */
    bool has_evidence;
    uint8_t variant;
    uint8_t name_size;
    uint8_t name[];
};

static size_t size_of(const struct companion *companion)
{
    return sizeof *companion + companion->name_size;
}

static struct companion *companion_at(const struct companion_set *set, size_t at)
{
    return (struct companion *)(set->companions + at);
}

/* The first if `after` is NULL, and NULL after the last. */
static struct companion *next_companion(const struct companion_set *set,
                                        const struct companion *after)
{
    size_t at = after ? (size_t)((const uint8_t *)after - set->companions) + size_of(after) : 0;
    return at < set->size ? companion_at(set, at) : NULL;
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

static struct host leader_of(const struct companion_set *set)
{
    return unpack(set->variant, set->name, set->name_size);
}

static bool is_name(const struct dns_name *name, const uint8_t *wire, uint8_t size)
{
    return name->size == size && memcmp(name->wire, wire, size) == 0;
}

static size_t cost_of(const struct companion_set *set)
{
    return sizeof *set + set->name_size + set->size + ALLOCATION_OVERHEAD;
}

bool leaders_init(struct leaders *leaders, size_t max_bytes)
{
    *leaders = (struct leaders){0};
    list_init(&leaders->by_age);
    if (!table_init(&leaders->table, max_bytes / BYTES_PER_BUCKET))
        return false;
    size_t table_bytes = (leaders->table.mask + 1) * sizeof(struct table_node *);
    leaders->max_bytes = max_bytes - MIN(table_bytes, max_bytes);
    return true;
}

static void remove_set(struct leaders *leaders, struct companion_set *set)
{
    table_remove(&leaders->table, &set->in_table);
    list_remove(&set->node);
    leaders->bytes -= cost_of(set);
    leaders->count--;
    leaders->changes++;
    free(set->companions);
    free(set);
}

static void shrink_to(struct leaders *leaders, size_t bytes)
{
    while (leaders->bytes > bytes)
        remove_set(leaders, CONTAINER_OF(list_shift(&leaders->by_age), struct companion_set, node));
}

void leaders_release(struct leaders *leaders)
{
    shrink_to(leaders, 0);
    table_release(&leaders->table);
}

struct companion_set *leaders_find(const struct leaders *leaders, const struct host *leader)
{
    return leaders_find_hashed(leaders, leader, host_hash(leader, &leaders->table.secret));
}

struct companion_set *leaders_find_hashed(const struct leaders *leaders, const struct host *leader,
                                          uint64_t hash)
{
    for (struct table_node *node = NULL; (node = table_next(&leaders->table, hash, node));) {
        struct companion_set *set = CONTAINER_OF(node, struct companion_set, in_table);
        if (set->variant == leader->variant && is_name(&leader->name, set->name, set->name_size))
            return set;
    }
    return NULL;
}

static struct companion_set *find_or_start(struct leaders *leaders, const struct host *leader)
{
    struct companion_set *set = leaders_find(leaders, leader);
    if (set || !(set = calloc(1, sizeof *set + leader->name.size)))
        return set;
    set->variant = leader->variant;
    set->name_size = leader->name.size;
    memcpy(set->name, leader->name.wire, leader->name.size);
    table_insert(&leaders->table, &set->in_table, host_hash(leader, &leaders->table.secret));
    list_append(&leaders->by_age, &set->node);
    leaders->bytes += cost_of(set);
    leaders->count++;
    return set;
}

static struct companion *find_companion(const struct companion_set *set, const struct host *host)
{
    for (struct companion *each = NULL; (each = next_companion(set, each));) {
        if (each->variant == host->variant && is_name(&host->name, each->name, each->name_size))
            return each;
    }
    return NULL;
}

/* Returns the new companion, which has no types yet. NULL if the set is full or there is no
 * memory. */
static struct companion *append(struct leaders *leaders, struct companion_set *set,
                                const struct host *host)
{
    size_t size = sizeof(struct companion) + host->name.size;
    uint8_t *grown =
        set->count < SET_COMPANIONS_MAX ? realloc(set->companions, set->size + size) : NULL;
    if (!grown)
        return NULL;
    set->companions = grown;
    struct companion *companion = memset(grown + set->size, 0, size);
    companion->variant = host->variant & 3U;
    companion->name_size = host->name.size;
    memcpy(companion->name, host->name.wire, host->name.size);
    set->size += size;
    set->count++;
    leaders->bytes += size;
    leaders->changes++;
    return companion;
}

static void settle(struct leaders *leaders, struct companion_set *set)
{
    if (set->count == 0)
        remove_set(leaders, set);
    shrink_to(leaders, leaders->max_bytes);
}

/* Removes the companions that have been absent too often, and the set if none is left. */
static void drop_absent(struct leaders *leaders, struct companion_set *set)
{
    size_t kept = 0;
    for (size_t at = 0, size; at < set->size; at += size) {
        const struct companion *companion = companion_at(set, at);
        size = size_of(companion);
        if (companion->absences > ABSENCES_MAX) {
            set->count--;
        } else {
            memmove(set->companions + kept, companion, size);
            kept += size;
        }
    }
    if (kept == set->size)
        return;
    uint8_t *shrunk = kept > 0 ? realloc(set->companions, kept) : NULL;
    if (shrunk)
        set->companions = shrunk;
    leaders->bytes -= set->size - kept;
    leaders->changes++;
    set->size = kept;
    settle(leaders, set);
}

static void note_asked(struct companion_set *set, struct companion *companion, uint8_t types)
{
    companion->asked_types |= types;
    companion->is_asked = true;
    set->has_evidence = true;
}

bool leaders_add(struct leaders *leaders, const struct host *leader, const struct host *companion,
                 uint8_t types)
{
    struct companion_set *set = find_or_start(leaders, leader);
    if (!set)
        return false;
    struct companion *added = append(leaders, set, companion);
    bool is_added = added != NULL;
    if (is_added)
        note_asked(set, added, types);
    settle(leaders, set);
    return is_added;
}

static void judge(struct leaders *leaders, struct companion *companion)
{
    uint8_t types = companion->asked_types ? companion->asked_types : companion->types;
    uint8_t absences = companion->asked_types ? 0 : (uint8_t)(companion->absences + 1);
    leaders->changes += types != companion->types || absences != companion->absences;
    companion->types = types;
    companion->absences = absences & 3U;
    companion->asked_types = 0;
}

void leaders_begin_visit(struct leaders *leaders, struct companion_set *set, bool judges_last)
{
    list_remove(&set->node);
    list_append(&leaders->by_age, &set->node);
    for (struct companion *each = NULL; (each = next_companion(set, each));) {
        each->is_asked = false;
        if (judges_last && set->has_evidence)
            judge(leaders, each);
    }
    set->has_evidence &= !judges_last;
    drop_absent(leaders, set);
}

/* The types to fetch for a companion, or 0 if it is paused. */
static uint8_t active_types(const struct companion *companion)
{
    return companion->asked_types | (companion->absences == 0 ? companion->types : 0);
}

enum membership companion_set_note(struct companion_set *set, const struct host *host,
                                   uint8_t types)
{
    struct companion *companion = find_companion(set, host);
    if (!companion)
        return MEMBERSHIP_NONE;
    enum membership before = active_types(companion) ? MEMBERSHIP_ACTIVE : MEMBERSHIP_PAUSED;
    note_asked(set, companion, types);
    return before;
}

bool companion_set_has(const struct companion_set *set, const struct host *host)
{
    return find_companion(set, host) != NULL;
}

static void report(const struct companion *companion, companion_visitor *visitor, void *context)
{
    struct host host = host_of(companion);
    if (active_types(companion))
        visitor(context, &host, active_types(companion));
}

void companion_set_predict(struct companion_set *set, companion_visitor *visitor, void *context)
{
    set->has_evidence = true;
    for (const struct companion *each = NULL; (each = next_companion(set, each));) {
        if (!each->is_asked)
            report(each, visitor, context);
    }
}

void leaders_list_companions(const struct leaders *leaders, const struct dns_name *leader,
                             companion_visitor *visitor, void *context)
{
    for (struct host host = {0, *leader}; host.variant < HOST_VARIANTS; host.variant++) {
        const struct companion_set *set = leaders_find(leaders, &host);
        for (const struct companion *each = NULL; set && (each = next_companion(set, each));)
            report(each, visitor, context);
    }
}

void leaders_list_leaders(const struct leaders *leaders, const struct dns_name *companion,
                          companion_visitor *visitor, void *context)
{
    for (const struct companion_set *set = NULL; (set = leaders_next(leaders, set));) {
        for (const struct companion *each = NULL; (each = next_companion(set, each));) {
            if (!active_types(each) || !is_name(companion, each->name, each->name_size))
                continue;
            struct host leader = leader_of(set);
            visitor(context, &leader, 0);
            break;
        }
    }
}

static bool covers(const struct dns_name *name, bool is_zone, struct host host)
{
    return is_zone ? dns_name_is_under(&host.name, name) : dns_name_equal(&host.name, name);
}

void leaders_forget(struct leaders *leaders, const struct dns_name *name, bool is_zone)
{
    LIST_EACH (node, &leaders->by_age) {
        struct companion_set *set = CONTAINER_OF(node, struct companion_set, node);
        bool covers_leader = covers(name, is_zone, leader_of(set));
        for (struct companion *each = NULL; (each = next_companion(set, each));) {
            if (covers_leader || covers(name, is_zone, host_of(each)))
                each->absences = ABSENCES_MAX + 1;
        }
        drop_absent(leaders, set);
    }
}

const struct companion_set *leaders_next(const struct leaders *leaders,
                                         const struct companion_set *after)
{
    struct list *node = after ? after->node.next : leaders->by_age.next;
    return node == &leaders->by_age ? NULL : CONTAINER_OF(node, struct companion_set, node);
}

void companion_set_write(const struct companion_set *set, struct writer *out)
{
    struct host host = leader_of(set);
    host_write(&host, out);
    write_u8(out, set->has_evidence);
    for (const struct companion *each = NULL; (each = next_companion(set, each));) {
        host = host_of(each);
        host_write(&host, out);
        write_u8(out, each->types);
        write_u8(out, each->asked_types);
        write_u8(out, each->absences);
    }
}

/* If memory is short, the companion is lost, but the payload does not count as malformed. */
static void restore_companion(struct leaders *leaders, struct companion_set *set,
                              struct reader *payload)
{
    struct host host;
    host_read(payload, &host);
    uint8_t types = read_u8(payload);
    uint8_t asked_types = read_u8(payload);
    uint8_t absences = read_u8(payload);
    payload->failed |= absences > ABSENCES_MAX || !(types | asked_types) ||
                       set->count == SET_COMPANIONS_MAX || find_companion(set, &host);
    struct companion *companion = payload->failed ? NULL : append(leaders, set, &host);
    if (!companion)
        return;
    companion->types = types;
    companion->asked_types = asked_types;
    companion->absences = absences & 3U;
}

bool leaders_restore(struct leaders *leaders, struct reader *payload)
{
    struct host leader;
    host_read(payload, &leader);
    uint8_t has_evidence = read_u8(payload);
    if (payload->failed || has_evidence > 1 || reader_left(payload) == 0 ||
        leaders_find(leaders, &leader))
        return false;
    struct companion_set *set = find_or_start(leaders, &leader);
    if (!set)
        return true;
    set->has_evidence = has_evidence;
    while (!payload->failed && reader_left(payload) > 0)
        restore_companion(leaders, set, payload);
    if (payload->failed)
        remove_set(leaders, set);
    else
        settle(leaders, set);
    return !payload->failed;
}
