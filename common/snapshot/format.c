/* Encodes and decodes snapshot records. */
#include "common/snapshot/format.h"

#include "common/base/text.h"
#include "common/cache/item.h"

#include <zlib.h>

#define MAGIC "dnsferry"

enum {
    MAGIC_SIZE = sizeof MAGIC - 1,
    RECORD_MARK = 0xd5fe,
    RECORD_HEAD_SIZE = 7,
    RECORD_SIZE_MAX = RECORD_HEAD_SIZE + SNAPSHOT_RECORD_MAX + 4,
    RECORD_ENTRY = 1,
    RECORD_SERVER = 2,
    RECORD_END = 3,
    RECORD_LEADER = 4,
    RECORD_TRUST = 5,
    /* An entry with a client subnet has a type of its own. A reader that does not know subnets then
     * skips it, rather than give one subnet's answer to everyone. */
    RECORD_SUBNET_ENTRY = 6,
    RECORD_HISTORY = 7,
    RECORD_OUTAGES = 8,
};

static const int64_t age_unknown = -1;

static uint32_t checksum(uint32_t salt, const uint8_t *bytes, size_t size)
{
    return (uint32_t)crc32(salt, bytes, (uInt)size);
}

void snapshot_write_header(struct writer *out, const struct snapshot_header *header)
{
    size_t start = out->size;
    write_bytes(out, MAGIC, MAGIC_SIZE);
    write_u32(out, SNAPSHOT_VERSION);
    write_u32(out, header->salt);
    write_u64(out, (uint64_t)header->time.moment.now_ms);
    write_u64(out, (uint64_t)header->time.moment.calendar_s);
    write_bytes(out, header->time.boot_id, BOOT_ID_SIZE);
    write_u32(out, checksum(0, out->data + start, out->size - start));
}

static size_t begin_record(struct writer *out, uint8_t type)
{
    size_t start = out->size;
    write_u16(out, RECORD_MARK);
    write_u8(out, type);
    write_u32(out, 0);
    return start;
}

void snapshot_end_record(struct writer *out, const struct snapshot_header *header, size_t start)
{
    if (out->failed)
        return;
    size_t size = out->size - start;
    store_u32(out->data + start + RECORD_HEAD_SIZE - 4, (uint32_t)(size - RECORD_HEAD_SIZE));
    write_u32(out, checksum(header->salt, out->data + start, size));
}

void snapshot_write_trust(struct writer *out, const struct snapshot_header *header,
                          uint32_t trust_mark)
{
    size_t start = begin_record(out, RECORD_TRUST);
    write_u32(out, trust_mark);
    snapshot_end_record(out, header, start);
}

void snapshot_write_entry(struct writer *out, const struct snapshot_header *header,
                          const struct cache_item *item, uint32_t route_mark)
{
    size_t start = begin_record(out, item->key.subnet.family ? RECORD_SUBNET_ENTRY : RECORD_ENTRY);
    cache_item_write(out, item, header->time.moment.now_ms, route_mark);
    snapshot_end_record(out, header, start);
}

void snapshot_write_server(struct writer *out, const struct snapshot_header *header,
                           struct redirect_server server, const struct address_list *addresses)
{
    size_t start = begin_record(out, RECORD_SERVER);
    write_bytes(out, server.zone->wire, server.zone->size);
    write_u16(out, (uint16_t)strlen(server.name));
    write_bytes(out, server.name, strlen(server.name));
    for (size_t i = 0; i < addresses->count; i++) {
        struct bytes bytes = address_bytes(&addresses->items[i]);
        write_u16(out, address_port(&addresses->items[i]));
        write_u8(out, (uint8_t)bytes.size);
        write_bytes(out, bytes.data, bytes.size);
    }
    snapshot_end_record(out, header, start);
}

void snapshot_write_past(struct writer *out, const struct snapshot_header *header,
                         const struct service *service)
{
    size_t start = begin_record(out, RECORD_OUTAGES);
    outages_write(service, out);
    snapshot_end_record(out, header, start);
    if (!service->history)
        return;
    start = begin_record(out, RECORD_HISTORY);
    history_write(service->history, out);
    snapshot_end_record(out, header, start);
}

size_t snapshot_begin_leader(struct writer *out)
{
    return begin_record(out, RECORD_LEADER);
}

void snapshot_write_end(struct writer *out, const struct snapshot_header *header)
{
    snapshot_end_record(out, header, begin_record(out, RECORD_END));
}

static bool read_header(struct reader *file, struct snapshot_header *header, struct error *error)
{
    const uint8_t *magic = read_span(file, MAGIC_SIZE);
    uint32_t version = read_u32(file);
    if (file->failed || memcmp(magic, MAGIC, MAGIC_SIZE) != 0)
        return FAIL(error, "it is not a snapshot");
    if (version != SNAPSHOT_VERSION)
        return FAIL(error, "it has version %u, and this program reads %d", version,
                    SNAPSHOT_VERSION);
    header->salt = read_u32(file);
    header->time.moment.now_ms = (int64_t)(read_u64(file) & INT64_MAX);
    header->time.moment.calendar_s = (int64_t)(read_u64(file) & INT64_MAX);
    read_bytes(file, header->time.boot_id, BOOT_ID_SIZE);
    uint32_t expected = checksum(0, file->data, file->at);
    return (read_u32(file) == expected && !file->failed) || FAIL(error, "its header is damaged");
}

/* The time since the snapshot was taken, or `age_unknown`. After a reboot only the calendar can
 * tell, and the calendar is not trusted if it gives less time than the current uptime. */
static int64_t time_away_ms(const struct snapshot_time *then, const struct snapshot_time *now)
{
    if (now->boot_id[0] && memcmp(then->boot_id, now->boot_id, BOOT_ID_SIZE) == 0 &&
        then->moment.now_ms <= now->moment.now_ms)
        return now->moment.now_ms - then->moment.now_ms;
    int64_t away_s = now->moment.calendar_s - then->moment.calendar_s;
    if (now->moment.calendar_s == 0 || then->moment.calendar_s == 0 ||
        away_s < now->moment.now_ms / SECOND_MS || away_s > CACHE_ITEM_AGE_MAX_MS / SECOND_MS)
        return age_unknown;
    return away_s * SECOND_MS;
}

static bool restore_entry(struct snapshot_restoration *restoration, struct reader *payload,
                          const struct snapshot_target *target)
{
    struct cache_item item;
    uint32_t route_mark;
    if (!cache_item_read(payload, restoration->now_ms - MAX(restoration->away_ms, 0), &item,
                         &route_mark, &restoration->entry))
        return false;
    if (restoration->away_ms == age_unknown)
        item.life.stored_at_ms =
            MIN(item.life.stored_at_ms,
                restoration->now_ms - (int64_t)item.life.lifetime_s * SECOND_MS);
    if (target->trust_mark && target->trust_mark != restoration->trust_mark) {
        item.key.checking_disabled = true;
        dns_answer_clear_authentic(&item.answer);
    }
    struct cache_facts facts;
    if (route_mark != (target->route_mark ? target->route_mark(target->context, &item) : 0) ||
        (target->is_in_use && cache_peek(store_track_of(target->store, &item.key), &item.key,
                                         restoration->now_ms, NULL, &facts)) ||
        !store_restore(target->store, &item, restoration->now_ms))
        return true;
    restoration->summary.entries++;
    if (target->on_restored)
        target->on_restored(target->context, &item);
    return true;
}

/* A server that does not fit into the redirect cache is no error: it will be looked up again. */
static bool restore_server(struct redirects *redirects, struct reader *payload, int64_t now_ms)
{
    struct dns_name zone;
    char name[DNS_NAME_MAX + 16];
    dns_name_read_plain(payload, &zone);
    struct reader text = read_nested(payload, read_u16(payload));
    if (text.failed || !text_copy_part(name, sizeof name, (const char *)text.data, text.size))
        return false;
    struct address_list addresses = {.count = 0};
    while (reader_left(payload) > 0) {
        uint16_t port = read_u16(payload);
        struct reader bytes = read_nested(payload, read_u8(payload));
        struct address address;
        if (!address_from_bytes((struct bytes){bytes.data, bytes.size}, port, &address))
            return false;
        address_list_add(&addresses, &address);
    }
    struct error ignored;
    redirects_put(redirects, (struct redirect_server){&zone, name, REDIRECT_LOOKED_UP}, &addresses,
                  now_ms + LAST_KNOWN_MS, now_ms, &ignored);
    return true;
}

/* The cursor moves only if an intact record starts at it. */
static bool read_record(struct reader *file, uint32_t salt, uint8_t *type, struct reader *payload)
{
    struct reader ahead = *file;
    if (read_u16(&ahead) != RECORD_MARK)
        return false;
    *type = read_u8(&ahead);
    *payload = read_nested(&ahead, read_u32(&ahead));
    if (ahead.failed || payload->size > SNAPSHOT_RECORD_MAX)
        return false;
    uint32_t expected = checksum(salt, file->data + file->at, ahead.at - file->at);
    if (read_u32(&ahead) != expected || ahead.failed)
        return false;
    *file = ahead;
    return true;
}

/* When the snapshot was saved, by this boot's clock as far as that is known. */
static struct moment saved_at(const struct snapshot_restoration *restoration)
{
    return (struct moment){restoration->now_ms - MAX(restoration->away_ms, 0),
                           MIN(restoration->header.time.moment.calendar_s, (int64_t)UINT32_MAX)};
}

/* False if the payload is malformed. */
static bool restore_record(struct snapshot_restoration *restoration, uint8_t type,
                           struct reader *payload, const struct snapshot_target *target)
{
    switch (type) {
    case RECORD_TRUST:
        restoration->trust_mark = read_u32(payload);
        return true;
    case RECORD_ENTRY:
    case RECORD_SUBNET_ENTRY:
        return restore_entry(restoration, payload, target);
    case RECORD_SERVER:
        return !target->redirects ||
               restore_server(target->redirects, payload, restoration->now_ms);
    case RECORD_LEADER:
        return !target->restore_leader || target->restore_leader(target->context, payload);
    case RECORD_HISTORY:
        return !target->history || history_restore(target->history, payload, saved_at(restoration));
    case RECORD_OUTAGES:
        return !target->outages || outages_restore(target->outages, payload, saved_at(restoration));
    default:
        return true;
    }
}

bool snapshot_restore_header(struct snapshot_restoration *restoration, struct reader *file,
                             const struct snapshot_time *now, struct error *error)
{
    if (!read_header(file, &restoration->header, error))
        return false;
    restoration->now_ms = now->moment.now_ms;
    restoration->away_ms = time_away_ms(&restoration->header.time, now);
    restoration->trust_mark = 0;
    restoration->last_type = 0;
    restoration->summary =
        (struct snapshot_summary){.knows_age = restoration->away_ms != age_unknown};
    return true;
}

void snapshot_restore_part(struct snapshot_restoration *restoration, struct reader *part,
                           bool is_last, const struct snapshot_target *target)
{
    struct snapshot_summary *summary = &restoration->summary;
    while (reader_left(part) > (is_last ? 0 : RECORD_SIZE_MAX)) {
        uint8_t type;
        struct reader payload;
        if (read_record(part, restoration->header.salt, &type, &payload)) {
            restoration->last_type = type;
            summary->is_damaged |= !restore_record(restoration, type, &payload, target);
        } else {
            summary->is_damaged = true;
            read_u8(part);
        }
    }
    summary->is_damaged |= is_last && restoration->last_type != RECORD_END;
}
