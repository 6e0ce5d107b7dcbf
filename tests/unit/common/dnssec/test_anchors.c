/* Reading trust anchors, and finding the one that holds for a name. */
#include "common/dnssec/crypto.h"
#include "tests/unit/common/dnssec/world.h"

static bool add(struct anchors *anchors, const char *record)
{
    return anchors_add_record(anchors, record, &(struct error){""});
}

static void add_negative(const char *zone, bool overrides)
{
    struct dns_name name = name_of(zone);
    assert_true(anchors_add_negative(&world.anchors, &name, overrides, &(struct error){""}));
}

static const char *anchor_for(const char *text)
{
    struct dns_name name = name_of(text);
    const struct anchor *anchor = anchors_find(&world.anchors, &name);
    return anchor ? text_of("%s", dns_name_text(&anchor->zone).text) : "none";
}

static uint32_t checksum_of(const char *record, const char *second_record)
{
    struct anchors anchors = {0};
    assert_true(add(&anchors, record) && (!second_record || add(&anchors, second_record)));
    uint32_t checksum = anchors_checksum(&anchors);
    anchors_release(&anchors);
    return checksum;
}

TEST(the_closest_anchor_holds_and_a_negative_one_hides_those_above)
{
    assert_true(add(&world.anchors, world.example->dnskey));
    assert_true(add(&world.anchors, signer_new("safe.lab.example.", FLAGS_KSK)->dnskey));
    add_negative("lab.example", false);
    assert_string_equal(anchor_for("anexample"), ".");
    assert_string_equal(anchor_for("www.example"), "example.");
    assert_string_equal(anchor_for("www.lab.example"), "none");
    assert_string_equal(anchor_for("www.safe.lab.example"), "safe.lab.example.");
}

TEST(an_anchor_gives_way_to_a_negative_one_only_if_that_overrides)
{
    assert_true(add(&world.anchors, world.example->dnskey));
    add_negative("example", false);
    assert_string_equal(anchor_for("example"), "example.");
    add_negative("example", true);
    assert_string_equal(anchor_for("example"), "none");
}

TEST(a_dnskey_is_the_same_anchor_as_its_ds)
{
    assert_int_equal(checksum_of(world.example->dnskey, NULL),
                     checksum_of(ds_of(world.example, DIGEST_SHA256), NULL));
}

TEST(the_checksum_follows_the_anchors_but_not_their_order)
{
    const char *one = world.example->dnskey;
    const char *other = signer_new("example.", FLAGS_KSK)->dnskey;
    assert_int_equal(checksum_of(one, other), checksum_of(other, one));
    assert_int_not_equal(checksum_of(one, NULL), checksum_of(other, NULL));
    uint32_t before = anchors_checksum(&world.anchors);
    add_negative("example", false);
    assert_int_not_equal(anchors_checksum(&world.anchors), before);
}

TEST(a_short_digest_and_a_record_of_another_type_are_refused)
{
    assert_false(add(&world.anchors, text_of("example. DS 1 15 2 %062d", 0)));
    assert_false(add(&world.anchors, "example. A 192.0.2.1"));
    assert_string_equal(anchor_for("example"), ".");
    assert_true(add(&world.anchors, text_of("example. DS 1 15 2 %064d", 0)));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        world_test(the_closest_anchor_holds_and_a_negative_one_hides_those_above),
        world_test(an_anchor_gives_way_to_a_negative_one_only_if_that_overrides),
        world_test(a_dnskey_is_the_same_anchor_as_its_ds),
        world_test(the_checksum_follows_the_anchors_but_not_their_order),
        world_test(a_short_digest_and_a_record_of_another_type_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
