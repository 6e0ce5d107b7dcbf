"""One bad address, name, server or device harms only itself."""
import dns.edns
import dns.flags
import dns.message
import pytest

from lab import peers
from lab.canned import Canned
from lab.client import Udp, ask, ask_all, ede, is_stale, rcode, ttl, values
from lab.lab import TOKEN
from lab.network import black_hole, wait_until
from lab.scripted import Http, respond, soa, usual


def names(count, zone="example"):
    return [f"n{number}.{zone}" for number in range(count)]


def wait_for_service():
    fresh = iter(names(2000))
    return wait_until(lambda: values(ask(next(fresh))), "an answer", timeout=10)


def break_server(server, fault):
    if fault == "hangs up":
        server.hang_ups = 10**6
    else:
        server.scripts["*"] = {
            "502": lambda _: Http(502),
            "503 with a pause": lambda _: Http(503, {"retry-after": "300"}),
            "404": lambda _: Http(404),
            "servfail": lambda request: respond(request, rcode="SERVFAIL"),
            "silent": lambda _: None,
        }[fault]


@pytest.mark.parametrize(
    "scheme,fault",
    [("https", fault) for fault in ("502", "503 with a pause", "404", "servfail", "silent")]
    + [("https", "hangs up"), ("tls", "servfail"), ("tls", "hangs up"), ("tls", "silent")],
)
def test_an_address_that_connects_and_then_fails_is_left(lab, scheme, fault):
    first, _ = lab.scripted(1), lab.scripted(2, address="192.0.2.2")
    daemon = lab.daemon(upstream=f"{scheme}://resolver.lab#address=127.0.4.1#address=127.0.4.2")
    daemon.wait_for("startup_check_passed")
    assert values(ask("before.example")) == ["192.0.2.1"]
    break_server(first, fault)
    assert wait_for_service() == ["192.0.2.2"]


def test_three_bad_addresses_of_four_mark_nothing_down_and_wake_no_fallback(lab):
    servers = [lab.scripted(number, address=f"192.0.2.{number}") for number in range(1, 6)]
    for server in servers[:3]:
        break_server(server, "502")
    addresses = "".join(f"#address=127.0.4.{number}" for number in range(1, 5))
    daemon = lab.daemon(upstream=f"https://resolver.lab{addresses}", fallback=servers[4])
    daemon.wait_for("startup_check_passed")
    assert values(ask("a.example")) == ["192.0.2.4"]
    assert not daemon.events("upstream_down") and not servers[4].seen


def test_when_all_addresses_have_failed_the_one_that_returns_is_found(lab):
    servers = [lab.scripted(number, address=f"192.0.2.{number}") for number in (1, 2)]
    for server in servers:
        break_server(server, "502")
    daemon = lab.daemon(upstream="https://resolver.lab#address=127.0.4.1#address=127.0.4.2")
    daemon.wait_for("upstream_down")
    servers[0].scripts.clear()
    assert wait_for_service() == ["192.0.2.1"]


def test_a_relay_s_address_whose_proxy_has_lost_its_backend_is_left(lab, upstream):
    certificate = lab.authority.cert, lab.authority.cert_key
    lab.keep(Canned("127.0.2.1", lambda *_: (502, {}, b""), certificate))
    lab.relay(upstream, number=2)
    lab.daemon(relay=f"https://relay.lab#address=127.0.2.1#address=127.0.2.2#token={TOKEN}")
    assert wait_for_service() == ["192.0.2.1"]


def test_a_query_that_dnsdist_drops_marks_nothing_down(lab, upstream):
    filtering = lab.keep(
        peers.dnsdist(
            lab.folder,
            "127.0.3.1",
            f"""addDOHLocal("127.0.3.1:443", "{lab.authority.cert}", "{lab.authority.cert_key}")
            newServer({{address="{upstream.host}"}}):setUp()
            addAction("ads.example", DropAction())""",
        )
    )
    fallback = lab.scripted(2)
    daemon = lab.daemon(upstream=f"https://{filtering.host}/dns-query", fallback=fallback)
    daemon.wait_for_state("working")
    downs = len(daemon.events("upstream_down"))
    for name in names(3, "ads.example"):
        reply = ask(name)
        assert (
            rcode(reply) == "SERVFAIL" and ede(reply)[1] == "HTTP 403: the server refuses the query"
        )
    assert values(ask("a.example")) == ["192.0.2.1"]
    assert len(daemon.events("upstream_down")) == downs and not fallback.count()


def test_a_doh_server_that_closes_after_every_few_answers_serves_a_whole_burst(lab, upstream):
    upstream.close_after = 20
    lab.daemon(upstream=upstream, timeout="20s")
    assert [values(reply) for reply in ask_all(names(150))] == [["192.0.2.1"]] * 150
    assert len(upstream.connections) >= 150 // 20


def test_a_routed_server_that_sends_unknown_names_back_still_answers_its_own(lab, upstream):
    lab.keep(
        peers.dnsmasq(
            lab.folder, "127.0.6.1", "--server=127.0.0.1", "--host-record=nas.lan,10.0.0.5"
        )
    )
    daemon = lab.daemon(upstream=upstream, route="lan=127.0.6.1", timeout="20s")
    daemon.wait_for("route_loops")
    assert values(ask("nas.lan")) == ["10.0.0.5"]
    assert rcode(ask("unknown.lan", timeout=10)) == "SERVFAIL"
    assert [values(reply) for reply in ask_all(["nas.lan"] * 20)] == [["10.0.0.5"]] * 20
    assert daemon.metric("upstream_up", role="route") == 1 and not upstream.count()


def test_a_flooding_device_leaves_another_its_share_of_the_relay_s_allowance(lab, upstream):
    relay = lab.relay(upstream, rate_limit=40)
    daemon = lab.daemon(relay=relay)
    daemon.wait_for("startup_check_passed")
    flood, quiet = Udp(source="127.0.0.9"), []
    for number in range(15):
        flood.send(*names(60, f"flood{number}.example"))
        quiet.append(values(ask(f"quiet{number}.example")))
    assert quiet == [["192.0.2.1"]] * 15
    refused = [reply for reply in flood.receive(900) if rcode(reply) == "SERVFAIL"]
    assert len(refused) > 100 and daemon.events("link_paced") and not daemon.events("upstream_down")
    assert relay.metric("home_queries_total", result="limited") < 10
    assert values(ask(refused[-1].question[0].name.to_text())) == ["192.0.2.1"]


def test_an_http_429_is_not_held_against_the_name(lab, upstream):
    upstream.always("a.example", Http(429))
    lab.daemon(upstream=upstream)
    assert rcode(ask("a.example")) == "SERVFAIL"
    upstream.scripts.clear()
    assert values(ask("a.example")) == ["192.0.2.1"]


def rejecting_edns(rcode_number, repeats_question):
    def script(request):
        if request.edns < 0:
            return usual(request, "10.0.0.5")
        response = dns.message.make_response(request)
        response.use_edns(False)
        response.set_rcode(rcode_number)
        response.question = response.question if repeats_question else []
        return response

    return script


@pytest.mark.parametrize("scheme", ["udp", "tcp"])
@pytest.mark.parametrize("rcode_number,repeats_question", [(1, True), (1, False), (4, True)])
def test_a_server_that_rejects_edns_is_asked_without(
    lab, upstream, scheme, rcode_number, repeats_question
):
    old = lab.scripted(2)
    old.scripts["*"] = rejecting_edns(rcode_number, repeats_question)
    lab.daemon(upstream=upstream, route=f"corp={scheme}://{old.host}")
    assert [values(ask(name)) for name in names(5, "corp")] == [["10.0.0.5"]] * 5
    assert [old.count(name) for name in ("n0.corp", "n4.corp")] == [2, 1]


@pytest.mark.parametrize("has_relay", [False, True])
def test_a_resolver_that_refuses_the_client_subnet_is_asked_without(lab, upstream, has_relay):
    def has_subnet(message):
        return any(option.otype == dns.edns.ECS for option in message.options)

    upstream.scripts["*"] = lambda request: (
        respond(request, rcode="REFUSED") if has_subnet(request) else usual(request)
    )
    path = {"relay": lab.relay(upstream)} if has_relay else {"upstream": upstream}
    daemon = lab.daemon(client_subnet="198.51.100.0/24", **path)
    daemon.wait_for("startup_check_passed")
    assert values(ask("a.example")) == ["192.0.2.1"]
    asked = [seen.message for seen in upstream.queries("a.example")]
    assert [(has_subnet(message), message.edns) for message in asked] == [(True, 0), (False, 0)]


@pytest.mark.parametrize("stand_in", ["fallback", "upstream"])
def test_what_plain_dns_said_in_an_outage_is_asked_anew_after_it(lab, upstream, stand_in):
    portal = lab.scripted(2, address="10.0.0.1")
    first = lab.relay(upstream) if stand_in == "fallback" else upstream
    paths = (
        {"relay": first, "fallback": f"udp://{portal.host}"}
        if stand_in == "fallback"
        else {"upstream": [first, f"udp://{portal.host}"]}
    )
    daemon = lab.daemon(state_dir=lab.folder / "state", **paths)
    daemon.wait_for("startup_check_passed")
    mend = black_hole(first.host)
    reply = ask("a.example")
    assert (values(reply), ttl(reply)) == (["10.0.0.1"], 30)
    daemon.wait_for("upstream_down")
    for _ in range(15):
        assert values(ask("a.example")) == ["10.0.0.1"]
    assert portal.count("a.example") == 1
    mend()
    daemon.wait_for("upstream_up")
    reply = ask("a.example")
    assert values(reply) == ["192.0.2.1"] and not is_stale(reply)


def test_nor_does_it_survive_a_restart(lab, upstream):
    relay = lab.relay(upstream)
    relay.kill()
    portal = lab.scripted(2, address="10.0.0.1")
    daemon = lab.daemon(
        relay=relay, fallback=f"udp://{portal.host}", state_dir=lab.folder / "state"
    )
    assert values(ask("a.example")) == ["10.0.0.1"]
    relay.start()
    daemon.restart()
    assert values(ask("a.example")) == ["192.0.2.1"]


@pytest.mark.parametrize("has_relay", [False, True])
def test_quad9_s_mark_of_a_block_becomes_ede_17(lab, upstream, has_relay):
    def denial(clear=0, more=0, **options):
        def script(request):
            response = respond(request, rcode="NXDOMAIN", **options)
            response.flags = response.flags & ~clear | more
            return response

        return script

    upstream.scripts = {
        "malware.example": denial(dns.flags.RA),
        "no-soa.example": denial(),
        "with-soa.example": denial(dns.flags.RA, authority=[soa()]),
        "authoritative.example": denial(dns.flags.RA, dns.flags.AA),
    }
    lab.daemon(**{"relay": lab.relay(upstream)} if has_relay else {"upstream": upstream})
    replies = [ask(name) for name in upstream.scripts]
    assert {rcode(reply) for reply in replies} == {"NXDOMAIN"}
    assert [ede(reply) for reply in replies] == [(17, "blocked by the resolver"), None, None, None]
