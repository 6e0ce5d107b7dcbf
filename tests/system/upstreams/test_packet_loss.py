"""The link with real packets: losses, NATs, two WANs, and a browser's three questions."""
import itertools
import json

import pytest

from lab.canned import Canned
from lab.client import Udp, ask, query, values
from lab.lab import TOKEN
from lab.network import run, wait_until
from lab.programs import command
from lab.scripted import respond, soa
from lab.web import frame, frames

ROUND_TRIP_S = 0.08
ANSWER = ["192.0.2.1"]


@pytest.fixture(params=["relay", "https", "tls"])
def path(request, lab, upstream):
    """A daemon that is connected across a link, and that link."""
    is_relay = request.param == "relay"
    link = lab.packet_link(lab.relay(upstream) if is_relay else upstream, ROUND_TRIP_S)
    way = {"relay": link} if is_relay else {"upstream": f"{request.param}://{link.host}"}
    daemon = lab.daemon(**way)
    daemon.wait_for("startup_check_passed")
    return daemon, link


def test_a_slow_resolver_is_not_taken_for_loss(lab, upstream):
    link = lab.packet_link(lab.relay(upstream, timeout="20s"), 0.7)
    daemon = lab.daemon(relay=link, timeout="20s")
    daemon.wait_for("startup_check_passed")
    upstream.hold("slow.example")
    client = Udp().send("slow.example")
    for number in range(3):
        assert values(ask(f"n{number}.example")) == ANSWER
    upstream.release("slow.example")
    assert values(client.receive(1)[0]) == ANSWER
    assert (link.connections, daemon.metric("repeats_total")) == (1, 0)


def test_a_lost_packet_opens_a_second_connection_and_misses_then_go_on_both(path):
    daemon, link = path
    names = (f"n{number}.example" for number in itertools.count())

    def is_doubled_after_a_loss():
        """A daemon that is short of CPU may not look until TCP has mended the loss."""
        link.up.drop_next(2)
        assert values(ask(next(names))) == ANSWER
        before = [daemon.metric(name) for name in ("repeats_total", "connection_stalls_total")]
        assert values(ask(next(names))) == ANSWER
        after = [daemon.metric(name) for name in ("repeats_total", "connection_stalls_total")]
        return after[0] > before[0] >= 1 and after[1] == before[1] >= 1

    wait_until(is_doubled_after_a_loss)
    wait_until(lambda: link.connections >= 2, "a second connection")


def test_after_a_nat_forgets_the_connections_the_question_is_repeated_on_a_new_one(path):
    daemon, link = path
    for number in range(3):
        link.forget_connections()
        connections, repeats = link.connections, daemon.metric("repeats_total")
        assert values(ask(f"n{number}.example")) == ANSWER
        assert link.connections > connections and daemon.metric("repeats_total") > repeats
    assert not daemon.events("upstream_down")


def test_misses_gather_in_few_batches_while_the_link_takes_no_more(lab, upstream):
    link = lab.packet_link(lab.relay(upstream), ROUND_TRIP_S)
    daemon = lab.daemon(relay=link, timeout="20s", batch_window="1ms")
    daemon.wait_for("startup_check_passed")
    client, count = Udp(), 100
    started, batches = daemon.metric("flights_started_total"), daemon.status()["batches"]["count"]
    link.cut()
    for number in range(1, count + 1):
        client.send(f"n{number}.example")
        daemon.wait_for_metric("flights_started_total", started + number)
    link.mend()
    assert [values(reply) for reply in client.receive(count)] == [ANSWER] * count
    assert daemon.status()["batches"]["count"] - batches < count / 2


def test_a_large_answer_comes_in_tls_records_that_a_slow_link_delivers_soon(lab, upstream):
    addresses = [f"2001:db8::{number:x}" for number in range(1, 401)]
    upstream.answer("big.example", *(f"big.example. 300 AAAA {each}" for each in addresses))
    link = lab.forwarder(lab.relay(upstream))
    lab.daemon(relay=link)
    assert sorted(values(ask("big.example", "AAAA", tcp=True))) == sorted(addresses)
    assert 2048 < link.largest_record < 2100


def test_the_relay_asks_its_resolver_once_for_a_question_that_came_twice(lab, upstream):
    relay = lab.relay(upstream)
    link = lab.packet_link(relay, ROUND_TRIP_S)
    lab.daemon(relay=link).wait_for("startup_check_passed")
    link.forget_connections()  # TCP cannot mend this before a slow daemon has seen it.
    ask("first.example")
    upstream.hold("a.example")
    joined = relay.metric("flights_joined_total")
    client = Udp().send("a.example")
    wait_until(lambda: relay.metric("flights_joined_total") > joined, "the second copy")
    upstream.release("a.example")
    assert values(client.receive(1)[0]) == ANSWER and upstream.count("a.example") == 1


@pytest.mark.parametrize("kind", ["relay", "udp"])
def test_one_server_can_be_listed_for_each_of_two_wans(lab, upstream, kind):
    target = lab.relay(upstream) if kind == "relay" else upstream
    first, second = lab.packet_link(target), lab.packet_link(target)
    url = first.url if kind == "relay" else f"udp://{first.host}"
    urls = [f"{url}#interface={link.interface}" for link in (first, second)]
    daemon = lab.daemon(**{"relay" if kind == "relay" else "upstream": urls})
    daemon.wait_for("startup_check_passed")
    assert first.packets and second.packets
    run("ip", "link", "set", first.interface, "down")
    assert values(ask("a.example")) == ANSWER
    assert daemon.wait_for("upstream_down")["upstream"].endswith("#interface=wan1")
    assert daemon.status()["path"].endswith("#interface=wan2")


def test_an_interface_that_is_not_there_is_named_and_a_bad_name_is_refused(lab, upstream):
    daemon = lab.daemon(upstream=f"{upstream.url}#interface=wan9")
    assert "No such device" in daemon.wait_for("upstream_down")["reason"]
    result = command(upstream=f"{upstream.url}#interface=a/b")
    assert result.returncode == 2 and "the name of one network device" in result.stderr


def browse(daemon, name):
    """However busy the machine is, the daemon finds the three questions together."""
    client = Udp()
    daemon.freeze()
    for rdtype in "A", "AAAA", "HTTPS":
        client.socket.send(query(name, rdtype).to_wire())
    daemon.thaw()
    return sorted(client.receive(3), key=lambda reply: reply.question[0].rdtype)


def test_a_name_s_three_questions_share_its_bytes_and_their_answers_share_its_alias(lab, upstream):
    name, target = "n" * 60 + ".example", "t" * 60 + ".example."
    alias = f"{name}. 300 CNAME {target}"
    upstream.scripts[name] = lambda request: (
        respond(request, [alias, f"{target} 300 A 192.0.2.1"])
        if request.question[0].rdtype == 1
        else respond(request, [alias], [soa()])
    )
    daemon = lab.daemon(relay=lab.relay(upstream))
    daemon.wait_for("startup_check_passed")
    before = daemon.status()["batches"]
    replies = browse(daemon, name)
    assert [values(reply) for reply in replies] == [[target, "192.0.2.1"], [target], [target]]
    spent = {key: value - before[key] for key, value in daemon.status()["batches"].items()}
    assert spent["count"] == 1 and spent["request_bytes"] == 74 + 5 + 5
    assert spent["response_bytes"] < 3 * len(target) + 45


def test_a_request_costs_the_same_however_long_the_token_is(lab, upstream):
    costs = []
    for number, token in enumerate(["a" * 16, "Z" * 200], 1):
        tokens = lab.write(f"tokens-of-{number}", f"{token} home\n")
        link = lab.packet_link(lab.relay(upstream, number, token_file=tokens))
        daemon = lab.daemon(relay=f"https://{link.host}#token={token}#http=2")
        daemon.wait_for("startup_check_passed")
        sizes = []
        for name in "bcdef":  # The least of these leaves out any repeat or PING.
            before = link.up.data_bytes
            assert values(ask(f"{name}.example"))
            sizes.append(link.up.data_bytes - before)
        costs.append(min(sizes))
        daemon.stop()
    assert costs[0] == costs[1]


def test_a_proxy_that_insists_on_authorization_gets_it(lab):
    refused = []

    def proxy(method, _path, headers, _body):
        if headers["authorization"] != f"Bearer {TOKEN}":
            refused.append(headers["cookie"])
            return 401, {}, b""
        if method == "GET":
            info = {"v": 2, "limits": {"max_items": 9}, "features": ["cookie"]}
            return 200, {"content-type": "application/json"}, json.dumps(info).encode()
        answer = frame(1, bytes(5))
        return 200, {"content-type": "application/vnd.dnsferry.batch"}, answer

    relay = lab.keep(Canned("127.0.2.1", proxy, (lab.authority.cert, lab.authority.cert_key)))
    daemon = lab.daemon(relay=f"{relay.url}#token={TOKEN}")
    daemon.wait_for("startup_check_passed")
    assert [ask(name).rcode() for name in ("a.example", "b.example")] == [0, 0]
    assert refused == [f"dnsferry-token={TOKEN}"] and not daemon.events("upstream_down")


def test_a_relay_that_announced_the_feature_and_then_lacks_it_gets_whole_names(lab):
    def old_relay(method, _path, _headers, body):
        if method == "GET":
            info = {"v": 2, "limits": {"max_items": 9}, "features": ["same-name"]}
            return 200, {"content-type": "application/json"}, json.dumps(info).encode()
        response = b"".join(
            frame(2, bytes([index, 1])) if 0xC0 in payload else frame(1, bytes([index, 0, 0, 0, 0]))
            for index, (_, payload) in enumerate(frames(body))
        )
        return 200, {"content-type": "application/vnd.dnsferry.batch"}, response

    relay = lab.keep(Canned("127.0.2.1", old_relay, (lab.authority.cert, lab.authority.cert_key)))
    daemon = lab.daemon(relay=f"{relay.url}#token={TOKEN}")
    daemon.wait_for("startup_check_passed")
    assert [reply.rcode() for reply in browse(daemon, "a.example")] == [0, 0, 0]
    assert daemon.metric("batch_size_sum") == 3 + 2
