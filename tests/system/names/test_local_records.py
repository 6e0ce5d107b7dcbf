"""Local records of any type, and types that are dropped."""
import pytest

from lab.client import ask, ede, flags, rcode, ttl, types, values
from lab.programs import command


def is_nodata(reply):
    return (rcode(reply), reply.answer, types(reply)) == ("NOERROR", [], {"SOA"})


def test_records_of_any_type_are_served_and_other_types_have_no_data(lab, upstream):
    records = {
        "MX": "10 mail.example.org.",
        "TXT": '"v=spf1 -all; =#" "b"',
        "SRV": "1 2 5060 sip.example.org.",
        "HTTPS": '1 . alpn="h2"',
        "CAA": '0 issue "ca.example"',
        "PTR": "other.example.org.",
        "TYPE65280": r"\# 2 c00c",
    }
    lines = [f"Nas.Example.org {rdtype} {data}" for rdtype, data in records.items()]
    lines += ["nas.example.org. 600 IN A 10.0.0.1"] * 2 + ["nas.example.org A 10.0.0.2"]
    config = lab.write("config", "".join(f"record = {line}\n" for line in lines))
    daemon = lab.daemon(upstream=upstream, config=config, state_dir=lab.folder / "state")
    for rdtype, data in records.items():
        assert values(ask("nas.example.org", rdtype)) == [data]
    reply = ask("NAS.example.org", do=True)
    assert (sorted(values(reply)), ttl(reply)) == (["10.0.0.1", "10.0.0.2"], 600)
    assert is_nodata(ask("nas.example.org", "AAAA"))
    assert "from the config's records" in daemon.control("lookup", "nas.example.org").stdout
    assert upstream.count() == 0


def test_the_closest_wildcard_answers_where_no_record_or_host_does(lab, upstream):
    lab.daemon(
        upstream=upstream,
        record=[
            "*.apps.example A 10.0.0.1",
            "*.deep.apps.example A 10.0.0.2",
            "own.apps.example TXT x",
            "host.apps.example TXT y",
        ],
        hosts=lab.write("hosts", "10.0.0.3 host.apps.example\n"),
        blocklist=lab.write("list", "a.apps.example\n"),
    )
    names = "a", "a.b", "deep", "a.deep", "host", "own"
    assert [values(ask(f"{name}.apps.example")) for name in names] == [
        *[["10.0.0.1"]] * 3,
        ["10.0.0.2"],
        ["10.0.0.3"],
        [],
    ]
    assert values(ask("host.apps.example", "TXT")) == ['"y"']
    assert is_nodata(ask("a.apps.example", "AAAA"))
    assert upstream.count() == 0
    ask("apps.example")
    assert upstream.count() == 1


def test_a_cname_is_followed_at_home_and_outside(lab):
    daemon = lab.validator(
        upstream=lab.resolver(),
        domain="lan",
        hosts=lab.write("hosts", "10.0.0.3 proxy\n"),
        blocklist=lab.write("list", "host.plain.tld\n"),
        record=[
            "*.lan CNAME proxy.lan",
            "one.example CNAME Two.example",
            "two.example CNAME far.alpha.tld",
            "gone.example CNAME nothing.alpha.tld",
            "bad.example CNAME host.broken.tld",
            "ad.example CNAME host.plain.tld",
            "loop.example CNAME loop.example",
        ],
        state_dir=lab.folder / "state",
    )
    assert values(ask("wiki.lan")) == ["proxy.lan.", "10.0.0.3"]
    chain = ["two.example.", "far.alpha.tld.", "host.beta.tld.", "192.0.2.20"]
    for _ in "miss", "hit":
        reply = ask("one.example", ad=True)
        assert values(reply) == chain and "AD" not in flags(reply)
    assert daemon.metric("queries_total", outcome="hit") == 1
    assert values(ask("one.example", "CNAME")) == ["Two.example."]
    assert (rcode(reply := ask("gone.example")), len(reply.answer)) == ("NXDOMAIN", 1)
    assert (rcode(reply := ask("bad.example")), ede(reply)[0]) == ("SERVFAIL", 6)
    assert (rcode(reply := ask("ad.example")), ede(reply)[0]) == ("NXDOMAIN", 15)
    assert (rcode(reply := ask("loop.example")), "loop" in ede(reply)[1]) == ("SERVFAIL", True)
    text = daemon.control("lookup", "one.example").stdout
    assert "CNAME\tfar.alpha.tld." in text and "192.0.2.20" in text


def test_an_allowed_alias_leads_to_a_blocked_name(lab):
    daemon = lab.daemon(
        upstream=lab.resolver(),
        blocklist=lab.write("list", "beta.tld\n"),
        allowlist=lab.write("needed", "needed.example\n"),
        record=["at.needed.example CNAME host.beta.tld", "far.needed.example CNAME far.alpha.tld"],
        state_dir=lab.folder / "state",
    )
    for name in ["at.needed.example", "far.needed.example"] * 2:
        assert values(ask(name))[-1] == "192.0.2.20"
        text = daemon.control("lookup", name).stdout
        assert "allowed: by needed.example." in text and "blocked" not in text
    assert rcode(ask("host.beta.tld")) == rcode(ask("far.alpha.tld")) == "NXDOMAIN"


def test_a_chain_from_outside_goes_on_through_a_local_cname(lab):
    lab.daemon(
        upstream=lab.resolver(),
        route="beta.tld=127.0.0.9",
        record="host.beta.tld CNAME www.alpha.tld",
    )
    assert values(ask("far.alpha.tld")) == ["host.beta.tld.", "www.alpha.tld.", "192.0.2.10"]


def test_a_record_at_an_apex_leaves_the_zone_s_keys_to_validators(lab):
    lab.daemon(upstream=lab.resolver(), record="alpha.tld A 10.0.0.1")
    assert values(ask("alpha.tld", "DNSKEY", do=True)) and values(ask("alpha.tld", "DS", do=True))


def test_records_and_dropped_types_change_with_a_reload_and_need_no_flush(lab):
    config = lab.write("config", "")
    daemon = lab.daemon(upstream=lab.resolver(), config=config)

    def view():
        return values(ask("www.alpha.tld")), values(ask("www.alpha.tld", "AAAA"))

    def view_with(line):
        config.write_text(line)
        daemon.reload()
        return view()

    public = view()
    assert view_with("record = www.alpha.tld A 10.0.0.1") == (["10.0.0.1"], [])
    assert view_with("record = www.alpha.tld CNAME host.beta.tld")[0][-1] == "192.0.2.20"
    assert view_with("drop-type = aaaa") == (public[0], [])
    assert view_with("") == public == (["192.0.2.10"], ["2001:db8::10"])


def test_a_type_is_dropped_everywhere_or_in_one_zone(lab, upstream):
    daemon = lab.daemon(
        upstream=upstream,
        drop_type=["TXT", "video.example=AAAA, HTTPS", "cdn.video.example=MX"],
        record="alias.video.example CNAME other.example",
        state_dir=lab.folder / "state",
    )
    for name, rdtype in [
        ("any.example", "TXT"),
        ("video.example", "HTTPS"),
        ("a.cdn.video.example", "AAAA"),
        ("a.cdn.video.example", "MX"),
    ]:
        assert is_nodata(ask(name, rdtype))
    assert values(ask("alias.video.example", "AAAA")) == ["other.example."]
    assert values(ask("localhost", "AAAA")) == ["::1"]
    assert "by --drop-type" in daemon.control("lookup", "video.example", "AAAA").stdout
    assert upstream.count() == 0
    ask("other.example", "AAAA"), ask("video.example", "MX"), ask("video.example")
    assert upstream.count() == 3


def test_dropping_aaaa_drops_the_ipv6hint_with_its_signature(lab):
    lab.validator(upstream=lab.resolver(), drop_type="AAAA")
    for _ in "miss", "hit":
        reply = ask("hinted.alpha.tld", "HTTPS", do=True)
        assert sorted(values(reply)) == [
            '1 . mandatory="alpn" alpn="h2" ipv4hint="192.0.2.10"',
            '2 . port="8443"',
        ]
        assert "AD" not in flags(reply) and types(reply) == {"HTTPS"}
    untouched = ask("svc.alpha.tld", "HTTPS", do=True)
    assert "AD" in flags(untouched) and "RRSIG" in types(untouched)


@pytest.mark.parametrize(
    "options, complaint",
    [
        ({"record": "nas.lan 10.0.0.1"}, "expected NAME TYPE DATA"),
        ({"record": "nas.lan A"}, "expected NAME TYPE DATA"),
        ({"record": "nas.lan A 10.0.0.256"}, "expected NAME TYPE DATA"),
        ({"record": "nas.lan A 10.0.0.1 10.0.0.2"}, "expected NAME TYPE DATA"),
        ({"record": "nas.lan MX mail.lan"}, "expected NAME TYPE DATA"),
        ({"record": "nas.lan AAA ::1"}, "expected NAME TYPE DATA"),
        ({"record": "nas.lan CH TXT x"}, "class must be IN"),
        ({"record": 'nas.lan TXT "cut'}, "a quote is not closed"),
        ({"record": "@ A 10.0.0.1"}, "needs its whole name"),
        ({"record": "a*.lan A 10.0.0.1"}, "a star must be the whole first label"),
        ({"record": ["a.lan A 10.0.0.1", "a.lan CNAME b.lan"]}, "a.lan. has a CNAME"),
        ({"drop_type": "AAA"}, '"AAA"'),
        ({"drop_type": "video.example"}, '"video.example"'),
        ({"drop_type": "CNAME"}, "cannot be dropped"),
    ],
)
def test_a_bad_value_is_named(options, complaint):
    result = command(upstream="udp://127.0.0.9", **options)
    assert result.returncode == 2 and complaint in result.stderr


def test_text_that_a_semicolon_cuts_short_is_warned_of():
    def check(record):
        return command("check", "--offline", upstream="udp://127.0.0.9", record=record).stderr

    assert "put text in quotes" in check("_dmarc.lan TXT v=DMARC1; p=none")
    assert "put text in quotes" not in check('_dmarc.lan TXT "v=DMARC1; p=none"')
