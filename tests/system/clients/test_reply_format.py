"""Each reply is exact for its client (RFC 6891, RFC 8906), and only good answers get in."""
import dns.edns
import dns.flags
import dns.message
import dns.query
import pytest

from lab.client import Udp, ask, ede, flags, name_of, query, rcode, ttl, values
from lab.scripted import Http, respond, usual


def exchange(wire, server="127.0.0.1"):
    client = Udp(server)
    client.socket.send(wire if isinstance(wire, bytes) else wire.to_wire())
    return client.socket.recv(65535)


def reply_to(message):
    return dns.message.from_wire(exchange(message))


@pytest.fixture
def daemon(lab, upstream):
    return lab.daemon(relay=lab.relay(upstream))


def test_a_hit_has_the_client_s_own_id_case_flags_and_opt(daemon):
    ask("mixed.example")
    message = query("MiXeD.eXample", edns=False, cd=True, id=4711)
    message.flags &= ~dns.flags.RD
    reply = reply_to(message)
    assert (reply.id, name_of(reply), flags(reply), reply.edns) == (
        4711,
        "MiXeD.eXample",
        {"QR", "RA", "CD"},
        -1,
    )
    reply = ask("mixed.example")
    assert (flags(reply), reply.edns, reply.payload) == ({"QR", "RD", "RA"}, 0, 1232)


@pytest.mark.parametrize(
    "payload,count,is_truncated",
    [
        (None, 30, False),
        (None, 31, True),
        (100, 29, False),
        (800, 47, False),
        (800, 48, True),
        (4096, 74, False),
        (4096, 75, True),
    ],
)
def test_an_answer_over_the_client_s_size_is_truncated_and_keeps_its_opt(
    daemon, upstream, payload, count, is_truncated
):
    upstream.answer("a.example", *(f"a.example. 60 A 192.0.2.{i}" for i in range(count)))
    reply = reply_to(
        dns.message.make_query("a.example", "A", use_edns=0 if payload else False, payload=payload)
    )
    assert ("TC" in flags(reply), reply.edns) == (is_truncated, 0 if payload else -1)
    assert len(values(reply)) == (0 if is_truncated else count)
    assert len(values(ask("a.example", tcp=True))) == count


def test_a_newer_edns_version_gets_badvers(daemon):
    wire = query("a.example").to_wire()
    reply = reply_to(wire[:-5] + b"\1" + wire[-4:])
    assert (rcode(reply), reply.edns, reply.answer) == ("BADVERS", 0, [])


def test_unknown_options_and_flags_are_not_echoed_and_z_is_cleared(daemon):
    message = query("a.example", options=[dns.edns.GenericOption(100, b"x")], ednsflags=0x4040)
    message.flags |= 0x40
    reply = reply_to(message)
    assert values(reply) and not reply.options and reply.ednsflags == 0 and not reply.flags & 0x40


@pytest.mark.parametrize("opcode", [1, 2, 4, 15])
def test_other_opcodes_get_notimp(daemon, opcode):
    wire = exchange(bytes([0, 7, opcode << 3]) + bytes(9))
    assert (wire[:2], wire[2] >> 3, wire[3] & 15) == (b"\0\7", 16 | opcode, 4)


def test_a_wrong_question_count_or_two_opts_get_formerr(daemon):
    none, two = query("a.example"), query("a.example")
    none.question, two.question = [], two.question + query("b.example").question
    wire = query("a.example").to_wire()
    doubled = wire[:11] + b"\2" + wire[12:] + wire[-11:]
    assert [(rcode(reply), reply.edns) for reply in map(reply_to, (none, two, doubled))] == [
        ("FORMERR", 0)
    ] * 3


def test_a_response_gets_no_reply(daemon):
    client = Udp()
    client.socket.send(usual(query("localhost")).to_wire())
    assert name_of(client.send("x.localhost").receive(1)[0]) == "x.localhost"


def test_transfers_are_refused_and_any_is_minimal(daemon, upstream):
    assert [rcode(ask("example", kind, tcp=True)) for kind in ("AXFR", "IXFR")] == ["REFUSED"] * 2
    assert values(ask("example", "ANY")) == ['"RFC8482" ""']
    assert upstream.count() == 0


@pytest.mark.parametrize(
    "name,rdtype",
    [
        ("svc.alpha.tld", "HTTPS"),
        ("svc.alpha.tld", "SVCB"),
        ("host.moved.alpha.tld", "A"),
        ("long.alpha.tld", "TXT"),
        ("odd.alpha.tld", "TYPE65280"),
        ("_sip._tcp.alpha.tld", "SRV"),
        ("mail.alpha.tld", "MX"),
        (r"we\.ird\000\255\032label.alpha.tld", "A"),
    ],
)
def test_any_record_survives_and_is_as_compact_as_from_unbound(real_daemon, name, rdtype):
    direct = ask(name, rdtype, server="127.0.3.1", tcp=True, do=True)
    assert direct.answer
    for _ in "miss", "hit":
        reply = ask(name, rdtype, tcp=True, do=True)
        assert reply.answer == direct.answer and values(reply) == values(direct)
    if rdtype != "TXT":
        assert len(exchange(query(name, rdtype))) <= len(exchange(query(name, rdtype), "127.0.3.1"))


def test_nothing_of_the_client_leaves_the_lan(lab, upstream):
    lab.daemon(upstream=upstream)
    options = [
        dns.edns.ECSOption("192.168.1.0", 24),
        dns.edns.GenericOption(10, b"8 bytes!"),
        dns.edns.GenericOption(65001, b"\1\2\3\4\5\6"),
    ]
    ask("CaSe.example", id=4711, options=options)
    sent = upstream.queries()[0].message
    assert (sent.id, name_of(sent), flags(sent)) == (0, "case.example", {"RD", "AD"})
    assert [option.otype for option in sent.options] == [dns.edns.PADDING]


@pytest.mark.parametrize("scheme", ["https", "tls"])
def test_encrypted_queries_are_padded_to_128_and_stay_within_512(lab, upstream, scheme):
    lab.daemon(upstream=f"{scheme}://{upstream.host}", client_subnet="2001:db8:1::/56")
    ask("a.example")
    ask(".".join(["x" * 63] * 3 + ["y" * 61]))
    assert [len(seen.wire) for seen in upstream.queries()] == [128, 384]


def test_udp_queries_have_random_ports_and_ids(lab, upstream):
    lab.daemon(upstream=f"udp://{upstream.host}")
    for i in range(20):
        ask(f"n{i}.example")
    for numbers in [seen.port for seen in upstream.queries()], [
        seen.message.id for seen in upstream.queries()
    ]:
        assert len(set(numbers)) >= 18 and numbers != sorted(numbers)


def test_a_udp_reply_with_the_wrong_id_or_question_is_ignored(lab, upstream):
    def forgeries_first(request):
        wrong_id, wrong_name = usual(request, "192.0.2.66"), usual(
            query("b.example", id=request.id)
        )
        wrong_id.id ^= 1
        return [wrong_id.to_wire(), wrong_name.to_wire(), usual(request).to_wire()]

    upstream.scripts["a.example"] = forgeries_first
    lab.daemon(upstream=f"udp://{upstream.host}")
    assert values(ask("a.example")) == ["192.0.2.1"]


def truncated(request):
    response = usual(request)
    response.flags |= dns.flags.TC
    return response


@pytest.mark.parametrize(
    "script,reason",
    [
        (lambda _: Http(headers={"content-type": "text/html"}, body=b"<html>"), "HTML page"),
        (lambda _: Http(302, {"location": "https://127.0.4.1/login"}), "redirect"),
        (lambda _: Http(500), "HTTP 500"),
        (lambda _: Http(body=b""), "no DNS answer"),
        (lambda _: Http(body=bytes(70000)), "too large"),
        (lambda _: usual(query("other.example")), "no DNS answer"),
        (lambda request: request, "no DNS answer"),
        (lambda request: usual(request).to_wire()[:-13], "malformed"),
        (truncated, "truncated"),
    ],
)
def test_a_bad_doh_response_is_a_named_failure_of_that_query_alone(
    daemon, upstream, script, reason
):
    upstream.scripts["bad.example"] = script
    replies = {
        name_of(reply): reply for reply in Udp().send("bad.example", "good.example").receive(2)
    }
    assert rcode(replies["bad.example"]) == "SERVFAIL" and reason in ede(replies["bad.example"])[1]
    assert values(replies["good.example"]) and daemon.metric("cache_entries") == 1


def test_age_is_taken_off_the_ttls(lab, upstream):
    upstream.always("old.example", Http(headers={"age": "100"}))
    lab.daemon(upstream=upstream)
    assert ttl(ask("old.example")) == 200


def test_silence_upstream_is_a_servfail_with_a_reason(lab, upstream):
    upstream.always("mute.example", None)
    lab.daemon(upstream=upstream, timeout="300ms")
    reply = ask("mute.example")
    assert (rcode(reply), ede(reply)) == ("SERVFAIL", (22, "no answer in time"))


def test_the_upstream_s_ede_is_passed_on_and_cached_with_its_answer(daemon, upstream):
    upstream.address_of("ad.example", "0.0.0.0", ede=(17, "by policy"))
    assert ede(ask("ad.example")) == ede(ask("ad.example")) == (17, "by policy")
    assert upstream.count() == 1


def test_the_relay_keeps_answers_for_different_subnets_apart(lab, upstream):
    def by_subnet(request):
        subnets = [option for option in request.options if option.otype == dns.edns.ECS]
        text = f"{subnets[0].address}/{subnets[0].srclen}" if subnets else "none"
        return respond(request, [f'cdn.example. 300 TXT "{text}"'])

    upstream.scripts["cdn.example"] = by_subnet
    relay = lab.relay(upstream)
    for number, subnet in enumerate(
        ["198.51.100.0/24", "203.0.113.0/24", None, "198.51.100.0/24"], 1
    ):
        lab.daemon(
            name=f"home-{number}",
            listen=f"127.0.0.{number}",
            admin=None,
            relay=relay,
            client_subnet=subnet,
        )
        assert values(ask("cdn.example", "TXT", server=f"127.0.0.{number}")) == [
            f'"{subnet or "none"}"'
        ]
    assert upstream.count() == 3
