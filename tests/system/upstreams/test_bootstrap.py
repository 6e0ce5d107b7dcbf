"""Finding an upstream's address without a resolver, and upstreams that lead back to the daemon."""
import pytest

from lab import peers
from lab.client import ask, ede, values
from lab.lab import TOKEN
from lab.network import wait_until, with_files
from lab.programs import command


@pytest.fixture
def state(lab):
    return lab.folder / "state"


def test_a_host_name_is_looked_up_with_bootstrap_and_again_when_it_has_moved(lab, upstream):
    bootstrap = lab.scripted(2)
    bootstrap.address_of("relay.lab", "127.0.2.1")
    relay = lab.relay(upstream)
    lab.daemon(relay=f"https://relay.lab#token={TOKEN}", bootstrap=bootstrap.host)
    assert values(ask("a.example"))
    relay.kill()
    lab.relay(upstream, 2)
    bootstrap.address_of("relay.lab", "127.0.2.2")
    wait_until(lambda: values(ask("b.example")))


def test_the_last_known_address_outlives_a_restart(lab, upstream, state):
    bootstrap = lab.scripted(2)
    bootstrap.address_of("resolver.lab", upstream.host)
    daemon = lab.daemon(upstream="https://resolver.lab", bootstrap=bootstrap.host, state_dir=state)
    ask("a.example")
    bootstrap.close()
    daemon.restart()
    assert values(ask("b.example"))


def test_restored_addresses_raise_their_alarm_once(lab, upstream, state):
    bootstrap = lab.scripted(2)
    bootstrap.address_of("resolver.lab", upstream.host)
    options = {"upstream": "https://resolver.lab", "bootstrap": bootstrap.host, "state_dir": state}
    daemon = lab.daemon(**options)
    ask("a.example")
    daemon.stop()
    daemon = lab.daemon(name="second", redirect_cache_size=10, redirect_alarm=1, **options)
    assert len(daemon.events("redirect_cache_filling")) == 1


def test_without_bootstrap_the_system_s_files_are_used_but_never_the_daemon_itself(lab, upstream):
    lab.scripted(2).address_of("resolver.lab", upstream.host)
    itself, other = lab.write("itself", "nameserver 127.0.0.1\n"), lab.write(
        "other", "nameserver 127.0.4.2\n"
    )
    hosts = lab.write("hosts", f"{upstream.host} Resolver.lab\n")
    for files in {"resolv_conf": other}, {"resolv_conf": itself, "hosts": hosts}:
        daemon = lab.daemon(upstream="https://resolver.lab", prefix=with_files(**files))
        assert values(ask("a.example"))
        daemon.stop()
    daemon = lab.daemon(upstream="https://resolver.lab", prefix=with_files(resolv_conf=itself))
    assert "set --bootstrap" in ede(ask("a.example"))[1] and daemon.metric("queries_total") == 1


def test_an_upstream_that_is_the_daemon_itself_is_a_config_error():
    result = command(listen="0.0.0.0:53", upstream="udp://127.0.0.9")
    assert result.returncode == 2 and "forwarding loop: udp://127.0.0.9" in result.stderr


def test_a_loop_through_another_forwarder_is_named_and_broken(lab, upstream):
    lab.keep(peers.dnsmasq(lab.folder, "127.0.6.1", "--server=127.0.0.1"))
    daemon = lab.daemon(upstream=["udp://127.0.6.1", upstream])
    assert "forwarding loop" in daemon.wait_for("upstream_down")["reason"]
    assert values(ask("a.example")) and daemon.metric("queries_total") < 10
