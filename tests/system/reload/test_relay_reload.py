"""A reload of the relay applies a change, or says that it has not."""
import concurrent.futures
import os
import socket

import pytest

from lab.lab import TOKEN
from lab.network import run
from lab.programs import DNSFERRY_RELAY, command
from lab.web import Http2

LISTEN = "https://127.0.2.1"


@pytest.fixture
def start(lab, upstream):
    """Starts a relay whose options are in a config, which `relay.change` rewrites and reloads."""
    cert, key = lab.authority.issue("old", ["127.0.2.1"])
    usual = {"cert": cert, "key": key, "token_file": lab.write("tokens", f"{TOKEN} first\n")}

    def write(options):
        lines = (f"{name.replace('_', '-')} = {text}\n" for name, text in options.items() if text)
        return lab.write("relay.conf", "".join(lines))

    def start(**options):
        def change(**changes):
            write({**usual, **options, **changes})
            return reload()

        config = write({**usual, **options})
        relay = lab.relay(upstream, config=config, workers=2, **dict.fromkeys(usual))
        relay.change = change
        return relay

    return start


def reload():
    return command("reload", program=DNSFERRY_RELAY, listen=LISTEN)


def visit(lab, token=TOKEN):
    """The name in the certificate, and the status that the token gets."""
    client = Http2("127.0.2.1", lab.authority.root)
    status = client.request("GET", "/v2/info", headers={"authorization": f"Bearer {token}"}).status
    with client.socket:
        return client.socket.getpeercert()["subject"][0][0][1], status


@pytest.mark.threaded
def test_new_paths_of_the_certificate_and_the_tokens_take_effect(lab, start):
    relay = start()
    cert, key = lab.authority.issue("new", ["127.0.2.1"])
    result = relay.change(cert=cert, key=key, token_file=lab.write("others", "another-token barn"))
    assert (result.returncode, result.stdout) == (0, "reloaded\n")
    assert {visit(lab, "another-token") for _ in range(6)} == {("new", 200)}
    assert visit(lab) == ("new", 401) and not relay.events("restart_needed")


def test_what_needs_a_restart_is_named_until_it_is_changed_back(lab, start):
    relay = start(
        rate_limit=50,
        trusted_proxy="192.0.2.0/24",
        bootstrap="127.0.4.1",
        shared_cache="redis://user:password@127.0.7.1/2",
    )
    changed = "rate-limit, log-level"
    result = relay.change(rate_limit=60, log_level="debug", public_url="https://relay.example")
    assert result.returncode == 0
    assert result.stdout == f"reloaded, but these need a restart to change: {changed}\n"
    relay.reload()
    assert [event["options"] for event in relay.events("restart_needed")] == [changed] * 2
    assert relay.change().stdout == "reloaded\n"


def test_a_reload_does_not_open_the_relay(lab, start):
    result = start().change(token_file=None, open="on")
    assert result.stdout.endswith("need a restart to change: token-file, open\n")
    assert visit(lab, "any-token-at-all") == ("old", 401) and visit(lab) == ("old", 200)


@pytest.mark.parametrize(
    "mistake, effect",
    [({"rate_limit": "many"}, "the old config stays"), ({"key": "/none"}, "old certificate stays")],
)
def test_a_mistake_fails_the_reload_but_keeps_no_revoked_token_valid(lab, start, mistake, effect):
    relay = start()
    lab.write("tokens", "another-token barn\n")
    result = relay.change(**mistake)
    assert result.returncode == 1 and effect in result.stderr
    assert effect in relay.wait_for("reload_failed")["effect"] and not relay.events("reloaded")
    assert visit(lab) == ("old", 401) and visit(lab, "another-token") == ("old", 200)


def test_a_token_file_that_is_missing_leaves_the_old_tokens(lab, start):
    result = start().change(token_file=lab.folder / "none", rate_limit=5)
    assert result.returncode == 1 and "the old tokens stay" in result.stderr
    assert "need a restart to change: rate-limit" in result.stderr and visit(lab) == ("old", 200)


@pytest.mark.threaded
def test_reloads_at_the_same_time_are_all_answered(start):
    start()
    with concurrent.futures.ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda _: reload().stdout, range(6))) == ["reloaded\n"] * 6


def test_another_user_may_not_reload(start):
    relay = start()
    # That user may be unable to enter the build folder.
    with open(DNSFERRY_RELAY, "rb") as program:
        words = f"/proc/self/fd/{program.fileno()}", "reload", "--listen", LISTEN
        env = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
        result = run(*words, user="nobody", pass_fds=[program.fileno()], env=env, check=False)
    assert result.returncode == 1 and "only root and the relay's user may reload" in result.stderr
    assert reload().returncode == 0 and len(relay.events("reloaded")) == 1


def test_a_status_command_that_sends_nothing_gets_the_status_and_reloads_nothing(start):
    relay = start()
    with socket.socket(socket.AF_UNIX) as client:
        client.settimeout(20)
        client.connect(b"\0dnsferry-relay/127.0.2.1:443".ljust(108, b"\0"))
        assert client.makefile().read().startswith("ok\n{")
    assert not relay.events("reloaded")


def test_without_a_relay_the_command_says_what_to_try():
    result = reload()
    assert result.returncode == 1 and "is it running?" in result.stderr
