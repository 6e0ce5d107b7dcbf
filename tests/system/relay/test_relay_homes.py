"""The relay's list of its homes: in status.json, in the status command, and on the page."""
import signal

import pytest

from lab.browser import Browser
from lab.client import ask, ask_all, ede, flags, rcode
from lab.network import wait_until
from lab.programs import DNSFERRY_RELAY, command
from lab.timeline import Timeline
from lab.web import Http2, batch_of, frame, post_batch, varint


def token_lines(names):
    return "".join(f"secret-of-{name} {name}\n" for name in names)


def visit(lab, relay, name, queries=1, status=200, client=None, **headers):
    client = client or Http2(relay.host, lab.authority.root)
    headers["authorization"] = f"Bearer secret-of-{name}"
    assert post_batch(client, batch_of(*["a.example"] * queries), headers).status == status
    return client


def homes(relay):
    return {home["name"]: home for home in relay.status()["home_list"]["latest"]}


def wait_for_connected(relay, count):
    wait_until(lambda: relay.status()["home_list"]["connected"] == count, f"{count} connected")


def printed_status(relay):
    return command("status", program=DNSFERRY_RELAY, listen=relay.options["listen"]).stdout


def test_homes_are_listed_with_their_connection_queries_and_throttling(lab, upstream):
    tokens = lab.write("tokens", token_lines(["attic", "barn", "cabin"]))
    relay = lab.relay(upstream, token_file=tokens, rate_limit=1)
    visit(lab, relay, "barn").socket.close()
    wait_for_connected(relay, 0)
    cabin = visit(lab, relay, "cabin", queries=8)

    keys = "name", "connections", "queries", "limited"
    rows = [tuple(home[key] for key in keys) for home in homes(relay).values()]
    assert rows == [("cabin", 1, 5, 3), ("barn", 0, 1, 0), ("attic", 0, 0, 0)]
    assert relay.status()["homes"] == 3 and relay.status()["home_list"]["more"] == 0
    printed = printed_status(relay)
    assert "cabin connected, 5 queries, 3 throttled" in printed and "barn last seen" in printed
    assert "attic not seen since the start, 0 queries" in printed

    browser = lab.keep(Browser(lab.folder))
    browser.emulate(360)
    browser.open(relay)
    shown = browser.text("#homes")
    assert shown.startswith("connected cabin 5 queries · 3 throttled") and browser.fits_its_width()
    assert "ago barn 1 query" in shown and shown.endswith("not seen attic 0 queries")
    assert browser.text("#home-figures").startswith("3 with a token 1 connected")
    assert "secret" not in printed + shown + relay.get("/status.json")[1]
    cabin.socket.close()


@pytest.mark.threaded
def test_a_reload_keeps_what_is_known_and_forgets_the_revoked(lab, upstream):
    tokens = lab.write("tokens", token_lines(["barn", "cabin"]))
    relay = lab.relay(upstream, token_file=tokens, workers=2)
    clients = [visit(lab, relay, name) for name in ("barn", "cabin", "cabin")]
    tokens.write_text(token_lines(["cabin", "new", "new"]))
    relay.signal(signal.SIGHUP)
    relay.wait_for("reload_failed")
    assert list(homes(relay)) == ["cabin", "barn"]

    tokens.write_text(token_lines(["new", "cabin"]))
    relay.reload()
    assert list(homes(relay)) == ["cabin", "new"] and relay.status()["home_list"]["connected"] == 1
    assert homes(relay)["cabin"]["connections"] == homes(relay)["cabin"]["queries"] == 2
    visit(lab, relay, "new", client=clients[1])
    assert [home["connections"] for home in homes(relay).values()] == [1, 1]
    for client in clients:
        client.socket.close()
    wait_for_connected(relay, 0)


def test_a_silent_home_is_not_connected_and_its_close_is_no_sighting(lab, upstream):
    timeline = Timeline(lab.folder)
    tokens = lab.write("tokens", token_lines(["barn", "cabin"]))
    relay = lab.relay(f"udp://{upstream.host}", token_file=tokens, env=timeline.env)
    barn, cabin = visit(lab, relay, "barn"), visit(lab, relay, "cabin")
    assert relay.status()["home_list"]["connected"] == 2
    timeline.move_to(600)
    assert relay.status()["home_list"]["connected"] == 0
    assert homes(relay)["barn"]["connections"] == 1 and not homes(relay)["barn"]["is_connected"]
    visit(lab, relay, "cabin", client=cabin)
    printed = printed_status(relay)
    assert "barn last seen 6" in printed and "cabin connected" in printed

    barn.socket.close()
    wait_until(lambda: homes(relay)["barn"]["connections"] == 0, "the close")
    assert list(homes(relay)) == ["cabin", "barn"] and homes(relay)["barn"]["seen_s_ago"] >= 600
    cabin.socket.close()


@pytest.mark.threaded
def test_the_connections_of_a_replaced_token_are_not_the_home_s(lab, upstream):
    tokens = lab.write("tokens", token_lines(["barn", "cabin"]))
    relay = lab.relay(upstream, token_file=tokens, workers=2)
    old, reused, cabin = (visit(lab, relay, name) for name in ("barn", "barn", "cabin"))
    tokens.write_text("secret-of-new-barn barn\n" + token_lines(["cabin"]))
    relay.reload()
    assert relay.status()["home_list"]["connected"] == 1
    assert homes(relay)["barn"]["connections"] == 0 and "barn last seen" in printed_status(relay)
    refused = post_batch(old, batch_of("a.example"), {"authorization": "Bearer secret-of-barn"})
    assert refused.status == 401 and list(homes(relay)) == ["cabin", "barn"]

    visit(lab, relay, "new-barn", client=reused)
    old.socket.close()
    relay.wait_for_metric("connections", 2)
    assert homes(relay)["barn"]["connections"] == 1 and homes(relay)["barn"]["is_connected"]
    for client in reused, cabin:
        client.socket.close()
    wait_for_connected(relay, 0)


def test_queries_that_a_daemon_drops_show_as_throttled(lab, upstream):
    relay = lab.relay(upstream, rate_limit=2)
    daemon = lab.daemon(relay=relay)
    daemon.wait_for("startup_check_passed")
    replies = ask_all([f"n{number}.example" for number in range(60)])
    failures = [ede(reply)[1] for reply in replies if rcode(reply) == "SERVFAIL"]
    throttled = sum("rate limit" in text for text in failures)
    assert throttled > 20
    wait_until(lambda: homes(relay)["first"]["limited"] >= throttled, "the report of the drops")
    home = homes(relay)["first"]
    assert 20 < home["dropped"] <= len(failures) and home["limited_s_ago"] is not None
    assert relay.metric("home_queries_total", result="dropped") == home["dropped"]
    assert f"(its router dropped {home['dropped']} of them)" in printed_status(relay)
    assert relay.events("rate_limited")[0]["home"] == "first"


@pytest.mark.parametrize(
    "report, count", [(varint(7) + b"more", 7), (b"", 0), (b"\x80", 0), (varint(1_000_001), 0)]
)
def test_a_report_of_drops_never_harms_its_batch(lab, upstream, report, count):
    relay = lab.relay(upstream)
    client = Http2(relay.host, lab.authority.root)
    assert post_batch(client, frame(4, report) + batch_of("a.example")).status == 200
    assert [homes(relay)["first"][key] for key in ("queries", "limited")] == [1, count]
    client.socket.close()


@pytest.mark.parametrize("way", ["pushes", "no pushes", "v1", "doh"])
def test_chain_fetches_are_not_a_home_s_queries(lab, real_relay, way):
    options = {
        "pushes": {"relay": real_relay},
        "no pushes": {"relay": real_relay, "chain_push": "off"},
        "v1": {"relay": real_relay, "relay_protocol": "v1"},
        "doh": {"upstream": real_relay.url.replace("#token=", "/dns-query/")},
    }[way]
    daemon = lab.validator(**options)
    daemon.wait_for("startup_check_passed")
    assert "AD" in flags(ask("www.alpha.tld", ad=True))
    home = homes(real_relay)["first"]
    assert 1 <= home["queries"] <= 1 + daemon.metric("repeats_total") and home["overhead"] >= 4
    assert real_relay.metric("queries_total") == real_relay.metric("home_queries_total")


@pytest.mark.parametrize("dnssec_ok", [0, 1])
def test_probes_are_not_a_home_s_queries_but_spend_its_allowance(lab, upstream, dnssec_ok):
    relay = lab.relay(upstream, rate_limit=1)
    client = Http2(relay.host, lab.authority.root)
    probes = batch_of(*["a.example"] * 8, flags=0x10 | dnssec_ok, tail=varint(2**31 - 1))
    assert post_batch(client, probes + batch_of("b.example")).status == 200
    home = homes(relay)["first"]
    assert (home["queries"], home["limited"], home["overhead"]) == (0, 1, 5)
    assert relay.metric("queries_total") == 1
    client.socket.close()


def test_a_proxy_s_connection_is_no_home_s(lab, upstream):
    tokens = lab.write("tokens", token_lines(["barn"]))
    relay = lab.relay(upstream, token_file=tokens, trusted_proxy="127.0.0.0/8")
    proxy = visit(lab, relay, "barn", **{"x-forwarded-for": "198.51.100.1"})
    assert homes(relay)["barn"]["connections"] == 0 and homes(relay)["barn"]["seen_s_ago"] >= 0
    proxy.socket.close()


def test_an_open_relay_lists_all_callers_as_one(lab, upstream):
    relay = lab.relay(upstream, token_file=None, config=lab.write("open.conf", "open = on\n"))
    client = visit(lab, relay, "whoever", queries=2)
    assert {name: home["queries"] for name, home in homes(relay).items()} == {"anyone": 2}
    client.socket.close()


def test_the_metrics_of_10000_homes_with_the_longest_names_are_served(lab, upstream):
    names = [f"{i:a>40}" for i in range(10_000)]
    relay = lab.relay(upstream, token_file=lab.write("tokens", token_lines(names)))
    assert relay.get("/metrics")[1].count('result="served"') == 10_000


def test_with_100000_homes_the_list_and_the_metrics_are_bounded(lab, upstream):
    names = [f"h{i}" for i in range(100_000)]
    relay = lab.relay(upstream, token_file=lab.write("tokens", token_lines(names)))
    client = visit(lab, relay, "h9999")
    for name in names[-210:]:
        visit(lab, relay, name, client=client)
    relay.reload()
    assert list(homes(relay)) == names[:-201:-1] and relay.status()["homes"] == 100_000
    assert "and 99800 more, not seen as lately; 1 of all are connected" in printed_status(relay)
    metrics = relay.get("/metrics")[1]
    assert metrics.count('result="served"') == 10_001
    assert '"h9999",result="served"} 1\n' in metrics
    assert '"(others)",result="served"} 210\n' in metrics
    client.socket.close()


def test_the_page_still_counts_refused_requests_when_the_last_token_is_revoked(lab, upstream):
    relay = lab.relay(upstream, token_file=lab.write("tokens", token_lines(["attic"])))
    browser = lab.keep(Browser(lab.folder))
    browser.open(relay)
    lab.write("tokens", "")
    relay.reload()
    visit(lab, relay, "attic", status=401)
    browser.refresh()
    assert browser.text("#home-figures, #homes") == "1 request refused None."
