/* A small signed DNS for the tests of common/dnssec: a root whose key is the trust anchor, and the
 * secure zone `example.` below it. ldns, which is not our code, makes the signatures and digests.
 *
 * Records are lines of a zone file, as in support.h. A test signs some, and asks for the verdict:
 *
 *     const char *records = sign(world.example, "www.example. 300 A 192.0.2.1");
 *     assert_secure(verdict_of("www.example", DNS_TYPE_A, records));
 *
 * Each test has a new world, which owns every signer and text that these functions return. */
#pragma once

#include "common/dnssec/validate.h"
#include "tests/unit/support/support.h"

enum {
    NOW_S = 1900000000, /* The calendar when a test starts: a day in March 2030. */
    HOUR_S = 3600,
    DAY_S = 24 * HOUR_S,
    FLAGS_ZSK = 256,
    FLAGS_KSK = 257,
};

/* One key of a zone. Keys are the same in every run, so that no key tags collide by chance. */
struct signer {
    const char *zone;
    const char *dnskey; /* Its DNSKEY record. */
    struct bytes data;  /* The data of that record. */
    uint16_t tag;
    struct ldns_struct_key_list *private_key;
};

struct world {
    const struct signer *root;
    const struct signer *example;
    struct anchors anchors;
    struct trust trust;
    struct validation validation; /* It has the time, and the last verdict's reasons. */
    struct dns_buffer out;        /* The answer that the last validation wrote. */
};

extern struct world world;

int world_set_up(void **state);
int world_tear_down(void **state);

#define world_test(name) cmocka_unit_test_setup_teardown(name, world_set_up, world_tear_down)

/* Moves both clocks. */
void pass_seconds(int64_t seconds);

__attribute__((format(printf, 1, 2))) const char *text_of(const char *format, ...);
const char *both(const char *records, const char *more_records);
const char *in_authority(const char *records);

/* Replaces every `old`, of which there must be one at least. */
const char *replaced(const char *text, const char *old, const char *replacement);

const struct signer *signer_new(const char *zone, uint16_t flags);
const char *ds_of(const struct signer *signer, uint8_t digest_type);

/* Each gives the records of one RRset, followed by their RRSIG. The first signs from a day before
 * NOW_S until thirty days after it. */
const char *sign(const struct signer *signer, const char *records);
const char *sign_between(const struct signer *signer, const char *records, int64_t inception_s,
                         int64_t expiration_s);

/* The authority section of a denial: the zone's signed SOA, and `proof`. */
const char *denial_by(const struct signer *signer, const char *proof);

/* Sets the answer that a validation finds for a zone's DS or DNSKEY. */
void publish(const char *zone, uint16_t type, enum dns_rcode rcode, const char *records);

/* Makes a secure zone, by publishing its DS and its DNSKEY. */
const struct signer *delegate(const struct signer *parent, const char *zone);

/* The first RRset of these records, and a cursor on its first RRSIG. */
struct rrset rrset_of(const char *records);
struct dns_records signature_of(const struct rrset *rrset);

/* Each validates an answer with a full budget. The last two ask with DO, and take the answer's
 * response code to be NOERROR and NXDOMAIN. */
enum verdict verdict_for_key(const struct dns_key *key, enum dns_rcode rcode, const char *records);
enum verdict verdict_of(const char *name, uint16_t type, const char *records);
enum verdict verdict_of_nxdomain(const char *name, const char *records);

/* The verdicts on an NXDOMAIN and on a NODATA from the zone `example`, with this proof. */
enum verdict no_name(const char *name, const char *proof);
enum verdict no_type(const char *name, uint16_t type, const char *proof);

/* How many records of this type the last validation wrote. */
size_t count_written(uint16_t type);

#define assert_secure(verdict)                                                                     \
    (assert_int_equal(verdict, VERDICT_SECURE),                                                    \
     assert_true(dns_answer_is_authentic(&world.out.answer)))

#define assert_insecure(verdict)                                                                   \
    (assert_int_equal(verdict, VERDICT_INSECURE),                                                  \
     assert_false(dns_answer_is_authentic(&world.out.answer)))

#define assert_bogus(verdict, ede_code)                                                            \
    (assert_int_equal(verdict, VERDICT_BOGUS),                                                     \
     assert_int_equal(world.validation.ede.code, ede_code))
