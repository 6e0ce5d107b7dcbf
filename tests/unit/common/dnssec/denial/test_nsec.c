/* What signed NSEC records prove. The tests take their records from this zone:
 *
 *     example.  ->  b  ->  d  ->  host.empty  ->  *.wild  ->  m.wild  ->  example. */
#include "tests/unit/common/dnssec/world.h"

static const char *nsec(const char *owner, const char *next_and_types)
{
    return sign(world.example, text_of("%s 300 NSEC %s", owner, next_and_types));
}

/* It also shows that there is no *.example. */
static const char *apex(void)
{
    return nsec("example.", "b.example. NS SOA");
}

static enum verdict from_wildcard(const char *name, const char *proof)
{
    const char *wildcard = sign(world.example, "*.wild.example. 300 A 192.0.2.1");
    return verdict_of(name, DNS_TYPE_A,
                      both(replaced(wildcard, "*.wild.example", name), in_authority(proof)));
}

TEST(nxdomain_needs_a_gap_for_the_name_and_one_for_the_wildcard)
{
    const char *gap = nsec("b.example.", "d.example. A");
    assert_secure(no_name("c.example", both(apex(), gap)));
    assert_int_equal(dns_answer_rcode(&world.out.answer), DNS_NXDOMAIN);
    assert_bogus(no_name("c.example", gap), EDE_NSEC_MISSING);
    assert_bogus(no_name("c.example", apex()), EDE_NSEC_MISSING);
}

TEST(a_gap_holds_neither_of_its_ends)
{
    const char *proof = both(apex(), nsec("b.example.", "d.example. A"));
    assert_secure(no_name("bb.example", proof));
    assert_secure(no_name("z.b.example", proof));
    assert_bogus(no_name("b.example", proof), EDE_NSEC_MISSING);
    assert_bogus(no_name("d.example", proof), EDE_NSEC_MISSING);
    assert_bogus(no_name("dd.example", proof), EDE_NSEC_MISSING);
}

TEST(the_last_gap_reaches_to_the_end_of_the_zone)
{
    const char *proof = both(apex(), nsec("m.wild.example.", "example. A"));
    assert_secure(no_name("z.example", proof));
    assert_bogus(no_name("c.example", proof), EDE_NSEC_MISSING);
}

TEST(a_proof_that_is_altered_or_unsigned_proves_nothing)
{
    assert_bogus(no_name("c.example", replaced(apex(), "b.example.", "d.example.")),
                 EDE_DNSSEC_BOGUS);
    assert_bogus(no_name("c.example", both(apex(), "b.example. 300 NSEC d.example. A")),
                 EDE_NSEC_MISSING);
}

TEST(nodata_needs_a_record_without_the_type_and_without_a_cname)
{
    const char *proof = nsec("b.example.", "d.example. A TYPE257");
    assert_secure(no_type("b.example", DNS_TYPE_TXT, proof));
    assert_secure(no_type("b.example", 258, proof));
    assert_bogus(no_type("b.example", DNS_TYPE_A, proof), EDE_NSEC_MISSING);
    assert_bogus(no_type("b.example", 257, proof), EDE_NSEC_MISSING);
    assert_bogus(no_type("b.example", DNS_TYPE_TXT, nsec("b.example.", "d.example. CNAME")),
                 EDE_NSEC_MISSING);
}

TEST(nxdomain_for_an_empty_non_terminal_becomes_nodata)
{
    assert_secure(
        no_name("empty.example", both(apex(), nsec("d.example.", "host.empty.example. A"))));
    assert_int_equal(dns_answer_rcode(&world.out.answer), DNS_NOERROR);
}

/* RFC 9824 */
TEST(a_compact_denial_proves_nxdomain_only_with_nxname)
{
    assert_secure(no_name("c.example", nsec("c.example.", "\\000.c.example. NSEC TYPE128")));
    assert_int_equal(dns_answer_rcode(&world.out.answer), DNS_NXDOMAIN);
    assert_secure(no_name("c.example", nsec("c.example.", "\\000.c.example. NSEC")));
    assert_int_equal(dns_answer_rcode(&world.out.answer), DNS_NOERROR);
}

/* RFC 6840 section 4.1 */
TEST(a_parent_cannot_deny_what_is_in_a_child_or_below_a_dname)
{
    const char *cut = nsec("b.example.", "d.example. NS DS");
    assert_secure(no_name("c.example", both(apex(), cut)));
    assert_bogus(no_name("z.b.example", both(apex(), cut)), EDE_NSEC_MISSING);
    assert_bogus(no_type("b.example", DNS_TYPE_A, cut), EDE_NSEC_MISSING);
    assert_bogus(no_name("z.b.example", nsec("b.example.", "d.example. DNAME")), EDE_NSEC_MISSING);
}

TEST(the_record_of_a_zone_s_apex_cannot_deny_its_ds)
{
    assert_secure(no_type("b.example", DNS_TYPE_DS, nsec("b.example.", "d.example. NS")));
    assert_bogus(no_type("b.example", DNS_TYPE_DS, nsec("b.example.", "d.example. NS SOA")),
                 EDE_NSEC_MISSING);
}

TEST(a_wildcard_s_answer_needs_proof_that_the_name_does_not_exist)
{
    const char *gap = nsec("*.wild.example.", "m.wild.example. A");
    assert_secure(from_wildcard("a.wild.example", gap));
    assert_secure(from_wildcard("deep.a.wild.example", gap));
    assert_bogus(from_wildcard("a.wild.example", ""), EDE_NSEC_MISSING);
    assert_bogus(from_wildcard("m.wild.example", gap), EDE_NSEC_MISSING);
}

TEST(a_wildcard_does_not_apply_below_a_name_that_exists)
{
    const char *gap = nsec("m.wild.example.", "example. A");
    assert_secure(from_wildcard("n.wild.example", gap));
    assert_bogus(from_wildcard("a.m.wild.example", gap), EDE_NSEC_MISSING);
}

TEST(a_name_that_a_wildcard_covers_lacks_only_the_wildcard_s_missing_types)
{
    const char *gap = nsec("m.wild.example.", "example. A");
    const char *proof = both(gap, nsec("*.wild.example.", "m.wild.example. A"));
    assert_secure(no_type("n.wild.example", DNS_TYPE_TXT, proof));
    assert_bogus(no_type("n.wild.example", DNS_TYPE_TXT, gap), EDE_NSEC_MISSING);
    assert_bogus(no_type("n.wild.example", DNS_TYPE_A, proof), EDE_NSEC_MISSING);
    assert_bogus(no_name("n.wild.example", proof), EDE_NSEC_MISSING);
}

TEST(a_wildcard_s_nsec_cannot_be_given_another_owner)
{
    const char *proof = replaced(nsec("*.wild.example.", "m.wild.example. A"), "*.", "m.");
    assert_bogus(no_type("m.wild.example", DNS_TYPE_TXT, proof), EDE_DNSSEC_BOGUS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        world_test(nxdomain_needs_a_gap_for_the_name_and_one_for_the_wildcard),
        world_test(a_gap_holds_neither_of_its_ends),
        world_test(the_last_gap_reaches_to_the_end_of_the_zone),
        world_test(a_proof_that_is_altered_or_unsigned_proves_nothing),
        world_test(nodata_needs_a_record_without_the_type_and_without_a_cname),
        world_test(nxdomain_for_an_empty_non_terminal_becomes_nodata),
        world_test(a_compact_denial_proves_nxdomain_only_with_nxname),
        world_test(a_parent_cannot_deny_what_is_in_a_child_or_below_a_dname),
        world_test(the_record_of_a_zone_s_apex_cannot_deny_its_ds),
        world_test(a_wildcard_s_answer_needs_proof_that_the_name_does_not_exist),
        world_test(a_wildcard_does_not_apply_below_a_name_that_exists),
        world_test(a_name_that_a_wildcard_covers_lacks_only_the_wildcard_s_missing_types),
        world_test(a_wildcard_s_nsec_cannot_be_given_another_owner),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
