"""Today's programs honour what released versions wrote and said; see tests/released/README.md."""
import json
import shutil
import struct
import time
import zlib
from pathlib import Path

import pytest

from lab.client import ask, is_stale, rcode, values
from lab.lab import TOKEN
from lab.network import wait_until
from lab.programs import DNSFERRY_RELAY, Program, command
from lab.web import Http2, frames
from released import meaning, surface
from released.replay import RecordedRelay, RecordedUpstream, body_of, recorded_needs, steps_of
from released.steps import INSTALLED_FOLDER, RELEASES, ask_together, at_date, read_json, take_step

# Before a program's clock is set, no recorded signature has expired, whatever the real year.
NO_CLOCK = "1970-01-01"

each_program = pytest.mark.parametrize("name", surface.PROGRAMS)
each_scene = pytest.mark.parametrize(
    "path",
    [path for release in RELEASES for path in sorted(release.glob("exchanges/*.json"))],
    ids=lambda path: f"{path.parents[1].name}-{path.stem}",
)


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


def test_the_first_release_is_among_the_recordings():
    assert "b8387d2" in [path.name for path in RELEASES]


def start_from_snapshot(lab, release, data, date):
    recorded = read_json(release / "snapshot.json")
    lab.write("cache.snapshot", data)
    daemon = lab.daemon(state_dir=lab.folder, prefix=at_date(date), **recorded["options"])
    assert daemon.wait_for("snapshot_loaded")["entries"] == str(len(recorded["replies"]))
    for track, count in recorded["entries"].items():
        assert daemon.metric("cache_entries", track=track) == count
    return daemon, recorded["replies"]


def as_if_just_saved(data):
    """Moves the header's uptime and boot ID to now, so that no entry is too old to be fresh."""
    uptime_ms = struct.pack("!Q", int(time.clock_gettime(time.CLOCK_BOOTTIME) * 1000))
    boot_id = Path("/proc/sys/kernel/random/boot_id").read_bytes()[:36]
    header = data[:16] + uptime_ms + data[24:32] + boot_id
    return header + struct.pack("!I", zlib.crc32(header)) + data[72:]


def test_the_snapshot_s_entries_give_the_same_replies(lab, release):
    data = as_if_just_saved((release / "cache.snapshot").read_bytes())
    daemon, replies = start_from_snapshot(lab, release, data, NO_CLOCK)
    assert take_step(daemon, {"ask": replies, "is_cached": True}) == list(replies.values())
    assert rcode(ask("host.broken.tld")) == "SERVFAIL", "the entry is only for clients with CD"


@pytest.mark.parametrize("date", [NO_CLOCK, "2099-01-01"])
def test_the_untouched_snapshot_serves_stale_when_its_age_is_unknown(lab, release, date):
    data = (release / "cache.snapshot").read_bytes()
    daemon, replies = start_from_snapshot(lab, release, data, date)
    for reply, recorded in zip(ask_together(daemon, replies), replies.values()):
        assert is_stale(reply) and rcode(reply) == recorded["rcode"]
        assert meaning.records_of(reply, has_ttls=False) == recorded["records"]


def test_the_snapshot_s_server_address_is_used_while_bootstrap_is_down(lab, release, upstream):
    start_from_snapshot(lab, release, (release / "cache.snapshot").read_bytes(), NO_CLOCK)
    assert values(ask("new.example")) == ["192.0.2.1"]


def test_the_files_of_init_and_its_line_still_pair(lab, release, upstream):
    folder = shutil.copytree(release / "init", lab.folder / "init")
    config = folder / "relay.conf"
    config.write_text(config.read_text().replace(INSTALLED_FOLDER, str(folder)))
    lab.keep(Program(lab.folder, "relay", DNSFERRY_RELAY, {"config": config}))
    lab.daemon(config=release / "pairing-line.conf", ca_file=None)
    assert values(ask("a.example")) == ["192.0.2.1"]
    added = command("token", "add", "cabin", program=DNSFERRY_RELAY, config=config).stdout
    line = (release / "pairing-line.conf").read_text()
    assert added.split("#token=")[0] == line.split("#token=")[0]


def test_the_sample_configs_start(lab, release, upstream):
    """Flags replace their paths, their public resolvers, and the relay's wildcard addresses."""
    relay = lab.relay(upstream, config=release / "samples/relay.conf")
    lab.daemon(config=release / "samples/dnsferry.conf", relay=relay, state_dir=lab.folder)
    assert values(ask("a.example")) == ["192.0.2.1"]


def holds(today, recorded):
    """Whether a JSON value has all that the recorded one has."""
    if isinstance(recorded, dict):
        return all(key in today and holds(today[key], recorded[key]) for key in recorded)
    return set(recorded) <= set(today) if isinstance(recorded, list) else today == recorded


def check_v2_response(request, today, recorded):
    replies, pushes = meaning.of_v2_response(request, today)
    recorded_replies, recorded_pushes = meaning.of_v2_response(request, recorded)
    assert replies == recorded_replies and pushes >= recorded_pushes
    held = {meaning.read_name(name)[0] for kind, name in frames(request) if kind == meaning.HELD}
    assert not held & {name for _, name, _, _ in pushes}
    if meaning.PADDING in dict(frames(request)):
        assert len(today) % 468 == len(recorded) % 468 == 0


def check_exchange(client, request, recorded):
    today = client.request(
        request["method"], request["path"], body_of(request) or None, request["headers"]
    )
    assert today.status == recorded["status"] and holds(today.headers, recorded["headers"])
    if today.status != 200:
        return
    if request["path"] == "/v2/dns":
        check_v2_response(body_of(request), today.body, body_of(recorded))
        return
    content = meaning.unpack(today.headers, today.body)
    recorded_content = meaning.unpack(recorded["headers"], body_of(recorded))
    if request["path"] == "/v1/dns":
        assert meaning.of_v1_response(content) == meaning.of_v1_response(recorded_content)
    else:
        recorded_content.pop("software", None)
        assert holds(content, recorded_content), content


@each_scene
def test_the_relay_answers_a_released_daemon_with_the_same_meaning(lab, path):
    scene = read_json(path)
    upstream = RecordedUpstream(lab, scene)
    relay = lab.relay(upstream.server, prefix=at_date(NO_CLOCK), **scene["relay"])
    client = Http2(relay.host, lab.authority.root)
    assert scene["start"]["exchanges"]
    for step in steps_of(scene):
        upstream.turn_to(step)
        for exchange in step.get("exchanges", []):
            check_exchange(client, exchange["request"], exchange["response"])


@each_scene
def test_the_daemon_asks_and_understands_a_released_relay(lab, path):
    scene = read_json(path)
    relay = RecordedRelay(lab, scene)
    daemon = lab.daemon(
        relay=f"{relay.url}#token={scene['token']}",
        state_dir=lab.folder,
        prefix=at_date(NO_CLOCK),
        **scene["daemon"],
    )
    daemon.wait_for_state("working" if scene["token"] == TOKEN else "down")
    for step in scene["steps"]:
        relay.turn_to(step)
        assert take_step(daemon, step) == step["replies"]
        for metric, value in step["until"].items():
            wait_until(lambda: daemon.metric(metric) >= value, f"{metric} to reach {value}")
        assert not recorded_needs(step) - relay.heard


def test_every_command_route_metric_and_status_key_is_still_there(lab, release):
    missing = []
    for kind, facts in surface.observe(lab).items():
        recorded = (release / f"{kind}.txt").read_text().splitlines()
        assert recorded
        missing += [fact for fact in recorded if fact not in facts]
    assert not missing, "\n".join(missing)


def recorded_options(lab, release, name):
    """With the files that their values name."""
    for path in lab.authority.root, lab.authority.cert, lab.authority.cert_key:
        shutil.copy(path, lab.folder)
    lab.write("token", f"{TOKEN}\n")
    lab.write("empty", "")
    text = (release / f"options-{name}.json").read_text()
    return json.loads(text.replace("FOLDER", str(lab.folder)))


@each_program
def test_every_option_keeps_its_default(lab, release, name):
    today = surface.options_of(surface.PROGRAMS[name])
    for option, recorded in recorded_options(lab, release, name).items():
        assert option in today
        assert recorded["default"] in (None, today[option]["default"]), option


@each_program
def test_every_option_takes_its_values_and_repeats_if_it_did(lab, release, name):
    """These two commands read the options, and contact nobody."""
    words = ["check", "--offline"] if name == "dnsferry" else ["token", "list"]
    options = recorded_options(lab, release, name)
    for left_out in ["upstream"], ["relay", "fallback"]:
        for turn in range(max(len(facts["values"]) for facts in options.values())):
            lines = [
                f"{option} = {facts['values'][(turn + again) % len(facts['values'])]}\n"
                for option, facts in options.items()
                for again in range(1 + facts["repeats"])
                if option not in left_out and not (again and option == "route")
            ]
            lines += ["route = lan=127.0.4.1\n"] * ("route" in options)
            config = lab.write("config", "".join(lines))
            result = command(*words, program=surface.PROGRAMS[name], config=config)
            assert result.returncode == 0, result.stderr


def test_both_programs_serve_with_every_option_as_a_flag(lab, release, upstream):
    for name, changes in (
        ("dnsferry-relay", {"admin": "127.0.2.1:8054"}),
        ("dnsferry", {"upstream": None, "fallback": None, "relay": "https://127.0.2.1/dns"}),
    ):
        options = recorded_options(lab, release, name)
        flags = {option: facts["values"][0] for option, facts in options.items()}
        lab.keep(Program(lab.folder, name, surface.PROGRAMS[name], {**flags, **changes}))
    assert values(ask("a.example")) == ["192.0.2.1"]
