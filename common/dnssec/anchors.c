/* Keeps the trust anchors in an array of zones with their DS records, and keeps the zones that have
 * only a negative anchor in a set. */
#include "common/dnssec/anchors.h"

#include "common/base/containers/array.h"
#include "common/dns/present.h"
#include "common/dnssec/crypto.h"

#include <stdlib.h>
#include <zlib.h>

/* IANA's KSK-2017 and KSK-2024. */
static const char *const root_records[] = {
    ". DS 20326 8 2 E06D44B80B8F1D39A95C0B0D7C65D08458E880409BBC683457104237C7F8EC8D",
    ". DS 38696 8 2 683D2D0ACB8C9B712A1948B27F741219298D0A450D612C483AF444A4C0FB2B16",
};

void anchors_release(struct anchors *anchors)
{
    free(anchors->items);
    numbering_release(&anchors->zones);
    numbering_release(&anchors->insecure_zones);
}

static struct anchor *find(const struct anchors *anchors, struct bytes zone)
{
    uint32_t number;
    return numbering_find(&anchors->zones, zone, &number) ? &anchors->items[number] : NULL;
}

static bool add_zone(struct anchors *anchors, struct numbering *zones, const struct dns_name *zone,
                     struct error *error)
{
    anchors->longest = MAX(anchors->longest, zone->size);
    return numbering_add(zones, (struct bytes){zone->wire, zone->size}, &(uint32_t){0}, error);
}

static struct anchor *find_or_add(struct anchors *anchors, const struct dns_name *zone,
                                  struct error *error)
{
    struct anchor *known = find(anchors, (struct bytes){zone->wire, zone->size});
    if (known)
        return known;
    if (anchors->count == ANCHORS_MAX) {
        error_format(error, "at most %d zones can have a trust anchor", ANCHORS_MAX);
        return NULL;
    }
    struct anchor *items =
        array_reserve(anchors->items, &anchors->capacity, anchors->count + 1, sizeof *items, error);
    if (!items)
        return NULL;
    anchors->items = items;
    if (!add_zone(anchors, &anchors->zones, zone, error))
        return NULL;
    items[anchors->count] = (struct anchor){.zone = *zone};
    return &items[anchors->count++];
}

static bool has_digest_of_its_size(struct bytes ds)
{
    static const uint8_t sizes[] = {[1] = 20, [2] = 32, [4] = 48};
    return ds.size > DS_HEAD_SIZE &&
           (!crypto_has_digest(ds.data[3]) || ds.size == DS_HEAD_SIZE + (size_t)sizes[ds.data[3]]);
}

static bool add_parsed(struct anchors *anchors, const struct dns_parsed_record *record,
                       struct writer data, struct error *error)
{
    uint8_t ds_room[DS_DATA_MAX];
    struct dns_name zone = record->owner;
    struct bytes ds = {data.data, data.size};
    if (record->type == DNS_TYPE_DNSKEY) {
        struct writer out = writer_of(ds_room, sizeof ds_room);
        bool is_made =
            data.size > DNSKEY_HEAD_SIZE && crypto_write_ds(&zone, ds, DIGEST_SHA256, &out);
        ds = (struct bytes){ds_room, is_made ? out.size : 0};
    }
    if (data.failed || !has_digest_of_its_size(ds))
        return FAIL(error, "the key or digest is cut short, or too long");
    struct anchor *anchor = find_or_add(anchors, &zone, error);
    if (!anchor)
        return false;
    struct writer list = {anchor->ds, sizeof anchor->ds, anchor->ds_size, false};
    rdata_list_add(&list, ds);
    anchor->ds_size = list.size;
    return !list.failed || FAIL(error, "%s has too many anchors", dns_name_text(&zone).text);
}

bool anchors_add_record(struct anchors *anchors, const char *text, struct error *error)
{
    uint8_t room[2048];
    struct writer data = writer_of(room, sizeof room);
    struct dns_parsed_record record;
    const char *problem = dns_record_parse(text, 0, &record, &data);
    if (problem)
        return FAIL(error, "expected a DS or DNSKEY record, as in a zone file: %s", problem);
    if (record.type == DNS_TYPE_DS || record.type == DNS_TYPE_DNSKEY)
        return add_parsed(anchors, &record, data, error);
    return record.type == DNS_TYPE_RRSIG ||
           FAIL(error, "expected a DS or DNSKEY record, as in a zone file");
}

bool anchors_add_root(struct anchors *anchors, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(root_records); i++) {
        if (!anchors_add_record(anchors, root_records[i], error))
            return false;
    }
    return true;
}

bool anchors_add_negative(struct anchors *anchors, const struct dns_name *zone, bool overrides,
                          struct error *error)
{
    struct anchor *anchor = find(anchors, (struct bytes){zone->wire, zone->size});
    if (!anchor)
        return add_zone(anchors, &anchors->insecure_zones, zone, error);
    anchor->is_negative |= overrides;
    return true;
}

const struct anchor *anchors_find(const struct anchors *anchors, const struct dns_name *name)
{
    for (size_t at = 0; at < name->size; at += 1U + name->wire[at]) {
        struct bytes suffix = {name->wire + at, name->size - at};
        if (suffix.size > anchors->longest)
            continue;
        const struct anchor *anchor = find(anchors, suffix);
        if (anchor)
            return anchor->is_negative ? NULL : anchor;
        if (numbering_find(&anchors->insecure_zones, suffix, &(uint32_t){0}))
            break;
    }
    return NULL;
}

/* Snapshots store the checksum, so the way that it is computed must not change. */
uint32_t anchors_checksum(const struct anchors *anchors)
{
    uint32_t sum = 0;
    for (size_t i = 0; i < anchors->count; i++) {
        const struct anchor *anchor = &anchors->items[i];
        uLong of_zone = crc32(anchor->is_negative, anchor->zone.wire, anchor->zone.size);
        struct reader list = reader_of(anchor->ds, anchor->ds_size);
        sum += (uint32_t)of_zone;
        for (struct bytes ds; rdata_list_next(&list, &ds);)
            sum += (uint32_t)crc32(of_zone, ds.data, (uInt)ds.size);
    }
    for (uint32_t i = 0; i < anchors->insecure_zones.count; i++) {
        struct bytes zone = numbering_key(&anchors->insecure_zones, i);
        sum += (uint32_t)crc32(true, zone.data, (uInt)zone.size);
    }
    return sum | 1;
}
