"""What a reload keeps of the upstreams, and what it must not keep."""
import pytest

from lab.client import Udp, ask, rcode, values
from lab.lab import TOKEN
from lab.pki import Authority


@pytest.fixture
def start(lab):
    def write(*lines):
        return lab.write("dnsferry.conf", "\n".join(lines) + "\n")

    def start(*lines, **options):
        def change(*lines):
            write(*lines)
            daemon.reload()

        daemon = lab.daemon(config=write(*lines), startup_check="require", **options)
        daemon.change = change
        return daemon

    return start


@pytest.mark.parametrize(
    "more", ["", "route = corp=127.0.4.2", "fallback = 127.0.4.2", "record = a.home A 10.0.0.1"]
)
def test_an_unchanged_upstream_keeps_its_connection_and_its_questions(upstream, start, more):
    line = f"upstream = {upstream.url}"
    daemon = start(line, timeout="25s", stale_wait="20s")
    upstream.hold("slow.example")
    client = Udp()
    client.send("slow.example")
    upstream.wait_for("slow.example")
    daemon.change(line, more)
    daemon.change(line)
    upstream.release("slow.example")
    assert [values(reply) for reply in client.receive(1)] == [["192.0.2.1"]]
    assert upstream.count("slow.example") == 1
    assert len(upstream.connections) == 1


def test_a_relay_keeps_its_connection_and_its_counts_while_validation_goes_on(lab, real_relay):
    link = lab.forwarder(real_relay)
    daemon = lab.validator(relay=link, startup_check="require")
    for number in range(3):
        assert rcode(ask(f"none{number}")) == "NXDOMAIN"
        answers = daemon.metric("upstream_latency_seconds_count")
        daemon.reload()
        assert daemon.metric("upstream_latency_seconds_count") >= answers > 0
    assert link.connections == 1


def test_an_upstream_keeps_its_health_when_it_moves_in_the_order(lab, upstream, start):
    dead, live = "upstream = https://127.0.4.9/dns-query", f"upstream = {upstream.url}"
    daemon = start(dead, live)
    daemon.change(live, dead)
    assert [daemon.metric("upstream_up", position=position) for position in (1, 2)] == [1, 0]
    assert values(ask("a.example"))
    assert len(daemon.events("upstream_down")) == len(upstream.connections) == 1


@pytest.mark.parametrize("change", ["route = example=127.0.4.2", "upstream = 127.0.4.2"])
def test_a_question_under_way_follows_a_new_path(lab, upstream, start, change):
    lab.scripted(2, address="192.0.2.2")
    line = f"upstream = {upstream.url}"
    daemon = start(line, timeout="25s")
    upstream.hold("slow.example")
    client = Udp()
    client.send("slow.example")
    upstream.wait_for("slow.example")
    daemon.change(change, line)
    assert [values(reply) for reply in client.receive(1)] == [["192.0.2.2"]]


def test_a_refused_config_leaves_the_upstreams_as_they_were(lab, upstream, start):
    line = f"upstream = {upstream.url}"
    daemon = start(line, state_dir=lab.folder / "state")
    lab.write("dnsferry.conf", f"{line}\nfallback = udp://127.0.0.1\n")
    assert "forwarding loop" in daemon.control("reload").stderr
    daemon.change(line)
    assert values(ask("a.example")) and len(upstream.connections) == 1


@pytest.mark.parametrize("is_system_s", [False, True])
def test_new_roots_in_the_same_file_take_effect(lab, upstream, start, is_system_s):
    ours = lab.authority.root.read_text()
    roots = lab.write("roots.pem", ours)
    options = {"ca_file": roots}
    if is_system_s:
        options = {"ca_file": None, "env": {"SSL_CERT_FILE": str(roots)}}
    daemon = start(f"upstream = {upstream.url}", **options)
    roots.write_text(ours)
    daemon.reload()
    assert values(ask("a.example")) and len(upstream.connections) == 1
    (lab.folder / "other").mkdir()
    roots.write_text(Authority(lab.folder / "other").root.read_text())
    daemon.reload()
    assert rcode(ask("b.example")) == "SERVFAIL"
    roots.write_text(ours)
    daemon.reload()
    assert values(ask("c.example"))


def test_a_new_token_in_the_same_file_takes_effect(lab, upstream, start):
    token = lab.write("token", TOKEN)
    daemon = start(f"relay = https://{lab.relay(upstream).host}", token_file=token)
    token.write_text("a-token-that-the-relay-does-not-know")
    daemon.reload()
    assert rcode(ask("a.example")) == "SERVFAIL"


@pytest.mark.parametrize(
    "option",
    ["padding = on", "client-subnet = 198.51.100.0/24", "timeout = 9s", "bootstrap = 127.0.4.1"],
)
def test_an_option_that_the_link_is_built_with_makes_a_new_one(lab, upstream, start, option):
    link = lab.forwarder(lab.relay(upstream))
    daemon = start(f"relay = {link.url}")
    daemon.change(f"relay = {link.url}", option)
    assert values(ask("a.example")) and link.connections >= 2
