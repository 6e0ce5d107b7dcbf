/* What signed NSEC3 records prove. ldns hashes the names. Each record's gap is as narrow as it can
 * be, so that the record says something about one name and about no other. */
#include "tests/unit/common/dnssec/world.h"

#include <ldns/ldns.h>

enum {
    HASH_SIZE = 20,
    OPT_OUT = 1,
};

struct parameters {
    uint8_t flags;
    uint16_t iterations;
    uint8_t salt;
};

static const struct parameters usual = {0, 2, 0xab};
static const struct parameters opting_out = {OPT_OUT, 2, 0xab};

/* The name's hash in base 32, after `offset` is added to it. The offset is -1, 0 or 1. */
static const char *hash_of(struct parameters chain, const char *name, int offset)
{
    ldns_rdf *owner = ldns_dname_new_frm_str(name);
    ldns_rdf *label = ldns_nsec3_hash_name(owner, LDNS_SHA1, chain.iterations, 1, &chain.salt);
    uint8_t hash[HASH_SIZE + 1];
    char text[33] = "";
    assert_int_equal(
        ldns_b32_pton_extended_hex((char *)ldns_rdf_data(label) + 1, 32, hash, sizeof hash),
        HASH_SIZE);
    ldns_rdf_deep_free(owner);
    ldns_rdf_deep_free(label);
    for (int at = HASH_SIZE - 1; at >= 0 && offset != 0; at--) {
        int sum = hash[at] + offset;
        hash[at] = (uint8_t)sum;
        offset = sum == hash[at] ? 0 : offset;
    }
    assert_int_equal(ldns_b32_ntop_extended_hex(hash, HASH_SIZE, text, sizeof text), 32);
    return text_of("%s", text);
}

static const char *nsec3(struct parameters chain, const char *owner, const char *next,
                         const char *types)
{
    return sign(world.example, text_of("%s.example. 300 NSEC3 1 %u %u %02x %s %s", owner,
                                       chain.flags, chain.iterations, chain.salt, next, types));
}

static const char *matching(struct parameters chain, const char *name, const char *types)
{
    return nsec3(chain, hash_of(chain, name, 0), hash_of(chain, name, 1), types);
}

static const char *covering(struct parameters chain, const char *name)
{
    return nsec3(chain, hash_of(chain, name, -1), hash_of(chain, name, 1), "A");
}

/* The apex exists, and has no wildcard below it. */
static const char *apex(struct parameters chain)
{
    return both(matching(chain, "example", "NS SOA"), covering(chain, "*.example"));
}

static enum verdict from_wildcard(const char *name, const char *proof)
{
    const char *wildcard = sign(world.example, "*.example. 300 A 192.0.2.1");
    return verdict_of(name, DNS_TYPE_A,
                      both(replaced(wildcard, "*.example", name), in_authority(proof)));
}

/* The verdict of an unsigned address in a child, whose DS was denied with this proof. */
static enum verdict below_denied_ds(const char *child, const char *proof)
{
    publish(child, DNS_TYPE_DS, DNS_NOERROR, denial_by(world.example, proof));
    return verdict_of(child, DNS_TYPE_A, text_of("%s. 300 A 192.0.2.1", child));
}

TEST(nxdomain_needs_the_encloser_the_next_closer_name_and_the_wildcard)
{
    const char *encloser = matching(usual, "example", "NS SOA");
    const char *closer = covering(usual, "c.example");
    const char *wildcard = covering(usual, "*.example");
    assert_secure(no_name("a.b.c.example", both(encloser, both(closer, wildcard))));
    assert_int_equal(dns_answer_rcode(&world.out.answer), DNS_NXDOMAIN);
    assert_bogus(no_name("a.b.c.example", both(closer, wildcard)), EDE_NSEC_MISSING);
    assert_bogus(no_name("a.b.c.example", both(encloser, wildcard)), EDE_NSEC_MISSING);
    assert_bogus(no_name("a.b.c.example", both(encloser, closer)), EDE_NSEC_MISSING);
    assert_bogus(no_name("a.b.c.example", both(apex(usual), covering(usual, "a.b.c.example"))),
                 EDE_NSEC_MISSING);
}

TEST(a_gap_holds_neither_of_its_ends)
{
    const char *up_to_name =
        nsec3(usual, hash_of(usual, "c.example", -1), hash_of(usual, "c.example", 0), "A");
    assert_bogus(no_name("c.example", both(apex(usual), up_to_name)), EDE_NSEC_MISSING);
    assert_bogus(no_name("c.example", both(apex(usual), matching(usual, "c.example", "A"))),
                 EDE_NSEC_MISSING);
}

TEST(the_last_gap_wraps_round_to_the_first_hash)
{
    const char *lowest = "00000000000000000000000000000000";
    const char *highest = "vvvvvvvvvvvvvvvvvvvvvvvvvvvvvvvv";
    const char *before = hash_of(usual, "c.example", -1);
    const char *after = hash_of(usual, "c.example", 1);
    assert_secure(from_wildcard("c.example", nsec3(usual, before, lowest, "A")));
    assert_secure(from_wildcard("c.example", nsec3(usual, highest, after, "A")));
    assert_bogus(from_wildcard("c.example", nsec3(usual, after, before, "A")), EDE_NSEC_MISSING);
}

TEST(nodata_needs_a_record_without_the_type_and_without_a_cname)
{
    assert_secure(no_type("b.example", DNS_TYPE_TXT, matching(usual, "b.example", "A")));
    assert_bogus(no_type("b.example", DNS_TYPE_A, matching(usual, "b.example", "A")),
                 EDE_NSEC_MISSING);
    assert_bogus(no_type("b.example", DNS_TYPE_A, matching(usual, "b.example", "CNAME")),
                 EDE_NSEC_MISSING);
}

TEST(a_parent_cannot_deny_what_is_in_a_child_or_below_a_dname)
{
    const char *gaps = both(covering(usual, "a.b.example"), covering(usual, "*.b.example"));
    assert_secure(no_name("a.b.example", both(gaps, matching(usual, "b.example", "A"))));
    assert_bogus(no_name("a.b.example", both(gaps, matching(usual, "b.example", "NS DS"))),
                 EDE_NSEC_MISSING);
    assert_bogus(no_name("a.b.example", both(gaps, matching(usual, "b.example", "DNAME"))),
                 EDE_NSEC_MISSING);
    assert_insecure(no_name("a.b.example", both(gaps, matching(usual, "b.example", "NS"))));
}

TEST(a_wildcard_s_answer_needs_a_gap_for_the_next_closer_name)
{
    assert_secure(from_wildcard("a.c.example", covering(usual, "c.example")));
    assert_bogus(from_wildcard("a.c.example", covering(usual, "a.c.example")), EDE_NSEC_MISSING);
    assert_bogus(from_wildcard("a.c.example", matching(usual, "c.example", "A")), EDE_NSEC_MISSING);
}

TEST(a_name_that_a_wildcard_covers_lacks_only_the_wildcard_s_missing_types)
{
    const char *no_name_proof =
        both(matching(usual, "example", "NS SOA"), covering(usual, "c.example"));
    const char *proof = both(no_name_proof, matching(usual, "*.example", "A"));
    assert_secure(no_type("c.example", DNS_TYPE_TXT, proof));
    assert_bogus(no_type("c.example", DNS_TYPE_TXT, no_name_proof), EDE_NSEC_MISSING);
    assert_bogus(no_type("c.example", DNS_TYPE_A, proof), EDE_NSEC_MISSING);
    assert_bogus(no_name("c.example", proof), EDE_NSEC_MISSING);
}

TEST(opt_out_makes_a_denial_and_a_wildcard_s_answer_insecure)
{
    assert_insecure(no_name("c.example", both(apex(usual), covering(opting_out, "c.example"))));
    assert_insecure(from_wildcard("c.example", covering(opting_out, "c.example")));
    assert_secure(no_name("c.example", both(apex(opting_out), covering(usual, "c.example"))));
}

TEST(a_child_is_unsigned_by_its_own_record_or_by_opt_out_and_in_no_other_way)
{
    assert_insecure(below_denied_ds("a.example", matching(usual, "a.example", "NS")));
    assert_insecure(
        below_denied_ds("b.example", both(apex(usual), covering(opting_out, "b.example"))));
    assert_bogus(below_denied_ds("c.example", both(apex(usual), covering(usual, "c.example"))),
                 EDE_NSEC_MISSING);
    assert_bogus(below_denied_ds("d.example", matching(usual, "d.example", "NS DS")),
                 EDE_NSEC_MISSING);
    assert_bogus(below_denied_ds("e.example", matching(usual, "e.example", "A")),
                 EDE_RRSIGS_MISSING);
}

/* RFC 5155 section 8.2 */
TEST(a_record_with_unknown_flags_or_other_parameters_is_ignored)
{
    static const struct parameters others[] = {{2, 2, 0xab}, {0, 3, 0xab}, {0, 2, 0xcd}};
    const char *before = hash_of(usual, "c.example", -1);
    const char *after = hash_of(usual, "c.example", 1);
    assert_secure(no_name("c.example", both(apex(usual), nsec3(usual, before, after, "A"))));
    for (size_t i = 0; i < COUNT_OF(others); i++)
        assert_bogus(no_name("c.example", both(apex(usual), nsec3(others[i], before, after, "A"))),
                     EDE_NSEC_MISSING);
}

TEST(over_a_hundred_iterations_are_insecure_but_must_still_be_signed)
{
    const char *most = matching((struct parameters){0, 100, 0xab}, "b.example", "A");
    const char *too_many = matching((struct parameters){0, 101, 0xab}, "b.example", "A");
    assert_secure(no_type("b.example", DNS_TYPE_TXT, most));
    assert_insecure(no_type("b.example", DNS_TYPE_TXT, too_many));
    assert_int_equal(world.out.answer.ede.code, EDE_NSEC3_ITERATIONS);
    assert_bogus(no_type("b.example", DNS_TYPE_TXT, replaced(most, " 100 ab ", " 101 ab ")),
                 EDE_DNSSEC_BOGUS);
}

/* Each label of the name costs 101 of the budget's 4096 rounds (CVE-2023-50868). */
TEST(a_proof_that_takes_too_much_hashing_is_bogus)
{
    struct parameters costly = {0, 100, 0xab};
    const char *proof = both(apex(costly), covering(costly, "c.example"));
    const char *labels = "a.a.a.a.a.a.a.a.a.a.a.a.a.a.a.a.a.a.a.a.";
    assert_secure(no_name(text_of("%sc.example", labels), proof));
    assert_bogus(no_name(text_of("%s%sc.example", labels, labels), proof), EDE_DNSSEC_BOGUS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        world_test(nxdomain_needs_the_encloser_the_next_closer_name_and_the_wildcard),
        world_test(a_gap_holds_neither_of_its_ends),
        world_test(the_last_gap_wraps_round_to_the_first_hash),
        world_test(nodata_needs_a_record_without_the_type_and_without_a_cname),
        world_test(a_parent_cannot_deny_what_is_in_a_child_or_below_a_dname),
        world_test(a_wildcard_s_answer_needs_a_gap_for_the_next_closer_name),
        world_test(a_name_that_a_wildcard_covers_lacks_only_the_wildcard_s_missing_types),
        world_test(opt_out_makes_a_denial_and_a_wildcard_s_answer_insecure),
        world_test(a_child_is_unsigned_by_its_own_record_or_by_opt_out_and_in_no_other_way),
        world_test(a_record_with_unknown_flags_or_other_parameters_is_ignored),
        world_test(over_a_hundred_iterations_are_insecure_but_must_still_be_signed),
        world_test(a_proof_that_takes_too_much_hashing_is_bogus),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
