/* Packs queries into the ring, and unpacks them. A record holds its size, its facts, and then its
 * name and its four texts, each of which starts with a length byte. A record may wrap around the
 * end of the ring. */
#include "local/serve/recent.h"
#include "common/base/text.h"

#include <stdlib.h>

enum {
    RECORD_MAX = 2 + sizeof(struct recent_facts) + 5 * (size_t)(1 + RECENT_TEXT_MAX)
};

bool recent_hold(struct recent *recent)
{
    pthread_mutex_lock(&recent->lock);
    if (!recent->ring)
        recent->ring = malloc(RECENT_BYTES);
    bool is_held = recent->ring != NULL;
    recent->holders += is_held;
    recent->is_kept = is_held;
    pthread_mutex_unlock(&recent->lock);
    return is_held;
}

void recent_release(struct recent *recent)
{
    pthread_mutex_lock(&recent->lock);
    if (--recent->holders == 0) {
        recent->is_kept = false;
        free(recent->ring);
        recent->ring = NULL;
        recent->oldest = recent->end;
    }
    pthread_mutex_unlock(&recent->lock);
}

static size_t size_at(const struct recent *recent, uint64_t position)
{
    return (size_t)recent->ring[position % RECENT_BYTES] << 8 |
           recent->ring[(position + 1) % RECENT_BYTES];
}

static void write_part(struct writer *record, const void *bytes, size_t size)
{
    write_u8(record, (uint8_t)size);
    write_bytes(record, bytes, size);
}

void recent_add(struct recent *recent, const struct recent_facts *facts,
                const struct dns_name *name, struct query_notes notes, const char *subject)
{
    uint8_t room[RECORD_MAX];
    struct writer record = writer_of(room, sizeof room);
    write_u16(&record, 0);
    write_bytes(&record, facts, sizeof *facts);
    write_part(&record, name->wire, name->size);
    write_part(&record, notes.device, strnlen(notes.device, RECENT_TEXT_MAX));
    write_part(&record, notes.reason, strnlen(notes.reason, RECENT_TEXT_MAX));
    write_part(&record, notes.list, strnlen(notes.list, RECENT_TEXT_MAX));
    write_part(&record, subject, strnlen(subject, RECENT_TEXT_MAX));
    store_u16(room, (uint16_t)record.size);

    pthread_mutex_lock(&recent->lock);
    if (recent->ring) {
        while (recent->end + record.size - recent->oldest > RECENT_BYTES)
            recent->oldest += size_at(recent, recent->oldest);
        size_t at = (size_t)(recent->end % RECENT_BYTES);
        size_t first = MIN(record.size, RECENT_BYTES - at);
        memcpy(recent->ring + at, room, first);
        memcpy(recent->ring, room + first, record.size - first);
        recent->end += record.size;
    }
    pthread_mutex_unlock(&recent->lock);
}

uint64_t recent_end(struct recent *recent)
{
    pthread_mutex_lock(&recent->lock);
    uint64_t end = recent->end;
    pthread_mutex_unlock(&recent->lock);
    return end;
}

bool recent_has_lost(struct recent *recent, uint64_t position)
{
    pthread_mutex_lock(&recent->lock);
    bool has_lost = position < recent->oldest;
    pthread_mutex_unlock(&recent->lock);
    return has_lost;
}

/* Returns the record's size, or 0 at the end. */
static size_t copy_out(struct recent *recent, uint64_t *position, uint8_t room[RECORD_MAX])
{
    size_t size = 0;
    pthread_mutex_lock(&recent->lock);
    *position = MAX(*position, recent->oldest);
    if (*position < recent->end) {
        size = size_at(recent, *position);
        size_t at = (size_t)(*position % RECENT_BYTES);
        size_t first = MIN(size, RECENT_BYTES - at);
        memcpy(room, recent->ring + at, first);
        memcpy(room + first, recent->ring, size - first);
        *position += size;
    }
    pthread_mutex_unlock(&recent->lock);
    return size;
}

/* The texts quote lists and upstreams, which are not trusted, and are shown in terminals and in
 * JSON. So they are made printable. */
static void read_text(struct reader *record, char text[RECENT_TEXT_MAX + 1])
{
    size_t size = read_u8(record);
    read_bytes(record, text, size);
    text[size] = '\0';
    text_make_printable(text);
}

bool recent_read(struct recent *recent, uint64_t *position, struct recent_query *query)
{
    uint8_t room[RECORD_MAX];
    struct reader record = reader_of(room, copy_out(recent, position, room));
    read_u16(&record);
    const uint8_t *facts = read_span(&record, sizeof query->facts);
    if (!facts)
        return false;
    memcpy(&query->facts, facts, sizeof query->facts);
    read_u8(&record);
    dns_name_read_plain(&record, &query->name);
    read_text(&record, query->device);
    read_text(&record, query->reason);
    read_text(&record, query->list);
    read_text(&record, query->subject);
    return true;
}
