"""The copies of lists, the allowed names and the Redis values of released versions open whole
today; see tests/released/README.md."""
import os
import shutil
import time

from lab.canned import Canned
from lab.client import ask, rcode, ttl
from lab.fleet import Redis
from lab.network import wait_until
from lab.scripted import soa
from released import meaning
from released.page_api import PASSWORD, Page
from released.recordings import each_release_with
from released.steps import FAR_FUTURE, LIST_SERVER, ask_relay, at_date, read_json

HOUR_S = 3600


def start_from_copies(lab, release, upstream, age_s):
    """A stamp's date tells when its list was last confirmed, and git keeps no dates."""
    recorded = read_json(release / "lists/lists.json")
    confirmed_at = time.time() - age_s
    for path in (release / "lists").glob("list-*"):
        os.utime(shutil.copy(path, lab.folder), (confirmed_at, confirmed_at))
    daemon = lab.daemon(upstream=upstream, state_dir=lab.folder, **recorded["options"])
    return daemon, recorded


def wait_for_lists(daemon, count):
    def loaded():
        return [each for each in daemon.status()["lists"] if each["names"] + each["patterns"]]

    wait_until(lambda: len(loaded()) == count, f"{count} lists to be loaded")
    return loaded()


def check_blocking(recorded):
    for client, rcodes in recorded["rcodes"].items():
        assert set(rcodes.values()) == {"NOERROR", "NXDOMAIN"}
        assert {name: rcode(ask(name, source=client)) for name in rcodes} == rcodes


@each_release_with("lists")
def test_the_copies_block_while_their_server_is_down_and_after_a_restart(lab, release, upstream):
    daemon, recorded = start_from_copies(lab, release, upstream, HOUR_S)
    for _ in range(2):
        for status in wait_for_lists(daemon, len(recorded["tags"])):
            assert (status["unusable_lines"], status["problem"]) == (0, "")
            assert HOUR_S - 60 < status["age_s"] < 2 * HOUR_S
        check_blocking(recorded)
        daemon.restart()


@each_release_with("lists")
def test_the_stamps_let_the_server_confirm_old_copies(lab, release, upstream):
    tags = {}

    def confirm(method, path, headers, body):
        tags[path] = {
            "etag": headers["if-none-match"],
            "last-modified": headers["if-modified-since"],
        }
        return 304, {}, b""

    lab.keep(Canned(LIST_SERVER, confirm))
    daemon, recorded = start_from_copies(lab, release, upstream, 48 * HOUR_S)
    wait_until(lambda: len(tags) == len(recorded["tags"]), "a request for each list")
    assert tags == recorded["tags"]
    daemon.wait_for("list_fetched", len(tags))
    wait_for_lists(daemon, len(tags))
    check_blocking(recorded)


@each_release_with("allowed")
def test_the_allowed_names_stay_allowed_and_can_be_taken_back(lab, release, upstream):
    recorded = read_json(release / "allowed/allowed.json")
    shutil.copy(release / "allowed/allowed", lab.folder)
    daemon = lab.daemon(
        upstream=upstream,
        state_dir=lab.folder,
        blocklist=lab.write("blocklist", f"{recorded['zone']}\n"),
        admin_password_file=lab.write("password", PASSWORD),
    )
    wait_for_lists(daemon, 2)
    first, *others = names = recorded["names"]
    assert rcode(ask(f"other.{recorded['zone']}")) == "NXDOMAIN"
    assert {rcode(ask(name)) for name in (*names, f"below.{first}")} == {"NOERROR"}
    page = Page(daemon).sign_in()
    assert page.call("allowed", {})[1]["allowed"] == names
    assert page.call("take-back", {"name": first})[1]["allowed"] == others
    assert rcode(ask(first)) == "NXDOMAIN" and {rcode(ask(name)) for name in others} == {"NOERROR"}


@each_release_with("redis.json")
def test_the_redis_values_are_found_by_their_keys_and_keep_their_age(lab, release, upstream):
    """They were written at noon, and the relay starts half an hour later."""
    recorded, redis = read_json(release / "redis.json"), lab.keep(Redis(lab))
    entries = recorded["entries"]
    for entry in entries.values():
        assert entry["key"].startswith("dnsferry:1:") and entry["value"].startswith("01")
        redis.set(entry["key"], bytes.fromhex(entry["value"]))
    # It answers only probes, so however slow Redis is, no other answer comes first.
    upstream.always("*", None)
    upstream.answer(".", authority=[soa()])
    relay = lab.relay(
        f"udp://{upstream.host}",
        prefix=at_date(FAR_FUTURE, "12:30:00"),
        shared_cache=redis.url,
        timeout="10s",
        **recorded["options"],
    )
    relay.wait_for("shared_cache_up")
    for question, entry in entries.items():
        reply = ask_relay(lab, relay, question)
        assert meaning.of_reply(reply, has_ttls=False) == entry["reply"], question
        assert abs(ttl(reply) - (recorded["ttl"] - HOUR_S / 2)) < 300
    assert relay.metric("shared_cache_lookups_total", result="fresh") == len(entries)
