"""Health is judged by what clients get, and the machine at fault is the one that is named."""
import dns.name
import pytest

from lab import peers
from lab.client import Udp, ask, ask_all, rcode, values
from lab.liar import strip_signatures
from lab.network import black_hole, wait_until
from lab.programs import command
from lab.signer import Key

NAMES = [f"n{number}.example" for number in range(6)]


def headline_if_red(daemon):
    """Every way of asking must agree."""
    result = daemon.control("status", "--check")
    is_red = result.returncode != 0
    assert (daemon.get("/readyz")[0] == 503) == is_red == (daemon.status()["state"] == "down")
    assert daemon.metric("working") == (not is_red)
    return result.stdout.splitlines()[0] if is_red else None


def test_a_trust_anchor_that_does_not_match_is_an_outage_before_any_query(lab, real_relay):
    anchor = lab.write("other.ds", f". IN DS {Key().ds(dns.name.root)}\n")
    options = {"relay": real_relay.url, "dnssec": "validate", "trust_anchor": anchor}
    options["ca_file"] = lab.authority.root
    result = command("check", **options)
    assert result.returncode == 1 and "FAILED validation" in result.stdout
    assert "To fix: check --trust-anchor" in result.stdout

    daemon = lab.daemon(**options, state_dir=lab.folder)
    daemon.wait_for("validation_fails")
    assert "no key matches" in headline_if_red(daemon)
    anchor.write_text(lab.zones.anchor.read_text())
    daemon.reload()
    assert headline_if_red(daemon) is None
    assert "ok     validation" in command("check", "--skip-ports", **options).stdout


def test_a_path_that_starts_to_strip_signatures_is_an_outage_without_any_query(lab):
    liar = lab.liar(lab.resolver())
    daemon = lab.validator(upstream=liar, state_dir=lab.folder, startup_check="require")
    assert headline_if_red(daemon) is None
    liar.alter(".", strip_signatures)
    daemon.wait_for_state("down")
    assert "passes DNSSEC records on" in headline_if_red(daemon)
    liar.repent()
    daemon.wait_for_state("working")


@pytest.fixture
def daemon(lab, upstream):
    for name in NAMES:
        upstream.answer(name, rcode="SERVFAIL")
    return lab.daemon(upstream=upstream, state_dir=lab.folder, startup_check="require")


def test_when_most_misses_fail_the_headline_gives_the_commonest_cause(daemon, upstream):
    upstream.answer(NAMES[-1], rcode="NOTIMP")
    assert values(ask("good.example"))
    assert {rcode(ask(name)) for name in NAMES} == {"SERVFAIL"}
    headline = headline_if_red(daemon)
    assert headline.startswith("Outage: most new names fail. Of the last 7 names")
    assert headline.endswith("6 got no answer. The commonest cause: SERVFAIL from upstream.")
    ask_all([f"good{number}.example" for number in range(5)])
    assert headline_if_red(daemon) is None


def test_one_broken_name_is_no_outage_however_it_is_asked(daemon):
    for rdtype in "A", "AAAA", "HTTPS", "MX", "TXT", "SRV":
        assert rcode(ask(NAMES[0], rdtype)) == "SERVFAIL"
    assert headline_if_red(daemon) is None


def test_one_device_s_broken_names_are_no_outage_while_another_is_served(daemon):
    ask_all(NAMES)
    assert headline_if_red(daemon)
    assert values(Udp(source="127.0.9.1").send("good.example").receive(1)[0])
    assert daemon.metric("working") == 1


def test_our_own_probes_that_come_back_are_no_failed_misses(lab, upstream):
    forwarder = lab.keep(peers.dnsmasq(lab.folder, "127.0.5.1", "--server=127.0.0.1"))
    routes = [f"zone{number}={forwarder.host}" for number in range(6)]
    daemon = lab.daemon(upstream=upstream, route=routes, state_dir=lab.folder)
    daemon.wait_for("route_loops", len(routes))
    daemon.wait_for("startup_check_passed")
    assert headline_if_red(daemon) is None


def warnings_of(daemon):
    result = daemon.control("status", "--check")
    first, *rest = result.stdout.splitlines()
    assert result.returncode == 0 and first.startswith("DNS is working")
    warnings = [line.removeprefix("Warning: ") for line in rest if line.startswith("Warning: ")]
    assert warnings == daemon.status()["warnings"]
    return warnings


def test_a_dead_routed_server_is_a_warning(lab, upstream):
    daemon = lab.daemon(
        upstream=upstream, route="example=tcp://127.0.4.9", state_dir=lab.folder
    )
    daemon.wait_for("startup_check_passed")
    assert {rcode(reply) for reply in ask_all(NAMES)} == {"SERVFAIL"}
    [warning] = warnings_of(daemon)
    assert "tcp://127.0.4.9" in warning and "example." in warning and "refused" in warning


def test_a_refused_list_is_a_warning(lab, upstream):
    path = lab.write("ads.txt", "<!DOCTYPE html>\n<html>\n<body>Not found</body>\n</html>\n")
    daemon = lab.daemon(
        upstream=upstream, blocklist=path, state_dir=lab.folder, startup_check="require"
    )
    [warning] = warnings_of(daemon)
    assert warning.startswith(f"The blocklist {path}: ")


def test_pacing_by_the_relay_s_rate_limit_is_a_warning(lab, upstream):
    relay = lab.relay(upstream, rate_limit=20)
    daemon = lab.daemon(relay=relay, state_dir=lab.folder, startup_check="require")
    assert warnings_of(daemon) == []
    Udp().send(*(f"n{number}.example" for number in range(300)))
    daemon.wait_for("link_paced")
    wait_until(lambda: any("rate limit" in text for text in daemon.status()["warnings"]))


@pytest.mark.parametrize("protocol", ["v2", "v1"])
def test_a_relay_whose_resolver_is_silent_is_not_blamed_itself(lab, upstream, protocol):
    relay = lab.relay(f"udp://{upstream.host}", timeout="10s")
    daemon = lab.daemon(
        relay=relay, relay_protocol=protocol, state_dir=lab.folder, startup_check="require"
    )
    black_hole(upstream.host)
    assert rcode(ask("new.example")) == "SERVFAIL"
    assert "resolver" in daemon.wait_for("upstream_down")["reason"]
    assert f"The relay https://{relay.host} fails: " in headline_if_red(daemon)


def test_a_relay_that_is_itself_silent_is_named(lab, upstream):
    relay = lab.relay(upstream)
    daemon = lab.daemon(relay=relay, state_dir=lab.folder, startup_check="require")
    relay.freeze()
    assert rcode(ask("new.example")) == "SERVFAIL"
    headline = headline_if_red(daemon)
    relay.thaw()
    assert headline.startswith(f"Outage: only known names resolve. The relay https://{relay.host}")
    assert "resolver" not in headline
