/* The input goes into a file twice: as a record with a right checksum, whose type is its first
 * byte, and then as damage. */
#include "common/snapshot/format.h"
#include "tests/fuzz/fuzz.h"

#include <zlib.h>

static bool read_item(void *context, const struct cache_item *item)
{
    (void)context;
    require(dns_key_question_end(&item->key) <= item->answer.size);
    return true;
}

static bool restore(struct bytes file, const struct snapshot_time *now,
                    const struct snapshot_target *target)
{
    static struct snapshot_restoration restoration;
    struct reader reader = reader_of(file.data, file.size);
    struct error error;
    if (!snapshot_restore_header(&restoration, &reader, now, &error))
        return false;
    snapshot_restore_part(&restoration, &reader, true, target);
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static uint8_t room[3 * SNAPSHOT_RECORD_MAX];
    if (size == 0 || size > SNAPSHOT_RECORD_MAX)
        return 0;
    struct snapshot_header header = {{{1000, 1900000000}, {'1'}}, 0};
    struct writer file = writer_of(room, sizeof room);
    snapshot_write_header(&file, &header);
    size_t start = file.size;
    write_u16(&file, 0xd5fe);
    write_u8(&file, data[0]);
    write_u32(&file, (uint32_t)size - 1);
    write_bytes(&file, data + 1, size - 1);
    write_u32(&file, (uint32_t)crc32(0, room + start, (uInt)(file.size - start)));
    write_bytes(&file, data, size);

    struct store *store = store_new(
        &(struct store_settings){100000, 0, 100000, .max_ttl_ms = DAY_MS, .stale_max_ms = DAY_MS});
    struct redirects *redirects = redirects_new(&(struct redirect_settings){10, 100, 10});
    header.time.boot_id[0] = (char)('0' + size % 2);
    struct snapshot_target target = {
        .store = store, .redirects = redirects, .outages = outages_new()};
    require(restore((struct bytes){room, file.size}, &header.time, &target));
    restore((struct bytes){data, size}, &header.time, &target);
    for (struct store_cursor cursor = {TRACK_MAIN, {0, 0}};
         store_visit(store, &cursor, read_item, NULL);)
        continue;
    free(target.outages);
    redirects_free(redirects);
    store_free(store);
    return 0;
}
