"""Each way in which a query can end has its cause, in the recent queries and in a lookup."""
import json

import pytest

from lab.client import ask, rcode
from lab.network import wait_until
from lab.programs import command
from lab.scripted import soa
from lab.visitor import Visitor

TABLET, GUEST = "127.0.0.9", "127.0.0.11"


def look_up(daemon, *words):
    result = daemon.control("lookup", "--json", *words)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_a_lookup_finds_the_cause_that_a_real_query_meets(start, upstream):
    upstream.answer("gone.example", rcode="NXDOMAIN", authority=[soa()])
    chain = "alias.example. 9 CNAME ads.example.", "ads.example. 9 A 192.0.2.7"
    upstream.answer("alias.example", *chain)
    upstream.address_of("plex.example", "192.168.1.5")
    upstream.answer("lame.example", rcode="SERVFAIL")
    upstream.answer("shut.example", rcode="REFUSED")
    upstream.answer("barred.example", rcode="REFUSED", ede=(18, ""))
    upstream.address_of("zero.example", "0.0.0.0")
    for code in 15, 16, 17:
        upstream.answer(f"filter{code}.example", rcode="NXDOMAIN", ede=(code, "malware"))
    daemon = start(
        rebind_protection="on",
        drop_type="v4.example=AAAA",
        route="corp.example=tcp://127.0.4.9",
        record=["one.example CNAME two.example", "two.example CNAME one.example"],
        safe_search="kids",
    )
    cases = [
        ("new.example", "A", "fetched", "had to be asked for"),
        ("new.example", "MX", "no_data", "no MX record"),
        ("gone.example", "A", "no_such_name", "no such name"),
        ("laptop", "A", "own_name", "the home's own"),
        ("localhost", "A", "built_in", "itself"),
        ("printer.home.arpa", "A", "stays_home", "record = printer.home.arpa A"),
        ("www.bing.com", "A", "safe_search", "Safe search"),
        ("use-application-dns.net", "A", "canary", "Firefox"),
        ("v4.example", "AAAA", "dropped_type", "take AAAA out of the drop-type line"),
        ("one.example", "A", "record_loop", "circle"),
        ("x.games.example", "A", "listed", "the rule games.example in /"),
        ("alias.example", "A", "listed_alias", "alias (CNAME) of ads.example"),
        ("plex.example", "A", "rebinding", "rebind-allow = plex.example"),
        *[(f"filter{n}.example", "A", "resolver_block", upstream.host) for n in (15, 16, 17)],
        ("zero.example", "A", "resolver_block", upstream.host),
        ("shut.example", "A", "refused", upstream.host),
        ("barred.example", "A", "refused", upstream.host),
        ("lame.example", "A", "resolver_failure", upstream.host),
        ("wiki.corp.example", "A", "route_failure", "127.0.4.9 of the route for corp.example"),
    ]
    owner = Visitor().sign_in()
    for name, rdtype, cause, words in cases:
        real = rcode(ask(name, rdtype, source=TABLET))
        assert owner.names()[1]["queries"][-1][10] == cause, name
        daemon.control("flush")
        report = look_up(daemon, "--ask", "--client", TABLET, name, rdtype)
        assert (report["cause"], report["rcode"]) == (cause, real), name
        assert words in " ".join(report[part] for part in ("sentence", "remedy", "config")), name
        assert bool(report["culprit"]) == bool(report["remedy"])
    assert len(owner.names()[0]) == daemon.metric("queries_total") == len(cases)


def test_every_cause_has_one_sentence_and_every_trouble_a_remedy(start):
    start()
    causes = Visitor().sign_in().post("causes")[1]
    assert len(causes) == 27
    for name, words in causes.items():
        assert words["sentence"].endswith(".") and ". " not in words["sentence"], name
        assert bool(words["culprit"]) == bool(words["remedy"]), name
        assert words["remedy"].endswith(":") == bool(words["config"]), name


@pytest.mark.parametrize("mode,cause", [("on", "bogus_upstream"), ("validate", "bogus")])
def test_a_bogus_name_comes_with_lines_that_make_it_work(lab, mode, cause):
    resolver = lab.resolver(settings="ede: yes")
    anchor = lab.zones.anchor
    daemon = lab.daemon_with_config_file(resolver, f"dnssec = {mode}", trust_anchor=anchor)
    report = look_up(daemon, "--ask", "host.broken.tld")
    assert (report["cause"], report["rcode"]) == (cause, "SERVFAIL")
    assert "signatures of host.broken.tld" in report["sentence"]
    daemon.stop()
    kept = "" if "dnssec =" in report["config"] else f"dnssec = {mode}\n"
    lab.daemon_with_config_file(resolver, kept + report["config"], trust_anchor=anchor)
    assert rcode(ask("host.broken.tld")) == "NOERROR"


def test_an_outage_names_the_relay_and_not_its_token(lab, start, upstream):
    relay = lab.relay(upstream)
    daemon = start(relay=relay, upstream=None)
    relay.stop()
    printed = daemon.control("lookup", "--ask", "new.example").stdout
    assert f"No answer came from the relay https://{relay.host}" in printed
    assert "Caused by the connection" in printed and relay.url.split("=")[1] not in printed


def test_a_lookup_asks_upstream_only_when_it_is_told_to(start, upstream):
    daemon = start()
    owner = Visitor().sign_in()
    from_page = owner.post("lookup", name="a.example", ask=False)[1]
    for report in look_up(daemon, "a.example"), from_page:
        assert (report["cause"], report["rcode"]) == ("not_asked", None)
    assert upstream.count("a.example") == 0
    assert owner.post("lookup", name="a.example")[1]["cause"] == "fetched"
    report = look_up(daemon, "a.example")
    assert report["cause"] == "cached" and " A " in report["records"][0]
    assert report["details"][0] == daemon.control("lookup", "a.example").stdout.splitlines()[0]


def test_a_lookup_is_for_a_device_or_a_group(start):
    start()
    owner = Visitor().sign_in()

    def seen(**asker):
        report = owner.post("lookup", name="games.example", **asker)[1]
        return report["device"], report["groups"], report["outcome"] == "blocked"

    assert seen(client=TABLET) == ("tablet", ["kids"], True)
    assert seen(group="guests") == seen(client=GUEST) == ("", ["guests"], True)
    assert seen() == seen(client="fe80::1") == ("", [], False)


@pytest.mark.parametrize(
    "route,body,words",
    [
        ("lookup", {"name": "a..example"}, "a..example"),
        ("lookup", {"name": "a.example", "type": "WHAT"}, "WHAT"),
        ("lookup", {"name": "a.example", "client": "nobody"}, "nobody"),
        ("lookup", {"name": "a.example", "group": "pets"}, "pets"),
        ("rules", {"action": "ban", "name": "a.example"}, "allow, block or take-back"),
        ("rules", {"action": "block", "name": "a b"}, "a b"),
        ("rules", {"action": "block", "name": "a.example", "group": "pets"}, "pets"),
        ("pause", {"seconds": 60, "group": "pets"}, "pets"),
    ],
)
def test_a_bad_call_is_refused_with_its_cause(start, route, body, words):
    start()
    owner = Visitor().sign_in()
    status, text = owner.post(route, **body)
    assert status in (400, 503) and words in text
    assert owner.post("rules")[1]["blocked"] == []


@pytest.mark.threaded
def test_lookups_that_wait_are_bounded_and_end_with_the_daemon(lab, start, upstream):
    upstream.hold("slow.example")
    daemon = start(timeout="20s", workers=2)
    owner = Visitor().sign_in()
    callers = [owner.begin("lookup", name="slow.example") for _ in range(16)]
    wait_until(lambda: "too many actions" in owner.post("lookup", name="ads.example")[1])
    for caller in callers[:8]:
        caller.close()
    assert rcode(ask("other.example")) == "NOERROR"
    daemon.stop()


def test_a_password_without_a_page_is_warned_of(lab):
    options = {"upstream": "udp://127.0.4.1", "admin_password_file": lab.write("password", "x")}
    for admin in None, "127.0.0.1:8053":
        result = command("check", "--offline", admin=admin, **options)
        assert ('add "admin = ' in result.stdout + result.stderr) == (admin is None)
