/* Keeps the trust anchors in an array of zones with their DS records, and keeps the zones that have
 * only a negative anchor in a set. */
#include "common/dnssec/anchors.h"

#include "common/base/containers/array.h"
#include "common/dns/present.h"
#include "common/dnssec/crypto.h"

#include <stdlib.h>
#include <zlib.h>

/* The DS records of IANA's KSK-2017 and KSK-2024, as an rdata list. */
static const char built_in[] =
    "\x00\x24\x4f\x66\x08\x02" /* Its size, key tag 20326, RSA/SHA-256, and a SHA-256 digest: */
    "\xe0\x6d\x44\xb8\x0b\x8f\x1d\x39\xa9\x5c\x0b\x0d\x7c\x65\xd0\x84"
    "\x58\xe8\x80\x40\x9b\xbc\x68\x34\x57\x10\x42\x37\xc7\xf8\xec\x8d"
    "\x00\x24\x97\x28\x08\x02" /* Its size, key tag 38696, RSA/SHA-256, and a SHA-256 digest: */
    "\x68\x3d\x2d\x0a\xcb\x8c\x9b\x71\x2a\x19\x48\xb2\x7f\x74\x12\x19"
    "\x29\x8d\x0a\x45\x0d\x61\x2c\x48\x3a\xf4\x44\xa4\xc0\xfb\x2b\x16";

struct bytes anchors_built_in(void)
{
    return (struct bytes){(const uint8_t *)built_in, sizeof built_in - 1};
}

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
    struct anchor *anchor = find_or_add(anchors, &dns_root, error);
    if (anchor) {
        anchor->ds_size = anchors_built_in().size;
        memcpy(anchor->ds, built_in, anchor->ds_size);
    }
    return anchor != NULL;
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
    const struct anchor_exemptions *others = &anchors->exemptions;
    size_t exempt_size = others->longest ? others->longest(others->context, name) : 0;
    for (size_t at = 0; at < name->size && name->size - at >= exempt_size;
         at += 1U + name->wire[at]) {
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
