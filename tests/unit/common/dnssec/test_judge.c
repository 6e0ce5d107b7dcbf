/* Whole answers: who may sign what, chains of aliases, and which records are passed on. */
#include "tests/unit/common/dnssec/world.h"

#define WWW "www.example. 300 A 192.0.2.1"
#define TARGET "www.other. 300 A 192.0.2.2"

static enum verdict www(const char *records)
{
    return verdict_of("www.example", DNS_TYPE_A, records);
}

/* Without this, an unsigned record at the name might be the apex of an unsigned zone. */
static void publish_that_www_is_no_zone(void)
{
    const char *nsec = sign(world.example, "www.example. 300 NSEC example. A RRSIG NSEC");
    publish("www.example", DNS_TYPE_DS, DNS_NOERROR, denial_by(world.example, nsec));
}

TEST(a_signed_zone_must_sign_its_records_and_prove_its_denials)
{
    publish_that_www_is_no_zone();
    assert_bogus(www(WWW), EDE_RRSIGS_MISSING);
    assert_bogus(www(""), EDE_NSEC_MISSING);
    assert_bogus(verdict_of_nxdomain("www.example", denial_by(world.example, "")),
                 EDE_NSEC_MISSING);
}

TEST(a_secure_zone_cannot_sign_for_its_neighbour)
{
    const struct signer *other = delegate(world.root, "other.");
    publish_that_www_is_no_zone();
    assert_secure(verdict_of("www.other", DNS_TYPE_A, sign(other, TARGET)));
    assert_bogus(www(sign(other, WWW)), EDE_RRSIGS_MISSING);
}

TEST(every_link_of_a_cname_chain_is_checked)
{
    const char *alias = sign(world.example, "www.example. 300 CNAME www.other.");
    const char *chain = both(alias, sign(delegate(world.root, "other."), TARGET));
    assert_secure(www(chain));
    assert_bogus(www(replaced(chain, "192.0.2.2", "192.0.2.9")), EDE_DNSSEC_BOGUS);
    assert_string_equal(dns_name_text(&world.validation.name).text, "www.other.");
    assert_bogus(www(replaced(chain, "www.other.", "ftp.other.")), EDE_DNSSEC_BOGUS);
    assert_string_equal(dns_name_text(&world.validation.name).text, "www.example.");
}

TEST(one_unsigned_link_makes_a_chain_insecure_and_the_signed_links_are_still_checked)
{
    const char *nsec = sign(world.root, "other. 300 NSEC . NS RRSIG NSEC");
    const char *chain = both(sign(world.example, "www.example. 300 CNAME www.other."), TARGET);
    publish("other", DNS_TYPE_DS, DNS_NOERROR, denial_by(world.root, nsec));
    assert_insecure(www(chain));
    assert_insecure(
        verdict_of("ftp.other", DNS_TYPE_A,
                   both("ftp.other. 300 CNAME www.example.", sign(world.example, WWW))));
    assert_bogus(www(replaced(chain, "www.other.", "ftp.other.")), EDE_DNSSEC_BOGUS);
}

TEST(a_dname_vouches_only_for_the_cname_that_it_makes)
{
    const struct signer *other = delegate(world.root, "other.");
    const char *signed_part =
        both(sign(world.example, "old.example. 300 DNAME other."),
             both(sign(other, TARGET), sign(other, "ftp.other. 9 A 1.2.3.4")));
    assert_secure(verdict_of("www.old.example", DNS_TYPE_A,
                             both(signed_part, "www.old.example. 300 CNAME www.other.")));
    assert_bogus(verdict_of("www.old.example", DNS_TYPE_A,
                            both(signed_part, "www.old.example. 300 CNAME ftp.other.")),
                 EDE_DNSSEC_BOGUS);
}

TEST(a_loop_of_cnames_is_bogus)
{
    assert_bogus(www(both(sign(world.example, "www.example. 300 CNAME ftp.example."),
                          sign(world.example, "ftp.example. 300 CNAME www.example."))),
                 EDE_DNSSEC_BOGUS);
}

TEST(records_that_do_not_answer_the_question_are_dropped)
{
    assert_secure(www(both(sign(world.example, WWW), "ftp.example. 300 A 192.0.2.9\n"
                                                     "+example. 300 NS ns.example.\n"
                                                     "++ns.example. 300 A 192.0.2.9")));
    assert_int_equal(count_written(DNS_TYPE_A), 1);
    assert_int_equal(count_written(DNS_TYPE_NS), 0);
}

TEST(signatures_and_proofs_are_passed_on_only_with_do)
{
    const char *denial =
        denial_by(world.example, sign(world.example, "www.example. 300 NSEC example. TXT"));
    struct dns_key key = key_of("www.example", DNS_TYPE_A);
    for (size_t with_do = 0; with_do <= 1; with_do++) {
        key.dnssec_ok = with_do;
        assert_secure(verdict_for_key(&key, DNS_NOERROR, denial));
        assert_int_equal(count_written(DNS_TYPE_SOA), 1);
        assert_int_equal(count_written(DNS_TYPE_NSEC), with_do);
        assert_int_equal(count_written(DNS_TYPE_RRSIG), 2 * with_do);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        world_test(a_signed_zone_must_sign_its_records_and_prove_its_denials),
        world_test(a_secure_zone_cannot_sign_for_its_neighbour),
        world_test(every_link_of_a_cname_chain_is_checked),
        world_test(one_unsigned_link_makes_a_chain_insecure_and_the_signed_links_are_still_checked),
        world_test(a_dname_vouches_only_for_the_cname_that_it_makes),
        world_test(a_loop_of_cnames_is_bogus),
        world_test(records_that_do_not_answer_the_question_are_dropped),
        world_test(signatures_and_proofs_are_passed_on_only_with_do),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
