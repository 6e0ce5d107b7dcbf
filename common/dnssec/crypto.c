/* Converts records to ldns's form, and calls it. */
#include "common/dnssec/crypto.h"

#include "common/dns/answers/builder.h"

#include <ldns/ldns.h>
#include <openssl/err.h>
#include <pthread.h>

static bool has_rsasha1;

/* A system's policy may forbid SHA-1 signatures. OpenSSL then reports an error, where it otherwise
 * just finds this signature wrong. */
static void try_rsasha1(void)
{
    unsigned char key[4 + 256] = {3, 1, 0, 1};
    unsigned char signature[256] = {1};
    memset(key + 4, 0xff, sizeof signature);
    ldns_buffer *empty = ldns_buffer_new(1);
    has_rsasha1 = empty && ldns_verify_rrsig_rsasha1_raw(signature, sizeof signature, empty, key,
                                                         sizeof key) == LDNS_STATUS_CRYPTO_BOGUS;
    ldns_buffer_free(empty);
    ERR_clear_error();
}

bool crypto_has_algorithm(uint8_t algorithm)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (algorithm == LDNS_RSASHA1 || algorithm == LDNS_RSASHA1_NSEC3)
        return pthread_once(&once, try_rsasha1) == 0 && has_rsasha1;
    bool is_current = algorithm == LDNS_RSASHA256 || algorithm == LDNS_RSASHA512 ||
                      (algorithm >= 13 && algorithm <= 16);
    return is_current && ldns_key_algo_supported(algorithm);
}

bool crypto_has_digest(uint8_t digest_type)
{
    return digest_type == LDNS_SHA1 || digest_type == LDNS_SHA256 || digest_type == LDNS_SHA384;
}

bool crypto_supports_ds(struct bytes ds)
{
    return ds.size > DS_HEAD_SIZE && crypto_has_algorithm(ds.data[2]) &&
           crypto_has_digest(ds.data[3]);
}

uint16_t crypto_key_tag(struct bytes key)
{
    return ldns_calc_keytag_raw(key.data, key.size);
}

/* ldns stops at the last field that it knows. A record with more would be verified without that
 * part and served with it, so it is refused. */
static ldns_rr *record_at(const uint8_t *message, size_t at, size_t end)
{
    ldns_rr *record = NULL;
    if (ldns_wire2rr(&record, message, end, &at, LDNS_SECTION_ANSWER) != LDNS_STATUS_OK)
        return NULL;
    if (at == end)
        return record;
    ldns_rr_free(record);
    return NULL;
}

/* ldns follows a compression pointer in any name, but we copy the data of newer types as it is.
 * Such a pointer would lead to one name when it is verified, and to another when it is served. */
static bool is_served_as_read(const struct dns_records *cursor, const ldns_rr *record)
{
    size_t size = cursor->data_size + (size_t)2 * DNS_NAME_MAX; /* No type has more names. */
    struct writer served = writer_of(malloc(size), size);
    if (!served.data)
        return false;
    dns_record_write_canonical_data(cursor, &served);
    struct reader data = reader_of(served.data, served.size);
    for (size_t i = 0; i < ldns_rr_rd_count(record) && !data.failed; i++) {
        const ldns_rdf *field = ldns_rr_rdf(record, i);
        struct dns_name name;
        if (ldns_rdf_get_type(field) == LDNS_RDF_TYPE_DNAME)
            dns_name_read_plain(&data, &name);
        else
            read_span(&data, ldns_rdf_size(field));
    }
    bool is_same = !served.failed && !data.failed && reader_left(&data) == 0;
    free(served.data);
    return is_same;
}

static ldns_rr *record_of(const struct dns_records *cursor)
{
    ldns_rr *record =
        record_at(cursor->message.data, cursor->owner_at, cursor->data_at + cursor->data_size);
    if (record && is_served_as_read(cursor, record))
        return record;
    ldns_rr_free(record);
    return NULL;
}

static ldns_rr *key_record(const struct dns_name *zone, struct bytes key)
{
    size_t size = zone->size + 10 + key.size;
    struct writer out = writer_of(malloc(size), size);
    if (!out.data)
        return NULL;
    write_bytes(&out, zone->wire, zone->size);
    write_u16(&out, DNS_TYPE_DNSKEY);
    write_u16(&out, DNS_CLASS_IN);
    write_u32(&out, 0);
    rdata_list_add(&out, key);
    ldns_rr *record = record_at(out.data, 0, size);
    free(out.data);
    return record;
}

/* Takes `record` over. */
static bool push(ldns_rr_list *list, ldns_rr *record)
{
    if (record && ldns_rr_list_push_rr(list, record))
        return true;
    ldns_rr_free(record);
    return false;
}

/* A record that is given twice is signed once (RFC 4034 section 6.3). */
static void drop_duplicates(ldns_rr_list *list)
{
    size_t count = ldns_rr_list_rr_count(list);
    size_t kept = MIN(count, 1);
    if (count > 1)
        ldns_rr_list_sort(list);
    for (size_t i = 1; i < count; i++) {
        ldns_rr *record = ldns_rr_list_rr(list, i);
        if (ldns_rr_compare(record, ldns_rr_list_rr(list, kept - 1)) == 0)
            ldns_rr_free(record);
        else
            ldns_rr_list_set_rr(list, record, kept++);
    }
    ldns_rr_list_set_rr_count(list, kept);
}

bool crypto_verify(const struct rrset *rrset, const struct dns_records *rrsig, struct bytes key)
{
    ldns_rr_list *records = ldns_rr_list_new();
    ldns_rr_list *keys = ldns_rr_list_new();
    ldns_rr *signature = record_of(rrsig);
    bool is_good = records && keys && signature && push(keys, key_record(&dns_root, key));
    for (struct dns_records cursor = dns_answer_records(rrset->answer);
         is_good && rrset_next(rrset, &cursor);)
        is_good = push(records, record_of(&cursor));
    if (is_good)
        drop_duplicates(records);
    is_good = is_good && ldns_rr_list_rr_count(records) > 0 &&
              ldns_verify_rrsig_keylist_notime(records, signature, keys, NULL) == LDNS_STATUS_OK;
    ldns_rr_free(signature);
    ldns_rr_list_deep_free(keys);
    ldns_rr_list_deep_free(records);
    ERR_clear_error();
    return is_good;
}

bool crypto_write_ds(const struct dns_name *zone, struct bytes key, uint8_t digest_type,
                     struct writer *out)
{
    ldns_rr *record = key_record(zone, key);
    ldns_rr *ds = record ? ldns_key_rr2ds(record, (ldns_hash)digest_type) : NULL;
    for (size_t i = 0; ds && i < ldns_rr_rd_count(ds); i++)
        write_bytes(out, ldns_rdf_data(ldns_rr_rdf(ds, i)), ldns_rdf_size(ldns_rr_rdf(ds, i)));
    bool is_written = ds && !out->failed;
    ldns_rr_free(ds);
    ldns_rr_free(record);
    return is_written;
}

/* Base32 with the extended hex alphabet (RFC 4648 section 7), in lower case. */
bool nsec3_hash_of_label(const uint8_t *label, uint8_t hash[NSEC3_HASH_SIZE])
{
    if (label[0] != NSEC3_HASH_SIZE * 8 / 5)
        return false;
    unsigned bits = 0;
    unsigned held = 0;
    for (const uint8_t *digit = label + 1; digit <= label + label[0]; digit++) {
        if ((*digit < '0' || *digit > '9') && (*digit < 'a' || *digit > 'v'))
            return false;
        bits = (bits << 5 | (unsigned)(*digit <= '9' ? *digit - '0' : *digit - 'a' + 10)) & 0xfff;
        held += 5;
        if (held >= 8)
            *hash++ = (uint8_t)(bits >> (held -= 8));
    }
    return true;
}

bool crypto_nsec3_hash(const struct dns_name *name, struct bytes salt, uint16_t iterations,
                       uint8_t hash[NSEC3_HASH_SIZE])
{
    ldns_rdf *plain = ldns_rdf_new_frm_data(LDNS_RDF_TYPE_DNAME, name->size, name->wire);
    ldns_rdf *hashed =
        plain ? ldns_nsec3_hash_name(plain, LDNS_SHA1, iterations, (uint8_t)salt.size, salt.data)
              : NULL;
    bool is_done = hashed && nsec3_hash_of_label(ldns_rdf_data(hashed), hash);
    ldns_rdf_deep_free(hashed);
    ldns_rdf_deep_free(plain);
    return is_done;
}
