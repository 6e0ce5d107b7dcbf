"""The snapshots of released versions open whole today; see tests/released/README.md."""
import pytest

from lab.client import ask, flags, is_stale, rcode, values
from lab.network import wait_until
from released import meaning, snapshot_file
from released.recordings import each_release_with
from released.snapshot_file import as_if_just_saved, record_types
from released.steps import (
    FAR_FUTURE,
    NO_CLOCK,
    ask_relay,
    ask_together,
    at_date,
    message_of,
    read_json,
    take_step,
    upstream_key,
)

each_release = each_release_with("cache.snapshot")
each_with_all_types = each_release_with("snapshots")
each_wrong_date = pytest.mark.parametrize("date", [NO_CLOCK, FAR_FUTURE])


def restore(lab, start, folder, is_fresh=False, date=NO_CLOCK, **options):
    """Starts a program from a recorded snapshot, every entry of which must come back."""
    recorded, data = read_json(folder / "snapshot.json"), (folder / "cache.snapshot").read_bytes()
    lab.write("cache.snapshot", as_if_just_saved(data) if is_fresh else data)
    program = start(state_dir=lab.folder, prefix=at_date(date), **recorded["options"], **options)
    assert int(program.wait_for("snapshot_loaded")["entries"]) == sum(recorded["entries"].values())
    for track, count in recorded["entries"].items():
        assert program.metric("cache_entries", track=track) == count
    return program, recorded


def check_stale(reply, recorded):
    assert is_stale(reply) and rcode(reply) == recorded["rcode"]
    assert meaning.records_of(reply, has_ttls=False) == recorded["records"]


@each_with_all_types
@pytest.mark.parametrize(
    "name, kinds",
    [
        ("companions", {snapshot_file.LEADER}),
        ("validator", {snapshot_file.TRUST}),
        ("relay", {snapshot_file.SERVER, snapshot_file.SUBNET_ENTRY}),
    ],
    ids=["companions", "validator", "relay"],
)
def test_the_snapshots_hold_every_type_of_record(release, name, kinds):
    types = record_types((release / "snapshots" / name / "cache.snapshot").read_bytes())
    assert {snapshot_file.ENTRY, *kinds} <= set(types) and types[-1] == snapshot_file.END


@each_release
def test_the_daemon_s_entries_give_the_same_replies(lab, release):
    daemon, recorded = restore(lab, lab.daemon, release, is_fresh=True)
    replies = recorded["replies"]
    assert take_step(daemon, {"ask": replies, "is_cached": True}) == list(replies.values())
    assert rcode(ask("host.broken.tld")) == "SERVFAIL", "the entry is only for clients with CD"


@each_release
@each_wrong_date
def test_the_daemon_serves_stale_when_the_snapshot_s_age_is_unknown(lab, release, date):
    daemon, recorded = restore(lab, lab.daemon, release, date=date)
    replies = recorded["replies"]
    for reply, expected in zip(ask_together(daemon, replies), replies.values()):
        check_stale(reply, expected)


@each_release
def test_the_daemon_uses_the_server_s_address_while_bootstrap_is_down(lab, release, upstream):
    restore(lab, lab.daemon, release)
    assert values(ask("new.example")) == ["192.0.2.1"]


@each_with_all_types
def test_a_leader_fetches_its_companions_with_their_types_and_flags(lab, release, upstream):
    daemon, recorded = restore(lab, lab.daemon, release / "snapshots/companions")
    assert daemon.metric("companions_leaders") == len(recorded["fetched"])
    expected = set()

    def asked():
        return {upstream_key(seen.message) for seen in upstream.queries()}

    for leader, companions in recorded["fetched"].items():
        expected |= {upstream_key(message_of(question)) for question in (leader, *companions)}
        ask_together(daemon, [leader])
        wait_until(lambda: asked() >= expected, f"the companions of {leader}")
        daemon.wait_for_metric("flights", 0)
    assert asked() == expected, "a companion that the last visit lacked is not fetched"


@each_with_all_types
def test_validated_entries_stay_validated_under_the_same_anchors(lab, release):
    folder = release / "snapshots/validator"
    daemon, recorded = restore(
        lab, lab.daemon, folder, is_fresh=True, trust_anchor=folder / "root.ds"
    )
    replies = recorded["replies"]
    assert any("AD" in reply["flags"] for reply in replies.values())
    assert take_step(daemon, {"ask": replies, "is_cached": True}) == list(replies.values())


@each_with_all_types
def test_validated_entries_come_back_unchecked_under_other_anchors(lab, release):
    folder = release / "snapshots/validator"
    daemon, recorded = restore(
        lab, lab.daemon, folder, is_fresh=True, trust_anchor=lab.zones.anchor
    )
    for question, expected in recorded["replies"].items():
        unchecked, checked = ask_together(daemon, [f"{question} cd", question])
        assert meaning.records_of(unchecked, has_ttls=False) == expected["records"]
        assert "AD" not in flags(unchecked) and "AD" not in flags(checked)


@each_with_all_types
def test_the_relay_s_entries_give_the_same_replies_each_to_its_own_subnet(lab, release):
    relay, recorded = restore(lab, lab.relay, release / "snapshots/relay", is_fresh=True)
    for question, expected in recorded["replies"].items():
        assert meaning.of_reply(ask_relay(lab, relay, question), has_ttls=False) == expected
    for question in recorded["unknown"]:
        assert rcode(ask_relay(lab, relay, question)) == "SERVFAIL", question


@each_with_all_types
@each_wrong_date
def test_the_relay_serves_stale_when_the_snapshot_s_age_is_unknown(lab, release, date):
    relay, recorded = restore(lab, lab.relay, release / "snapshots/relay", date=date)
    for question, expected in recorded["replies"].items():
        check_stale(ask_relay(lab, relay, question), expected)


@each_with_all_types
def test_the_relay_restores_the_server_s_address(lab, release):
    relay, _ = restore(lab, lab.relay, release / "snapshots/relay")
    assert relay.metric("redirects") == 1


@each_with_all_types
def test_the_relay_uses_the_server_s_address_while_bootstrap_is_down(lab, release, upstream):
    relay, _ = restore(lab, lab.relay, release / "snapshots/relay")
    assert values(ask_relay(lab, relay, "new.example A")) == ["192.0.2.1"]
