"""What the programs say of their state holds, also when nobody is resolving."""
import pytest

from lab.client import ask, values
from lab.network import wait_until


@pytest.mark.parametrize("scheme", ["relay", "https", "tls"])
def test_a_server_that_stops_is_noticed_without_any_query(lab, scheme):
    resolver = lab.resolver()
    server = lab.relay(resolver) if scheme == "relay" else resolver
    url = server.url + "#http=2" if scheme == "relay" else f"{scheme}://{server.host}"
    daemon = lab.daemon(**{"relay" if scheme == "relay" else "upstream": url})
    daemon.wait_for("startup_check_passed")
    server.kill()
    daemon.wait_for("upstream_down")


def test_a_server_that_closes_idle_connections_is_left_alone_after_one_probe(lab, upstream):
    upstream.close_after = 1
    daemon = lab.daemon(upstream=upstream)
    wait_until(lambda: len(upstream.connections) == 2 and upstream.connections[1].answered)
    assert values(ask("a.example")) and values(ask("b.example"))
    assert len(upstream.seen) == 4 and not daemon.events("upstream_down")


@pytest.mark.parametrize("fault", ["the relay hangs", "its resolver is dead"])
def test_status_finds_an_outage_that_no_query_has_met(lab, fault):
    resolver = lab.resolver()
    relay = lab.relay(f"udp://{resolver.host}")
    daemon = lab.daemon(relay=relay, state_dir=lab.folder / "state")
    daemon.wait_for("startup_check_passed")
    assert daemon.control("status", "--check").returncode == 0
    relay.freeze() if fault == "the relay hangs" else resolver.kill()
    wait_until(lambda: daemon.control("status", "--check").returncode == 1, timeout=30)
    result = daemon.control("status")
    assert result.returncode == 0 and result.stdout.startswith("Outage")
    assert daemon.metric("queries_total") == 0


def test_readyz_finds_one_too_and_asking_often_probes_no_more_often(lab, upstream):
    relay = lab.relay(f"udp://{upstream.host}")
    relay.wait_for("startup_check_passed")
    asked = len(upstream.seen)
    upstream.always("*", None)
    polls = []
    wait_until(lambda: polls.append(relay.get("/readyz")[0]) or polls[-1] == 503, timeout=30)
    assert len(polls) > 10 and set(polls[:-1]) == {200}
    assert len(upstream.seen) - asked < 10
