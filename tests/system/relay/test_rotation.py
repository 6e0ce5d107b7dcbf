"""Changing a relay's key, address and tokens without a visit to each home."""
import itertools
import json
import re
import stat

import pytest

from lab.client import ask, ede, values
from lab.lab import TOKEN
from lab.network import wait_until
from lab.paired import PairedRelay
from lab.programs import DNSFERRY_RELAY, command
from lab.web import Http2, batch_of, frames, post_batch

OLD, NEW, NEWER = "127.0.2.1", "127.0.2.2", "127.0.2.3"
NEWS = 8
NUMBERS = itertools.count()


@pytest.fixture
def relay(lab, upstream):
    return PairedRelay.init(lab, upstream)


def start_home(lab, url, number=1, **options):
    host = f"127.0.0.{number}"
    usual = {"listen": host, "admin": f"{host}:8053", "state_dir": lab.folder / f"state-{number}"}
    return lab.daemon(name=f"home-{number}", relay=url, **{**usual, **options})


def ask_new(number=1):
    return ask(f"n{next(NUMBERS)}.example", server=f"127.0.0.{number}")


def wait_until_learned(relay, expected=("home",), numbers=(1,)):
    def have_learned():
        assert all(values(ask_new(number)) for number in numbers)
        return relay.learned() == list(expected)

    wait_until(have_learned, "the homes to learn")


def pins(text):
    return re.findall(r"#pin=([\w-]{43})", text)


def paths(daemon):
    return [(each["role"], each["url"].split("/")[2]) for each in daemon.status()["upstreams"]]


def announce(relay, old, new):
    relay.set("public-url", old, new)
    relay.reload()
    wait_until_learned(relay)


def move(relay, daemon):
    """Returns the relay's successor, once the daemon has moved there."""
    wait_until_learned(relay)
    successor = relay.copy_to(OLD, NEW)
    announce(relay, OLD, NEW)
    relay.stop()
    wait_until(lambda: values(ask_new()) and paths(daemon)[0] == ("relay", f"{NEW}:443"))
    return successor


@pytest.mark.parametrize("order", ["{right}{wrong}", "{wrong}{right}"])
def test_any_of_several_pins_is_accepted(lab, relay, order):
    right = f"#pin={pins(relay.url)[0]}"
    lab.daemon(relay=relay.url.replace(right, order.format(right=right, wrong="#pin=" + "A" * 43)))
    assert values(ask("a.example"))


@pytest.mark.threaded
def test_a_key_is_rotated_twice_and_the_home_follows_also_across_a_power_cut(lab, relay):
    daemon, seen = start_home(lab, relay.url), pins(relay.url)
    for _ in range(2):
        made = relay.run("key", "next")
        assert made.returncode == 0 and pins(made.stdout)[0] not in seen
        assert pins(relay.run("key", "next").stdout) == pins(made.stdout)
        assert pins(relay.run("token", "show", "home").stdout) == [*pins(made.stdout), seen[-1]]
        wait_until_learned(relay)
        assert "has learned the next key" in relay.run("status").stdout

        daemon.kill()
        assert relay.run("key", "switch").returncode == 0
        seen += pins(made.stdout)
        assert pins(relay.run("token", "show", "home").stdout) == seen[-1:]
        daemon.start()
        wait_until_learned(relay)
    assert stat.S_IMODE((relay.folder / "key.pem").stat().st_mode) == 0o600
    assert paths(daemon) == [("relay", f"{OLD}:443")] and not daemon.status()["warnings"]
    checked = command("check", "--skip-ports", relay=relay.url, dnssec="off", **state_of(daemon))
    assert checked.returncode == 0, checked.stdout


def state_of(daemon):
    return {"state_dir": daemon.options["state_dir"]}


def test_a_switch_waits_for_every_home_unless_it_is_forced(lab, relay):
    cabin = relay.run("token", "add", "cabin").stdout.split()[-1]
    assert "there is no next key" in relay.run("key", "switch").stderr
    relay.run("key", "next")
    start_home(lab, relay.url)
    forgetful = start_home(lab, cabin, 2, state_dir=None)
    wait_until_learned(relay, numbers=(1, 2))
    assert "no state-dir" in forgetful.status()["warnings"][0]
    assert re.search("cabin .*has not learned the next key", relay.run("status").stdout)

    refused = relay.run("key", "switch")
    assert refused.returncode == 1 and "would lose the relay: cabin; --force" in refused.stderr
    assert relay.run("key", "switch", "--force").returncode == 0
    relay.restart()
    assert values(ask_new(1)) and "does not match the pin" in ede(ask_new(2))[1]


def test_a_home_that_cannot_save_the_key_does_not_confirm_it_but_uses_it(lab, relay):
    daemon = start_home(lab, relay.url)
    wait_until_learned(relay)
    (lab.folder / "state-1/relays.json.new").mkdir()
    relay.run("key", "next")
    wait_until(lambda: values(ask_new()) and daemon.events("announcement_not_kept"))
    assert "is not kept: cannot create" in daemon.status()["warnings"][0]
    daemon.wait_for("startup_check_passed", 2)
    assert relay.learned() == []
    relay.run("key", "switch", "--force")
    relay.restart()
    assert values(ask_new())


def test_a_restarted_relay_hears_again_who_has_learned(lab, relay):
    daemon = start_home(lab, relay.url)
    relay.run("key", "next")
    wait_until_learned(relay)
    saves = len(daemon.events("announcement_learned"))
    relay.restart()
    wait_until_learned(relay)
    assert len(daemon.events("announcement_learned")) == saves


def test_a_switch_that_was_cut_off_is_finished_by_the_next(lab, relay):
    next_pin = pins(relay.run("key", "next").stdout)
    relay.stop()
    (relay.folder / "key.pem.next").rename(relay.folder / "key.pem")
    assert relay.run("key", "switch").returncode == 0
    relay.start()
    line = relay.run("token", "show", "home").stdout
    lab.daemon(relay=line.split()[-1])
    assert pins(line) == next_pin and values(ask("a.example"))


def test_the_key_commands_say_why_they_did_not_reach_the_relay(relay):
    relay.stop()
    assert "not reloaded now: cannot reach the relay" in relay.run("key", "next").stdout
    refused = relay.run("key", "switch")
    assert refused.returncode == 1 and "the next key: cannot reach the relay" in refused.stderr


def test_a_ca_s_certificate_is_not_rotated(lab):
    files = {"cert": lab.authority.cert, "key": lab.authority.cert_key}
    result = command("key", "next", program=DNSFERRY_RELAY, **files)
    assert result.returncode == 2 and "is from a CA" in result.stderr


def test_a_line_with_another_pin_forgets_what_the_old_one_learned(lab, relay):
    daemon = start_home(lab, relay.url)
    wait_until_learned(relay)
    daemon.stop()
    start_home(lab, relay.url.replace(pins(relay.url)[0], "A" * 43))
    assert "does not match the pin" in ede(ask_new())[1]


@pytest.mark.parametrize("content", ["{", "[1]", '{"a": 1}', ""])
def test_a_damaged_book_leaves_the_config_in_force(lab, relay, content):
    (lab.folder / "state-1").mkdir()
    book = lab.write("state-1/relays.json", content)
    start_home(lab, relay.url)
    wait_until_learned(relay)
    assert pins(relay.url)[0] in book.read_text() and json.loads(book.read_text())


@pytest.mark.threaded
def test_a_relay_moves_twice_and_its_new_place_is_not_contacted_before_it_is_needed(lab, relay):
    daemon = start_home(lab, relay.url)
    wait_until_learned(relay)
    for number, (old, new) in enumerate(((OLD, NEW), (NEW, NEWER)), 2):
        successor = relay.copy_to(old, new, number)
        announce(relay, old, new)
        assert ("fallback", f"{new}:443") in paths(daemon)
        assert successor.metric("connections") == 0
        relay.stop()
        relay = successor
        assert values(ask_new())
        moved = [("relay", f"{new}:443"), ("fallback", f"{OLD}:443")]
        wait_until(lambda: paths(daemon) == moved, "the move")
        daemon.restart()
        assert values(ask_new()) and paths(daemon) == moved
        assert daemon.status()["state"] == "working" and not daemon.status()["warnings"]
        wait_until_learned(relay)
    assert "(announced by the relay)" in daemon.control("status").stdout
    checked = command("check", "--skip-ports", relay=daemon.options["relay"], **state_of(daemon))
    assert NEWER in checked.stdout


def test_a_move_that_is_called_off_leads_back(lab, relay):
    daemon = start_home(lab, relay.url)
    successor = move(relay, daemon)
    relay.set("public-url", NEW, OLD)
    relay.start()
    successor.stop()
    wait_until(lambda: values(ask_new()) and paths(daemon) == [("relay", f"{OLD}:443")])


def test_a_home_that_takes_another_way_on_purpose_goes_back_to_it(lab, relay):
    relay.host = OLD
    front = lab.forwarder(relay)
    daemon = start_home(lab, front.url)
    wait_until_learned(relay)
    both = [("relay", "127.0.5.1:443"), ("fallback", f"{OLD}:443")]
    assert paths(daemon) == both
    front.close()
    assert values(ask_new())
    lab.forwarder(relay)
    daemon.wait_for_state("working")
    assert paths(daemon) == both


def test_a_home_that_takes_another_way_on_purpose_does_not_move(lab, relay):
    relay.host = OLD
    front = lab.forwarder(relay)
    daemon = start_home(lab, front.url)
    wait_until_learned(relay)
    successor = relay.copy_to(OLD, NEW)
    announce(relay, OLD, NEW)
    (entry,) = json.loads((lab.folder / "state-1/relays.json").read_text()).values()
    assert NEW in entry["public_url"] and not entry["is_move"]
    front.close()
    wait_until_learned(successor)
    assert paths(daemon) == [("relay", "127.0.5.1:443"), ("fallback", f"{NEW}:443")]


def test_a_relay_that_was_left_behind_does_not_undo_its_successor_s_new_key(lab, relay):
    daemon = start_home(lab, relay.url)
    successor = move(relay, daemon)
    successor.run("key", "next")
    wait_until_learned(successor)
    assert successor.run("key", "switch").returncode == 0
    wait_until_learned(successor)
    relay.start()
    successor.stop()
    wait_until(lambda: values(ask_new()) and relay.metric("home_queries_total") > 1)
    daemon.restart()
    assert paths(daemon)[0] == ("relay", f"{NEW}:443")
    successor.start()
    relay.stop()
    wait_until(lambda: values(ask_new()), "the successor's key to be accepted")


def test_a_line_s_own_address_and_sni_are_not_undone_by_an_announcement(lab, upstream):
    relay, names = lab.relay(upstream, public_url="https://relay.lab"), set()
    daemon = start_home(lab, f"https://relay.lab#address={OLD}#sni=off#token={TOKEN}")
    wait_until(lambda: values(ask_new()) and relay.status()["homes_that_learned"])
    assert paths(daemon) == [("relay", "relay.lab")]

    other = lab.scripted(2)
    other.tls.sni_callback = lambda _, name, __: names.add(name)
    relay.stop()
    relay = lab.relay(upstream, public_url=f"https://resolver.lab#address={other.host}")
    wait_until(lambda: values(ask_new()) and len(paths(daemon)) == 2)
    relay.stop()
    wait_until(lambda: ask_new() and names)
    assert names == {None}


@pytest.mark.parametrize("scheme, fallbacks", [("http", 0), ("https", 8)])
def test_a_url_that_is_not_taken_is_not_confirmed(lab, upstream, scheme, fallbacks):
    relay = lab.relay(upstream, public_url=f"{scheme}://{NEW}")
    daemon = start_home(lab, relay.url, fallback=[f"127.0.7.{i + 1}" for i in range(fallbacks)])
    daemon.wait_for("announcement_learned")
    daemon.restart()
    daemon.wait_for("startup_check_passed")
    assert values(ask_new()) and relay.status()["homes_that_learned"] == 0
    assert NEW not in [host for _, host in paths(daemon)]


def test_an_announced_url_that_cannot_be_used_stops_no_start(lab, upstream):
    daemon = start_home(lab, lab.relay(upstream, public_url="https://127.0.0.1:53").url)
    daemon.wait_for("announcement_learned")
    daemon.restart()
    assert "forwarding loop" in daemon.wait_for("announced_url_not_used")["reason"]
    assert values(ask_new()) and paths(daemon) == [("relay", OLD)]


def test_news_comes_once_until_it_is_confirmed_and_never_without_an_announcement(lab, upstream):
    def news(relay):
        client = Http2(relay.host, lab.authority.root)
        bodies = (post_batch(client, batch_of("a.example")).body for _ in range(2))
        return client, [[data for kind, data in frames(body) if kind == NEWS] for body in bodies]

    assert news(lab.relay(upstream))[1] == [[], []]
    relay = lab.relay(upstream, 2, public_url="https://relay.lab")
    client, ((first,), second) = news(relay)
    info = json.loads(client.request("GET", "/v2/info").body)
    assert info["announcement"] == int.from_bytes(first, "big") and second == []
    assert info["public_url"] == "https://relay.lab"
    for number, count in (info["announcement"], 1), (7, 0):
        client.request("GET", f"/v2/info?learned={number}")
        assert relay.status()["homes_that_learned"] == count


def test_a_token_is_replaced_under_its_name(lab, relay):
    start_home(lab, relay.url)
    assert "no token is called that" in relay.run("token", "replace", "cabin").stderr
    line = relay.run("token", "replace", "home").stdout
    assert line.split()[-1] != relay.url and relay.run("token", "show", "home").stdout == line
    relay.reload()
    start_home(lab, line.split()[-1], 2)
    assert values(ask_new(2)) and "revoked" in ede(ask_new(1))[1]
    assert relay.run("token", "list").stdout == "home\n"


@pytest.mark.parametrize(
    "options, expected",
    [
        ({"public_url": "https://a.lab/#pin=STALE"}, "https://a.lab/dns#pin=OWN"),
        ({"public_url": "https://a.lab#8443#pin=STALE"}, "https://a.lab:8443/dns#pin=OWN"),
        ({"public_url": "https://a.lab/front#sni=b.lab"}, "https://a.lab/front#sni=b.lab"),
        (
            {"public_url": "https://a.lab:8443#pin=STALE", "trusted_proxy": "127.0.0.1"},
            "https://a.lab:8443/dns#pin=STALE",
        ),
        ({}, "https://HOST/dns"),
    ],
)
def test_the_line_is_built_from_what_is_served(lab, relay, options, expected):
    def filled(text):
        return text.replace("STALE", "A" * 43).replace("OWN", pins(relay.url)[0])

    line = command(
        *("token", "show", "first"),
        program=DNSFERRY_RELAY,
        listen="https://127.0.2.2",
        cert=relay.folder / "cert.pem",
        path_prefix="/dns",
        token_file=lab.write("tokens", f"{TOKEN} first\n"),
        **{name: filled(value) for name, value in options.items()},
    ).stdout
    assert line == f"relay = {filled(expected)}#token={TOKEN}\n"
