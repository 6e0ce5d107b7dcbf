/* What each form of line means, how rules combine, and the tables behind them. */
#include "common/base/log.h"
#include "common/base/text.h"
#include "local/lists/blocklist.h"
#include "local/lists/expressions/literal.h"
#include "local/names/name_table.h"
#include "tests/unit/support/support.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

static struct error error;

static int add_file(struct word_list *paths, const char *text)
{
    char path[40];
    int fd = memfd_create("list", 0);
    assert_int_equal(write(fd, text, strlen(text)), strlen(text));
    text_format(path, sizeof path, "/proc/self/fd/%d", fd);
    assert_true(word_list_add(paths, path, &error));
    return fd;
}

/* Makes the allocation of that number fail, or none if it is 0. */
static struct blocklist *load_failing(const char *first, const char *second, const char *allowed,
                                      unsigned allocation)
{
    static struct config config;
    int fds[] = {add_file(&config.home.blocklists, first),
                 add_file(&config.home.blocklists, second),
                 add_file(&config.home.allowlists, allowed)};
    fail_allocation(allocation);
    struct blocklist *blocklist = blocklist_new(&config, NULL, &error);
    for (size_t i = 0; i < COUNT_OF(fds); i++)
        close(fds[i]);
    options_release(&daemon_options, &config);
    return blocklist;
}

static struct blocklist *load(const char *first, const char *second, const char *allowed)
{
    return load_failing(first, second, allowed, 0);
}

static enum listing judge(const struct blocklist *blocklist, const char *text)
{
    struct dns_name name = name_of(text);
    return blocklist_judge(blocklist, &ANY_ASKER, &name, DNS_TYPE_A,
                           &(struct list_entry){.path = NULL});
}

/* A name with a - before it must be blocked, one with a + allowed, and any other not listed. */
static void expect_of(const char *first, const char *second, const char *allowed, const char *names)
{
    struct blocklist *blocklist = load(first, second, allowed);
    char copy[300];
    char *rest = copy;
    assert_true(blocklist && text_copy(copy, sizeof copy, names));
    for (const char *word; (word = text_next_word(&rest));) {
        enum listing wanted = *word == '-'   ? NAME_BLOCKED
                              : *word == '+' ? NAME_ALLOWED
                                             : NAME_UNLISTED;
        if (judge(blocklist, word + (wanted != NAME_UNLISTED)) != wanted)
            fail_msg("%s does not hold with:\n%s", word, first);
    }
    blocklist_free(blocklist);
}

static void expect(const char *list, const char *names)
{
    expect_of(list, "", "", names);
}

TEST(test_a_hosts_line_blocks_only_its_names_and_a_plain_name_what_is_below)
{
    expect("0.0.0.0 a.test b.test\n::1 c.test\n0 d.test\n127.0.0.1\tlocalhost e.test",
           "-a.test -b.test -c.test -d.test -e.test x.a.test localhost");
    expect("0.0.0.0 a.test ; not b.test\n0.0.0.0 c.test -- see d.test\n0.0.0.0 e.test#f.test",
           "-a.test b.test -c.test d.test -e.test f.test");
    expect("10.0.0.1 a.test\n0.0.0.0 b@d.test c.test", "a.test -c.test");
    expect("A.Test.\n*.b.test\nc.test ; why",
           "-a.test -z.y.a.test xa.test -b.test -x.b.test -c.test");
}

TEST(test_a_stray_word_blocks_no_top_level_domain)
{
    expect("a.test\nb.test\nc.test\norg\norg.\norg^\n||org\n|org\n.\n0.0.0.0 org\norg$important\n"
           "-org-\norg\xe3\x80\x82\n||*.org\n|org|x\nxn--p1ai.\nd.test\ne.test",
           "-a.test org x.org x.org.test x.xn--p1ai");
    static const char *const slips[] = {".org", ".org.", "*org", "*",  "*.*", ".*",
                                        "***",  "^M",    "(g)",  "^$", "//",  "[1]"};
    for (size_t i = 0; i < COUNT_OF(slips); i++) {
        char list[80];
        text_format(list, sizeof list, "a.test\nb.test\n%s", slips[i]);
        expect(list, "-a.test org x.org mail.org");
    }
    expect("||one^\n*.two\n||*.three^\nlocal=/four/", "-x.one -x.two -x.three three -x.four");
}

TEST(test_anchors_and_stars_mean_what_they_do_in_adblock_syntax)
{
    expect("|a.test^\n://b.test^\n|c.test|", "-a.test x.a.test -b.test x.b.test -c.test");
    expect("||a.test", "-a.test -x.a.test -a.test.org -a.tester xa.test");
    expect("[Adblock]\n.a.test^\n.b.test",
           "a.test -x.a.test x.a.test.org b.test -x.b.test -x.b.test.org");
    expect("a.test^\n-ad.b.test^", "-a.test -xa.test a.tester -x-ad.b.test ad.b.test");
    expect("||Ad*.a.test^", "-ad.a.test -ad1.x.a.test -x.ad1.a.test bad.a.test ad.a.test.org");
    expect("|ad.*.test^\n||s.a.", "-ad.x.test x.ad.x.test ad.test -s.a.org s.a s.ab.org");
}

TEST(test_an_ambiguous_line_gets_the_narrowest_meaning_unless_the_file_says_otherwise)
{
    expect("ad.*\n*.m.test", "-ad.shop.test download.test x.ad.test -m.test");
    expect("ad.*\nads.*\n||x.test^", "-ad.shop.test download.test");
    expect("ad.*\n||x.test^\n=y.test", "-ad.shop.test download.test -y.test x.y.test");
    expect("ad.*\n||x.test^\n||y.test^", "-ad.shop.test -download.test shadow.test");
    expect("[Adblock Plus]\nad.*\nads.*", "-download.test shadow.test");
    expect("ad.*\n! Title\n||x.test^", "download.test");
    expect("ad.*\na.test\nb.test\n||x.test^\n||y.test^", "download.test");
    expect("ad.*\n(^|\\.)x\\.test$", "shadow.test");
    expect("[Adblock Plus]\n||x.test^\n^ad.\n^ad[sv]", "adobe.test ads.test");
    expect_of("a.test", "", "ads*.a.test\nok.*", "+www.ads1.a.test -bads.a.test -x.ok.a.test");
    expect("ad.*\n(^|\\.)x\\.test$\n^y\\.", "-download.test -shadow.test other.test");
    expect("ads*.a.test\n*sex*\nAd[0-9]*\nt?.b.test\nshop*\n*x.c.test",
           "-ads1.a.test bads1.a.test ads1.a.test.org -essex.test -ad7.test bad7.test adx.test "
           "-t1.b.test t12.b.test -shops.test x.shop.test -ax.c.test ax.c.test.org");
    expect(".a.test\n.b.test\n.org", "-a.test x.org");
    expect(".a.test\n.org", "-a.test -x.a.test x.a.test.net -x.org");
    expect(".a.test\nb.test\nc.test", "a.test -x.a.test x.a.test.net");
}

TEST(test_a_long_file_of_ambiguous_lines_is_read_whole)
{
    static char list[2000 * 16];
    for (size_t i = 0, size = 0; i < 2000; i++)
        size += (size_t)sprintf(list + size, ".n%zu.test\n", i);
    expect(list, "-n0.test -x.n499.test -x.n500.test -n1999.test n2000.test");
}

TEST(test_no_slip_in_a_large_list_blocks_or_allows_much_of_the_internet)
{
    static const char *const slips[] = {
        "\\.",    "^.",   "(^|\\.)", "ads\\.test|", "/./",   "/ads|/", "regexp:.", "keyword:.",
        "|*",     "||*",  "://*",    "$dnstype=A",  "*o*",   "*com*",  "\\.com",   "?*m",
        "||www.", ".com", "*",       ".",           "@@/./", "@@||*"};
    static const char *const forms[] = {"0.0.0.0 n%u.test\n", ".n%u.test\n", "||n%u.test^\n",
                                        "^n%u\\.test$\n"};
    for (size_t i = 0; i < COUNT_OF(slips) * COUNT_OF(forms); i++) {
        char list[200 * 24] = "";
        for (unsigned number = 0; number < 200; number++)
            text_append(list, sizeof list, forms[i % COUNT_OF(forms)], number);
        text_append(list, sizeof list, "%s", slips[i / COUNT_OF(forms)]);
        expect(list, "-n7.test www.shop.com");
        text_append(list, sizeof list, "\n||*^");
        expect(list, "-www.shop.com");
    }
}

TEST(test_an_anchored_word_is_the_start_of_a_label_or_a_name)
{
    expect("||parcel-\n|push.\n||shoe*",
           "-parcel-42.test -x.parcel-1.test my-parcel-42.test -push.a.test x.push.test "
           "-www.shoes.test");
}

TEST(test_a_rule_for_every_name_works_in_each_format_and_has_exceptions)
{
    static const char *const rules[] = {"||*^",
                                        "|*^",
                                        "*^",
                                        "*$important",
                                        "*",
                                        "*.*",
                                        ".*",
                                        "/.*/",
                                        "/^.+/",
                                        "^.*$",
                                        "address=/#/",
                                        "* CNAME .",
                                        "local-zone: \".\" refuse"};
    for (size_t i = 0; i < COUNT_OF(rules); i++)
        expect_of(rules[i], "", "school.test", "-games.test -org +www.school.test");
    expect("||*^$important\n@@||school.test^$important", "-games.test +school.test");
    expect("*\n@@||a.test^\n@@||b.test^", "-games.test +a.test");
    expect_of("a.test", "", "*", "+a.test");
}

TEST(test_the_tags_of_mosdns_smartdns_and_clash_say_what_is_covered)
{
    expect("full:a.test\ndomain:b.test:@ads\nkeyword:Track\nregexp:^c[0-9]\\.\n+.d.test",
           "-a.test x.a.test -x.b.test -b.test -my-tracker.test -c1.test x.c1.test -x.d.test");
    expect("address /a.test/#\naddress /-.b.test/#\naddress /*.c.test/#\naddress /x.a.test/-\n"
           "address /d.test/#6\naddress /e.test/#4\naddress /f.test/192.0.2.1",
           "-y.a.test +x.a.test -b.test x.b.test c.test -x.c.test d.test -e.test f.test");
}

TEST(test_regular_expressions_are_read_as_adguard_and_pihole_write_them)
{
    expect("/^AD[0-9]+\\./\n@@/^ad7\\./\n/^[^/]+\\.x$/$important\n/(/",
           "-ad1.test x.ad1.test +ad7.test -a.x");
    expect("(^|\\.)ads\\.test$\n^pixels?[-.]\n[a-z]+spy[0-9]\ntrack(er|ing)\n^z\\.",
           "-x.ads.test bads.test -pixel-1.test -aspy1.test -my.tracking.test other.test");
    expect("^a\\.;querytype=A,MX\n^b\\.;querytype=!A\n^c\\.;reply=nodata\n^d\\.;reply=192.0.2.1",
           "-a.test b.test -c.test d.test");
    expect("\\.test$;invert", "a.test -a.org");
    expect_of("/ads/\n/spy/", "/spy/$badfilter", "good-ads.test\n/^ok-/",
              "-ads.test +good-ads.test +ok-ads.test spy.test");
}

TEST(test_a_name_gets_the_same_verdict_when_its_matches_are_remembered)
{
    expect("/a/\n/b/\n/c/\n/d/\n/e/\n@@/f/",
           "-a.x -a.x +af.x +af.x +abcdef.x +abcdef.x -abcde.x -abcde.x z.x z.x");
}

TEST(test_an_expression_that_takes_too_long_harms_only_itself)
{
    expect("/^(a|aa|a?)+(a*)*\\1[b-d]$/\n/a\\.test$/",
           "-aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa.test "
           "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa.bcd");
}

TEST(test_the_steps_for_one_name_are_bounded)
{
    static const char name[] = "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa.b";
    struct expression *slow = expression_new("^(a|aa)+[b-d]$", &error);
    struct expression *quick = expression_new("b$", &error);
    struct matcher *matcher = matcher_new(bytes_of_text(name));
    for (unsigned i = 0; i < NAME_STEPS_MAX / EXPRESSION_STEPS_MAX; i++) {
        assert_int_equal(matcher_try(matcher, quick), MATCH_YES);
        assert_int_equal(matcher_try(matcher, slow), MATCH_TOO_COSTLY);
    }
    assert_int_equal(matcher_try(matcher, quick), MATCH_TOO_COSTLY);
    matcher_free(matcher);
    expression_free(quick);
    expression_free(slow);
}

TEST(test_only_text_that_every_match_must_have_rules_a_name_out)
{
    static const char *const cases[][2] = {
        {"(^|\\.)Ads?\\.example$", ".example"},
        {"^abc{0,2}d", "ab"},
        {"ab[]x)]cde(f|g)*", "cde"},
        {"abc\\dz", "abc"},
        {"abc|d", ""},
        {"(?x) a b c", ""},
        {"abc\\x41", ""},
        {"abc[[:digit:]|]", ""},
        {"a(*ACCEPT)bcd", ""},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct literal literal = literal_needed_by(cases[i][0]);
        assert_int_equal(literal.length, strlen(cases[i][1]));
        assert_memory_equal(literal.text, cases[i][1], literal.length);
    }
}

TEST(test_a_rule_with_dnstype_holds_for_its_types_only)
{
    expect("||a.test^$dnstype=AAAA|a\n||b.test^$dnstype=~A\n||*.c^$dnstype=~CNAME,denyallow=x.c\n"
           "||d.test^$dnstype=AAAA\n||e.test^$dnstype=NONE\n||f.test^\n@@||f.test^$dnstype=MX",
           "-x.a.test b.test -y.c x.c d.test e.test -f.test");
}

TEST(test_a_dot_or_an_anchor_inside_a_label_is_an_ordinary_byte)
{
    static const struct dns_name dotted = {10, "\3x.a\4test"};
    static const struct dns_name anchored = {13, "\1a\5test^\3org"};
    static const struct dns_name zero = {9, "\2a\0\4test"};
    struct blocklist *blocklist = load("||a.test^\n||a*.test^", "", "");
    assert_int_equal(blocklist_judge(blocklist, &ANY_ASKER, &dotted, DNS_TYPE_A, NULL),
                     NAME_UNLISTED);
    assert_int_equal(blocklist_judge(blocklist, &ANY_ASKER, &anchored, DNS_TYPE_A, NULL),
                     NAME_UNLISTED);
    assert_int_equal(blocklist_judge(blocklist, &ANY_ASKER, &zero, DNS_TYPE_A, NULL), NAME_BLOCKED);
    blocklist_free(blocklist);
}

TEST(test_rules_for_browsers_and_unknown_modifiers_are_skipped)
{
    expect("z.test\na.test##.ad\nb.test#@#.ad\n||c.test^$script\n||d.test/ad.js\n/e\\.test\\/x/\n"
           "||f.test^$dnsrewrite=::1\n||g.test^*/x\n|https://h.test^\n@@||z.test^$image",
           "-z.test a.test b.test c.test d.test e.test f.test g.test h.test");
}

TEST(test_an_exception_wins_unless_the_block_is_important)
{
    expect_of("||x.a.test^\n0.0.0.0 y.a.test", "@@||a.test^", "", "+x.a.test +y.a.test");
    expect("||a.test^$important\n@@||x.a.test^\n@@||y.a.test^$important",
           "-a.test -x.a.test +y.a.test");
    expect("||a.test^\n@@||x*.a.test^|\n@@|y.a.test^", "+x1.a.test +y.a.test -z.y.a.test");
}

TEST(test_badfilter_switches_off_the_same_rule_in_any_list)
{
    expect_of("||a.test^\n||b*.test^\n||c.test^$important\n0.0.0.0 d.test\n||e.test^\n@@||e.test^",
              "||a.test^$badfilter\n||b*.test^$badfilter\n||c.test^$badfilter\n"
              "|d.test^$badfilter\n@@||e.test^$badfilter",
              "", "a.test b1.test -c.test -d.test -e.test");
}

TEST(test_denyallow_spares_zones_from_its_own_rule_only)
{
    expect("||*.test^$denyallow=a.test|B.test\n||x.a.test^",
           "-c.test -xa.test a.test y.a.test b.test -x.a.test");
    expect("*$denyallow=test", "-a.org a.test");
}

TEST(test_the_longest_entry_decides_and_the_allowlist_wins_a_tie)
{
    expect_of("a.test\ny.x.a.test\n||b.test^$important\n||ad*.c.test^\ns1.d.test\nx.lan", "",
              "0.0.0.0 x.a.test\nb.test\nc.test\ns*.d.test\nlan",
              "-a.test +x.a.test +z.x.a.test -y.x.a.test +b.test +ad.c.test +s1.d.test +y.lan "
              "-x.lan");
}

TEST(test_dnsmasq_lines_block_unless_they_name_a_real_address_or_server)
{
    expect("address=/a.test/b.test/\naddress=/.c.test/::\nserver=/x.a.test/#\nlocal=/*d.test/\n"
           "address=/e.test/192.0.2.1\nserver=/f.test/127.0.0.1\naddress=/*.g.test/#",
           "-y.a.test -b.test -c.test +x.a.test -xd.test e.test f.test g.test -x.g.test");
}

TEST(test_unbound_zones_block_by_their_type_and_data)
{
    expect("server:\nlocal-zone: \"a.test\" static\nlocal-zone: x.a.test. always_transparent\n"
           "local-zone: \"b.test\" redirect\nlocal-data: \"b.test A 0.0.0.0\"\n"
           "local-zone: \"c.test\" redirect\nlocal-data: \"c.test A 192.0.2.1\"\n"
           "local-data: 'd.test. 60 IN AAAA ::'\nlocal-zone: \"e.test\" inform",
           "-y.a.test +x.a.test -x.b.test c.test -d.test x.d.test e.test");
}

TEST(test_a_policy_zone_is_read_relative_to_its_own_name)
{
    expect(
        "$ORIGIN rpz.lan.\n@ 60 IN SOA ns.test. me.test. (\n1 ; serial\n2 3 4\n5 )\n NS ns.test.\n"
        "a.test CNAME .\n*.b.test 60 IN CNAME *.\nx.b.test CNAME rpz-passthru.\n"
        "c.test.rpz.lan. CNAME rpz-drop.\nd.test CNAME safe.test.\ne.test A 0.0.0.0\n"
        "8.0.0.0.10.rpz-ip CNAME .\n$ORIGIN org.rpz.lan.\nf CNAME . ; why",
        "-a.test x.a.test b.test -y.b.test +x.b.test -c.test d.test -e.test -f.org ns.test "
        "8.0.0.0.10.rpz-ip");
}

static bool is_refused(const char *text)
{
    struct blocklist *blocklist = load(text, "", "");
    bool has_problem = *blocklist_list(blocklist, 0)->problem.text != '\0';
    blocklist_free(blocklist);
    return has_problem;
}

TEST(test_text_is_a_list_unless_little_of_it_is_rules)
{
    assert_true(is_refused("Forbidden") && is_refused("[{\"error\": 1}]") &&
                is_refused("<p>\na.test\n</p>") && is_refused("[1]") &&
                is_refused("What?\n(none)") && is_refused("a b\nc d\na.test\ne f\ng h\ni j"));
    assert_false(is_refused("") || is_refused("# none\n! yet\n[Adblock Plus 2.0]") ||
                 is_refused("<pre>\na.test\nb.test\nc.test\n</pre>") ||
                 is_refused("a.test\n##a\n/b/\nc##d\ne##f\n||g.h/i\n||j.k^$image"));
}

static struct dns_name random_name(uint64_t *seed)
{
    char text[DNS_NAME_MAX];
    size_t length = 1 + random_below(seed, random_below(seed, 50) ? 12 : 253);
    for (size_t i = 0; i < length; i++) {
        bool may_be_dot = i > 0 && i + 1 < length && text[i - 1] != '.';
        bool is_dot = may_be_dot && (i % 50 == 0 || random_below(seed, 4) == 0);
        text[i] = (char)(is_dot ? '.' : "az09-_"[random_below(seed, 6)]);
    }
    text[length] = '\0';
    return name_of(text);
}

static bool check_member(void *context, const struct dns_name *name, uint32_t bits)
{
    uint32_t expected = 0;
    assert_true(name_table_find(context, name, &expected));
    assert_int_equal(bits, expected | 1);
    return true;
}

TEST(test_a_set_holds_exactly_what_a_hash_table_does)
{
    struct name_set *set = name_set_new();
    struct name_table *table = name_table_new(&error);
    uint64_t seed = 1;
    for (uint32_t i = 1; i <= 20000; i++) {
        struct dns_name name = random_name(&seed);
        uint32_t bits = i << 12;
        assert_true(name_table_add(table, &name, &bits, &error) && name_set_add(set, &name, bits) &&
                    name_set_add(set, &name, 1));
    }
    assert_true(name_set_seal(set, &error) && name_set_visit(set, check_member, table));
    assert_int_equal(name_set_count(set), name_table_count(table));
    seed = 1;
    for (unsigned i = 0; i < 40000; i++) {
        struct dns_name name = random_name(&seed);
        uint32_t bits = 0;
        bool is_member = name_table_find(table, &name, &bits);
        assert_int_equal(name_set_find(set, &name), bits | is_member);
    }
    name_set_free(set);
    name_table_free(table);
}

TEST(test_each_of_thousands_of_similar_patterns_is_found)
{
    enum {
        COUNT = 5000
    };
    static char list[COUNT * 32];
    for (size_t i = 0, size = 0; i < COUNT; i++)
        size += (size_t)sprintf(list + size, "||n%zu-*.tracker.test^\n", i);
    struct blocklist *blocklist = load(list, list, "");
    for (unsigned i = 0; i < 2 * COUNT; i++) {
        char name[40];
        text_format(name, sizeof name, "n%u-x.tracker.test", i);
        assert_int_equal(judge(blocklist, name), i < COUNT ? NAME_BLOCKED : NAME_UNLISTED);
    }
    assert_int_equal(blocklist_stats(blocklist).unusable_lines, 0);
    blocklist_free(blocklist);
}

TEST(test_patterns_that_cannot_be_told_apart_are_bounded_and_counted)
{
    static char list[1024 * 32];
    size_t size = 0;
    for (unsigned i = 0; i < 1024; i++) {
        size += (size_t)sprintf(list + size, "||");
        for (unsigned bit = 0; bit < 10; bit++)
            size += (size_t)sprintf(list + size, "%c*", "ab"[i >> bit & 1]);
        size += (size_t)sprintf(list + size, ".c^\n");
    }
    struct blocklist *blocklist = load(list, "", "");
    assert_in_range(blocklist_stats(blocklist).unusable_lines, 1024 - 5 * 32, 1023);
    blocklist_free(blocklist);
}

TEST(test_a_name_on_two_lists_counts_once)
{
    struct blocklist *blocklist = load("a.test\nb.test\na.test", "0.0.0.0 a.test c.test", "a.test");
    assert_int_equal(blocklist_stats(blocklist).blocked, 3);
    assert_int_equal(blocklist_stats(blocklist).allowed, 1);
    blocklist_free(blocklist);
}

TEST(test_a_failed_allocation_never_leaves_a_list_silently_short)
{
    unsigned number = 0;
    for (bool has_failed = true; has_failed;) {
        struct blocklist *blocklist =
            load_failing("a.test\n||b*.test^$dnstype=A\n/^c/\nd.*", "<html>", "", ++number);
        has_failed = allocation_has_failed();
        fail_allocation(0);
        if (!blocklist)
            assert_non_null(strstr(error.text, OUT_OF_MEMORY));
        else if (!strstr(blocklist_list(blocklist, 0)->problem.text, OUT_OF_MEMORY))
            assert_true(judge(blocklist, "a.test") == NAME_BLOCKED &&
                        judge(blocklist, "b.test") == NAME_BLOCKED &&
                        judge(blocklist, "c.test") == NAME_BLOCKED &&
                        judge(blocklist, "d.test") == NAME_BLOCKED);
        blocklist_free(blocklist);
    }
    assert_true(number > 15);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_a_hosts_line_blocks_only_its_names_and_a_plain_name_what_is_below),
        cmocka_unit_test(test_a_stray_word_blocks_no_top_level_domain),
        cmocka_unit_test(test_anchors_and_stars_mean_what_they_do_in_adblock_syntax),
        cmocka_unit_test(
            test_an_ambiguous_line_gets_the_narrowest_meaning_unless_the_file_says_otherwise),
        cmocka_unit_test(test_a_long_file_of_ambiguous_lines_is_read_whole),
        cmocka_unit_test(test_no_slip_in_a_large_list_blocks_or_allows_much_of_the_internet),
        cmocka_unit_test(test_an_anchored_word_is_the_start_of_a_label_or_a_name),
        cmocka_unit_test(test_a_rule_for_every_name_works_in_each_format_and_has_exceptions),
        cmocka_unit_test(test_the_tags_of_mosdns_smartdns_and_clash_say_what_is_covered),
        cmocka_unit_test(test_regular_expressions_are_read_as_adguard_and_pihole_write_them),
        cmocka_unit_test(test_a_name_gets_the_same_verdict_when_its_matches_are_remembered),
        cmocka_unit_test(test_an_expression_that_takes_too_long_harms_only_itself),
        cmocka_unit_test(test_the_steps_for_one_name_are_bounded),
        cmocka_unit_test(test_only_text_that_every_match_must_have_rules_a_name_out),
        cmocka_unit_test(test_a_rule_with_dnstype_holds_for_its_types_only),
        cmocka_unit_test(test_a_dot_or_an_anchor_inside_a_label_is_an_ordinary_byte),
        cmocka_unit_test(test_rules_for_browsers_and_unknown_modifiers_are_skipped),
        cmocka_unit_test(test_an_exception_wins_unless_the_block_is_important),
        cmocka_unit_test(test_badfilter_switches_off_the_same_rule_in_any_list),
        cmocka_unit_test(test_denyallow_spares_zones_from_its_own_rule_only),
        cmocka_unit_test(test_the_longest_entry_decides_and_the_allowlist_wins_a_tie),
        cmocka_unit_test(test_dnsmasq_lines_block_unless_they_name_a_real_address_or_server),
        cmocka_unit_test(test_unbound_zones_block_by_their_type_and_data),
        cmocka_unit_test(test_a_policy_zone_is_read_relative_to_its_own_name),
        cmocka_unit_test(test_text_is_a_list_unless_little_of_it_is_rules),
        cmocka_unit_test(test_a_set_holds_exactly_what_a_hash_table_does),
        cmocka_unit_test(test_each_of_thousands_of_similar_patterns_is_found),
        cmocka_unit_test(test_patterns_that_cannot_be_told_apart_are_bounded_and_counted),
        cmocka_unit_test(test_a_name_on_two_lists_counts_once),
        cmocka_unit_test(test_a_failed_allocation_never_leaves_a_list_silently_short),
    };
    log_configure("test", LOG_TO_STDERR, LOG_LEVEL_ERROR);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
