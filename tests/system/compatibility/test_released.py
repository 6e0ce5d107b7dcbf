"""Today's programs honour what released versions wrote and said; see tests/released/README.md."""
import json
import shutil

import pytest

from lab.client import ask, flags, values
from lab.lab import TOKEN
from lab.network import wait_until
from lab.programs import DNSFERRY_RELAY, Program, command
from lab.web import Http2, frames
from released import meaning, surface
from released.commands import PROGRAMS, options_of
from released.recordings import RELEASES, each_release_with, is_due
from released.replay import RecordedRelay, RecordedUpstream, body_of, recorded_needs, steps_of
from released.steps import INSTALLED_FOLDER, NO_CLOCK, at_date, read_json, take_step

each_program = pytest.mark.parametrize("name", PROGRAMS)
SCENES = [path for release in RELEASES for path in sorted(release.glob("exchanges/*.json"))]


def each_of(scenes):
    return pytest.mark.parametrize(
        "path", scenes, ids=lambda path: f"{path.parents[1].name}-{path.stem}"
    )


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


def test_every_release_is_among_the_recordings():
    assert {"b8387d2", "a265355"} <= {path.name for path in RELEASES}


def test_the_exchanges_hold_every_feature_of_the_protocol():
    exchanges = [
        (each["request"]["headers"], body_of(each["request"]), body_of(each["response"]))
        for path in SCENES
        for step in read_json(path)["steps"]
        for each in step.get("exchanges", [])
        if each["request"]["path"] == "/v2/dns" and each["response"]["status"] == 200
    ]
    queries = [query for _, request, _ in exchanges for query in meaning.v2_queries(request)]
    assert any(query.flags & meaning.KEYS_ONLY for query in queries)
    assert any("cookie" in headers for headers, _, _ in exchanges)
    assert any(meaning.shares_names(request) for _, request, _ in exchanges)
    assert any(meaning.repeats_records(response) for _, _, response in exchanges)


def start_relay_of_init(lab, release, **options):
    folder = shutil.copytree(release / "init", lab.folder / "init")
    config = folder / "relay.conf"
    config.write_text(config.read_text().replace(INSTALLED_FOLDER, str(folder)))
    lab.keep(Program(lab.folder, "relay", DNSFERRY_RELAY, {"config": config, **options}))
    return config


def test_the_files_of_init_and_its_line_still_pair(lab, release, upstream):
    config = start_relay_of_init(lab, release)
    lab.daemon(config=release / "pairing-line.conf", ca_file=None)
    assert values(ask("a.example")) == ["192.0.2.1"]
    added = command("token", "add", "cabin", program=DNSFERRY_RELAY, config=config).stdout
    line = (release / "pairing-line.conf").read_text()
    assert added.split("#token=")[0] == line.split("#token=")[0]


@each_release_with("init/dnsferry.conf")
def test_the_config_of_the_daemon_s_init_still_pairs_and_validates(lab, release):
    start_relay_of_init(lab, release, upstream=lab.resolver().url, ca_file=lab.authority.root)
    lab.daemon(
        config=release / "init/dnsferry.conf",
        ca_file=None,
        state_dir=lab.folder / "state",
        trust_anchor=lab.zones.anchor,
    ).wait_for_state("working")
    assert "AD" in flags(ask("www.alpha.tld", ad=True))


def test_the_sample_configs_start(lab, release):
    """Flags replace their paths, their public resolvers, the root's keys, and the relay's wildcard
    addresses."""
    relay = lab.relay(
        lab.resolver(), config=release / "samples/relay.conf", state_dir=lab.folder / "relay"
    )
    lab.daemon(
        config=release / "samples/dnsferry.conf",
        relay=relay,
        state_dir=lab.folder,
        trust_anchor=lab.zones.anchor,
    )
    assert values(ask("www.alpha.tld")) == ["192.0.2.10"]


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


@each_of(SCENES)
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


@each_of([path for path in SCENES if not read_json(path).get("validates")])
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
    assert relay.used_features <= relay.announced_features()


def test_every_command_route_metric_and_status_key_is_still_there(lab, release):
    missing = []
    for kind, facts in surface.observe(lab).items():
        if not is_due(release, f"{kind}.txt"):
            continue
        recorded = (release / f"{kind}.txt").read_text().splitlines()
        assert recorded
        missing += [fact for fact in recorded if fact not in facts]
    assert not missing, "\n".join(missing)


def recorded_options(lab, release, name):
    """With the files that their values name."""
    for path in lab.authority.root, lab.authority.cert, lab.authority.cert_key, lab.zones.anchor:
        shutil.copy(path, lab.folder)
    lab.write("token", f"{TOKEN}\n")
    lab.write("empty", "")
    (lab.folder / "hosts.d").mkdir(exist_ok=True)
    text = (release / f"options-{name}.json").read_text()
    return json.loads(text.replace("FOLDER", str(lab.folder)))


@each_program
def test_every_option_keeps_its_default(lab, release, name):
    today = options_of(PROGRAMS[name])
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
            result = command(*words, program=PROGRAMS[name], config=config)
            assert result.returncode == 0, result.stderr


def test_both_programs_serve_with_every_option_as_a_flag(lab, release, upstream):
    for name, changes in (
        ("dnsferry-relay", {"admin": "127.0.2.1:8054"}),
        ("dnsferry", {"upstream": None, "fallback": None, "relay": "https://127.0.2.1/dns"}),
    ):
        options = recorded_options(lab, release, name)
        given = {option: facts["values"][0] for option, facts in options.items()}
        lab.keep(Program(lab.folder, name, PROGRAMS[name], {**given, **changes}))
    assert values(ask("a.example")) == ["192.0.2.1"]
