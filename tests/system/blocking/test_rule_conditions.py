"""Regular expressions, rules for some types or devices, and allowed names within a chain."""
import pytest

from lab.client import ask, rcode, values


def is_blocked(name, rdtype="A", **options):
    return rcode(ask(name, rdtype, **options)) == "NXDOMAIN"


@pytest.fixture
def start(lab, upstream):
    def start(rules, **options):
        return lab.daemon(
            upstream=upstream,
            state_dir=lab.folder / "state",
            blocklist=lab.write("list", rules),
            **options,
        )

    return start


@pytest.mark.threaded
def test_an_expression_blocks_shows_in_lookup_and_follows_a_reload(lab, start):
    daemon = start("(^|\\.)ads\\.example$\n/^pixel[0-9]/$dnstype=AAAA\n", workers=3)
    for _ in range(5):
        assert is_blocked("x.ADS.example") and not is_blocked("bads.example")
        assert is_blocked("pixel1.example", "AAAA") and not is_blocked("pixel1.example")
    said = daemon.control("lookup", "pixel1.example", "AAAA").stdout
    assert f"blocked: by /^pixel[0-9]/$dnstype=AAAA in {lab.folder}/list" in said
    lab.write("list", "/^bads/\n")
    daemon.reload()
    assert is_blocked("bads.example") and not is_blocked("x.ads.example")


def test_a_malformed_or_endless_expression_is_named_and_harms_no_other(start):
    daemon = start("/(ads/\n/^(a|aa)+[b-d]$/\n/spy/\n")
    assert "missing closing parenthesis" in daemon.wait_for("line_skipped")["reason"]
    assert values(ask("a" * 60 + ".example")) and is_blocked("a" * 60 + ".spy.example")
    assert daemon.wait_for("expression_too_costly")["rule"] == "/^(a|aa)+[b-d]$/"


def test_a_rule_names_its_clients_by_address_lease_or_group(lab, start):
    daemon = start(
        "||a.example^$client=127.0.0.2|'tablet'\n"
        "||b.example^$client=127.0.0.0/29|~127.0.0.3\n"
        "||c.example^$client=02:00:00:00:00:03\n"
        "||d.example^$ctag=~grown\n"
        "||e.example^\n@@||e.example^$ctag=grown\n",
        leases=lab.write("leases", "0 02:00:00:00:00:03 127.0.0.3 tablet *\n"),
        group="grown=127.0.0.9",
    )
    views = {
        last: "".join(n for n in "abcde" if is_blocked(f"{n}.example", source=f"127.0.0.{last}"))
        for last in (2, 3, 4, 9)
    }
    assert views == {2: "abde", 3: "acde", 4: "bde", 9: ""}
    assert "blocked: by" in daemon.control("lookup", "--client", "127.0.0.3", "a.example").stdout


def test_client_needs_no_group(start):
    daemon = start("||*^$client=127.0.0.2\n")
    assert is_blocked("a.example", source="127.0.0.2") and not is_blocked("a.example")
    assert values(ask("localhost", source="127.0.0.2")) == ["127.0.0.1"]
    assert "see --client" in daemon.control("lookup", "a.example").stdout


def test_a_target_of_a_cname_counts_as_of_that_type(upstream, start):
    for name in "one", "two":
        upstream.answer(f"{name}.example", f"{name}.example. 60 CNAME cdn.{name}.")
    start("||*.one^$dnstype=~CNAME\n||*.two^$dnstype=CNAME\n")
    assert is_blocked("cdn.one") and not is_blocked("one.example")
    assert not is_blocked("cdn.two") and is_blocked("two.example")


def test_an_allowed_name_within_a_chain_ends_the_inspection(lab, upstream, start):
    def chain(*names):
        links = [f"{name}.example. 60 CNAME {to}.example." for name, to in zip(names, names[1:])]
        upstream.answer(f"{names[0]}.example", *links, f"{names[-1]}.example. 60 A 192.0.2.1")

    chain("shop", "needed", "ads")
    chain("news", "ads", "needed")
    start(
        "ads.example\n",
        allowlist=lab.write("allow", "needed.example\nok.lan\n"),
        record=["a.lan CNAME ok.lan", "ok.lan CNAME ads.example", "b.lan CNAME ads.example"],
    )
    assert values(ask("shop.example"))[-1] == values(ask("a.lan"))[-1] == "192.0.2.1"
    assert is_blocked("news.example") and is_blocked("b.lan")


def test_a_group_can_do_without_the_common_blocklists(lab, start):
    daemon = start(
        "ads.example\n",
        allowlist=lab.write("allow", "ok.games.example\n"),
        group="kids=127.0.0.2",
        group_blocklist=f"kids={lab.write('games', 'games.example')}",
        own_blocklists_only="kids",
    )
    names = "ads.example", "games.example", "ok.games.example"
    assert [is_blocked(name, source="127.0.0.2") for name in names] == [False, True, False]
    assert is_blocked("ads.example")
    said = daemon.control("lookup", "--client", "127.0.0.2", "ads.example").stdout
    assert "own-blocklists-only" in said and "blocked" not in said
