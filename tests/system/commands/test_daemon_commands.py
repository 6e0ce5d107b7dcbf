"""The commands that talk to a running daemon: status, lookup and flush."""
import functools
import json
import socket
import stat

import pytest

from lab.client import ask, ask_all
from lab.network import wait_until
from lab.programs import command


@pytest.fixture
def start(lab, upstream):
    return functools.partial(lab.daemon_with_config_file, upstream)


def test_status_says_whether_dns_works_and_if_not_why(lab, upstream, start):
    daemon = start(startup_check="require")
    ask("a.example"), ask("a.example")
    text = command("status", config=lab.folder / "dnsferry.conf").stdout
    assert (
        text.startswith("DNS is working, through the upstream https://127.0.4.1\n")
        and "1 hit, 1 resolved" in text
    )
    upstream.close()
    ask("b.example")
    assert daemon.control("status").stdout.startswith(
        "Outage: only known names resolve. The upstream https://127.0.4.1 fails: "
        "127.0.4.1:443: Connection refused.\n"
    )
    assert json.loads(daemon.control("status", "--json").stdout)["queries"]["failed"] == 1


def test_lookup_shows_the_answer_its_route_its_aliases_or_the_rule(lab, upstream, start):
    block = lab.write("block", "ads.example")
    upstream.answer(
        "www.example", "www.example. 60 CNAME cdn.example.", "cdn.example. 60 A 192.0.2.2"
    )
    upstream.answer(
        "cloak.example", "cloak.example. 60 CNAME x.ads.example.", "x.ads.example. 60 A 192.0.2.2"
    )
    daemon = start(
        f"blocklist = {block}\nroute = corp=127.0.4.1\nroute = sub.corp=tcp://127.0.4.1\n"
        f"hosts = {lab.write('hosts', '10.0.0.1 nas')}"
    )
    ask("www.example"), ask("www.example"), ask("cloak.example")
    for words, *expected in [
        (
            ["WWW.example"],
            "route: https://127.0.4.1\n",
            "cached: NOERROR, fresh, age ",
            ", 1 hit\n",
            "CNAME\tcdn.example.",
        ),
        (["www.example", "aaaa"], "not cached"),
        (["cdn.example"], "alias: www.example."),
        (["a.corp"], "route: udp://127.0.4.1, for the zone corp."),
        (["sub.corp"], "route: tcp://127.0.4.1, for the zone sub.corp."),
        (["sub.corp", "ds"], "route: udp://127.0.4.1, for the zone corp."),
        (["x.ads.example"], f"blocked: by ads.example. in {block}"),
        (["cloak.example"], "blocked: a CNAME leads to ads.example."),
        (["nas"], "10.0.0.1"),
        (["a.onion"], "local: NXDOMAIN"),
        (["www.example", "ANY"], "local: NOERROR, for a type that is never forwarded", "RFC8482"),
        (["www.example", "AXFR"], "local: REFUSED"),
    ]:
        text = daemon.control("lookup", *words).stdout
        assert all(part in text for part in expected), text
    result = daemon.control("lookup", "a.example", "BOGUS")
    assert result.returncode == 1 and "not a record type" in result.stderr


def test_flush_takes_a_name_a_zone_or_everything(start):
    daemon = start()
    ask_all(["a.example", "b.a.example", "c.example", "d.test"]), ask("a.example", "AAAA", do=True)
    assert [
        daemon.control("flush", *words).stdout
        for words in (["a.example"], ["--zone", "example"], [])
    ] == ["flushed 2 answers\n", "flushed 2 answers\n", "flushed 1 answer\n"]
    assert daemon.metric("cache_entries") == 0


def test_only_the_service_s_user_and_root_can_open_the_socket(lab, start):
    start()
    assert stat.S_IMODE((lab.folder / "state/control.sock").stat().st_mode) == 0o600
    assert stat.S_IMODE((lab.folder / "state").stat().st_mode) == 0o700


def test_a_command_without_a_daemon_says_so(lab):
    result = command("status", state_dir=lab.folder)
    assert result.returncode == 1 and "is it running?" in result.stderr


def test_a_deep_state_folder_still_has_its_socket(lab, upstream):
    assert (
        lab.daemon(upstream=upstream, state_dir=lab.folder / ("x" * 120))
        .control("flush")
        .returncode
        == 0
    )


def test_a_supervisor_is_told_when_the_daemon_is_ready(lab, upstream):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as supervisor:
        supervisor.bind("\0supervisor")
        supervisor.settimeout(15)
        lab.daemon(upstream=upstream, env={"NOTIFY_SOCKET": "@supervisor"})
        assert supervisor.recv(100) == b"READY=1"


def test_lookup_says_when_an_answer_is_only_for_clients_that_set_cd(start):
    daemon = start()
    ask("a.example", cd=True)
    assert "only for clients that set CD" in daemon.control("lookup", "a.example").stdout


def test_a_word_too_many_is_named(start):
    result = start().control("flush", "a.example", "b.example")
    assert result.returncode == 2 and '"b.example" is one word too many' in result.stderr


def test_an_allowlist_is_read_even_without_a_blocklist(start):
    daemon = start()
    daemon.write("allowlist = /nonexistent\n")
    assert "cannot open /nonexistent" in daemon.control("reload").stderr


def test_lookup_names_the_routed_server_that_is_up(lab, upstream, start):
    second = lab.scripted(2)
    daemon = start(f"route = corp=tcp://127.0.9.1,tcp://{second.host}", startup_check="warn")

    def states():
        return [one["state"] for one in daemon.status()["upstreams"] if one["role"] == "route"]

    wait_until(lambda: states() == ["down", "up"], "the first routed server to be down")
    said = daemon.control("lookup", "a.corp").stdout
    assert f"route: tcp://{second.host}, for the zone corp.\n" in said
    second.close()
    ask("b.corp")
    wait_until(lambda: states() == ["down", "down"], "both routed servers to be down")
    said = daemon.control("lookup", "a.corp").stdout
    assert "route: none; every path is down, for the zone corp.\n" in said
