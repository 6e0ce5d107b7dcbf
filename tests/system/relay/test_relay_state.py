"""The relay's snapshot, and setting up its state-dir."""
import concurrent.futures
import stat

import dns.edns
import dns.message
import pytest

from lab.client import flags, is_stale, query, rcode, values
from lab.network import wait_until
from lab.programs import DNSFERRY_RELAY, Program, command
from lab.scripted import respond
from lab.web import BEARER, Http2


def relay_command(*words, **options):
    return command(*words, program=DNSFERRY_RELAY, **options)


def ask_relay(lab, relay, *questions):
    client = Http2(relay.host, lab.authority.root)
    headers = {"content-type": "application/dns-message", **BEARER}
    streams = [client.send("POST", "/dns-query", each.to_wire(), headers) for each in questions]
    replies = [dns.message.from_wire(client.finish(stream).body) for stream in streams]
    client.socket.close()
    return replies


def records(reply):
    return rcode(reply), "AD" in flags(reply), sorted(values(reply))


def saved_entries(state):
    """The types of the snapshot's records."""
    path = state / "cache.snapshot"
    rest, types = path.read_bytes()[72:] if path.exists() else b"", []
    while rest:
        types.append(rest[2])
        rest = rest[11 + int.from_bytes(rest[3:7], "big") :]
    return types


@pytest.mark.threaded
@pytest.mark.parametrize("is_killed", [False, True])
def test_a_relay_restarted_in_an_outage_serves_everything_stale(lab, is_killed):
    resolver, state = lab.resolver(), lab.folder / "state"
    relay = lab.relay(
        resolver,
        workers=2,
        state_dir=state,
        snapshot_interval="100ms" if is_killed else "0",
        max_ttl="1s",
        negative_ttl="1s",
        stale_wait="100ms",
    )
    questions = [
        query(name, rdtype, do=do)
        for name, rdtype in [(".", "DNSKEY"), (".", "NS"), *((f"n{i}.", "A") for i in range(20))]
        for do in (False, True)
    ]
    before = [records(reply) for reply in ask_relay(lab, relay, *questions)]
    assert {code for code, _, _ in before} == {"NOERROR", "NXDOMAIN"}
    resolver.kill()
    if is_killed:
        wait_until(lambda: saved_entries(state).count(1) == len(questions), "a periodic save")
        assert relay.metric("snapshots_total", result="failed") == 0
        relay.kill()
    relay.restart()
    assert relay.events("snapshot_loaded")[0]["entries"] == str(len(questions))
    wait_until(lambda: all(map(is_stale, ask_relay(lab, relay, *questions))), "stale answers")
    assert [records(reply) for reply in ask_relay(lab, relay, *questions)] == before
    assert stat.S_IMODE((state / "cache.snapshot").stat().st_mode) == 0o600


def test_an_answer_comes_back_only_for_its_subnet(lab, upstream):
    def by_subnet(request):
        (subnet,) = [each for each in request.options if each.otype == dns.edns.ECS]
        return respond(request, [f"cdn.example. 300 A 192.0.2.{subnet.srclen}"])

    def from_subnet(text):
        return query("cdn.example", options=[dns.edns.ECSOption.from_text(text)])

    upstream.scripts["cdn.example"] = by_subnet
    relay = lab.relay(upstream, state_dir=lab.folder / "state")
    known = from_subnet("198.51.100.0/24"), from_subnet("2001:db8:1::/56")
    ask_relay(lab, relay, *known)
    upstream.answer("cdn.example", rcode="SERVFAIL")
    relay.restart()
    assert saved_entries(lab.folder / "state") == [8, 7, 6, 6, 3]
    replies = ask_relay(lab, relay, *known, from_subnet("203.0.113.0/24"), query("cdn.example"))
    assert [values(reply) for reply in replies] == [["192.0.2.24"], ["192.0.2.56"], [], []]


def test_a_state_dir_that_is_taken_or_wrong_is_a_config_error(lab, upstream):
    lab.relay(upstream, state_dir=lab.folder / "state")
    for path, complaint in ("state", "another dnsferry is using"), ("a/b", "cannot use"):
        result = relay_command(
            "--open", listen="http://127.0.2.2", upstream=upstream.url, state_dir=lab.folder / path
        )
        assert result.returncode == 2 and f"state-dir: {complaint}" in result.stderr


def test_tokens_are_added_at_once_in_a_folder_that_is_the_state_dir_too(lab, upstream):
    tokens = lab.relay(upstream, state_dir=lab.folder).options["token_file"]
    names = [f"home-{i}" for i in range(6)]
    with concurrent.futures.ThreadPoolExecutor(len(names)) as pool:
        list(pool.map(lambda name: relay_command("token", "add", name, token_file=tokens), names))
    listed = relay_command("token", "list", token_file=tokens).stdout.split()
    assert sorted(listed) == ["first", *names]


@pytest.mark.parametrize("given, used", [(None, "relay/state"), ("elsewhere", "elsewhere")])
def test_init_sets_the_state_dir_up(lab, monkeypatch, given, used):
    monkeypatch.chdir(lab.folder)
    relay_command("init", host="127.0.2.1", upstream="127.0.4.1", dir="relay", state_dir=given)
    monkeypatch.chdir("/")
    lab.keep(Program(lab.folder, "r", DNSFERRY_RELAY, {"config": lab.folder / "relay/relay.conf"}))
    assert stat.S_IMODE((lab.folder / used).stat().st_mode) == 0o700


def test_check_tries_the_state_dir_and_makes_nothing(lab):
    def check(path, **options):
        options = {"listen": "http://127.0.2.1", "upstream": "127.0.4.1", **options}
        return relay_command("check", "--offline", "--open", state_dir=path, **options)

    assert check(lab.folder / "new").returncode == 0 and not (lab.folder / "new").exists()
    assert check(lab.folder).returncode == 0
    for result, cause in (
        (check(lab.folder / "a/b"), "No such file"),
        (check(lab.write("file", "")), "Not a directory"),
        (check(lab.folder, user="nobody"), "Permission denied"),
    ):
        assert result.returncode == 1 and "state-dir: cannot write" in result.stdout
        assert cause in result.stdout
