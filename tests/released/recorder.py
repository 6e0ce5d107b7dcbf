"""Records a release, whose programs are in DNSFERRY_BUILD. Arguments: its sources, and a folder."""
import copy
import json
import shutil
import sys
import tempfile
from pathlib import Path

from lab.canned import Canned
from lab.lab import TOKEN, Lab
from lab.network import run, wait_until
from lab.pki import Authority
from lab.programs import DNSFERRY, DNSFERRY_RELAY
from lab.zones import SignedZones
from released import commands, record_snapshots, record_stores, scenes, steps, surface
from released.option_values import VALUES
from released.steps import write_json
from released.taps import Taps


def record_scene(lab, scene):
    scene = copy.deepcopy({"token": TOKEN, "start": {}, **scene})
    scene["daemon"] = {"timeout": "20s", **scene.get("daemon", {})}
    scene["relay"] = {**steps.RELAY_OPTIONS, **scene.get("relay", {})}
    taps = Taps(lab, scene["start"])
    relay = lab.relay(taps.upstream, **scene["relay"])
    certificate = lab.authority.cert, lab.authority.cert_key
    front = lab.keep(Canned("127.0.2.2", taps.forward, certificate))
    daemon = (lab.validator if scene.get("validates") else lab.daemon)(
        relay=f"{front.url}#token={scene['token']}", state_dir=lab.folder, **scene["daemon"]
    )
    daemon.wait_for_state("working" if scene["token"] == TOKEN else "down")
    for step in scene["steps"]:
        taps.step = step
        step["replies"] = steps.take_step(daemon, step)
        if "pushes_total" in step.get("until", []):
            daemon.wait_for_metric("pushes_total", relay.metric("pushes_total"))
        if "refreshes_total" in step.get("until", []):
            wait_until(lambda: daemon.metric("refreshes_total", result="succeeded"))
        step["until"] = {name: int(daemon.metric(name)) for name in step.get("until", [])}
    return copy.deepcopy(scene)


def record_init(lab, target):
    folder = (lab.folder / "init").resolve()
    words = "init --host 127.0.2.1 --port 8443 --upstream udp://127.0.4.1 --dir".split()
    (target / "pairing-line.conf").write_text(run(DNSFERRY_RELAY, *words, folder).stdout)
    (target / "init").mkdir()
    for path in folder.iterdir():
        text = path.read_text().replace(str(folder), steps.INSTALLED_FOLDER)
        (target / "init" / path.name).write_text(text)
    record_daemon_init(lab, target)


def record_daemon_init(lab, target):
    """The command keeps its config even though its check finds no relay running."""
    words = ["init", "--listen", "127.0.0.1", "--dir", lab.folder, "--state-dir", lab.folder]
    run(DNSFERRY, *words, input=(target / "pairing-line.conf").read_text(), check=False)
    text = (lab.folder / "dnsferry.conf").read_text()
    (target / "init/dnsferry.conf").write_text(text.replace(str(lab.folder), steps.INSTALLED_STATE))


def record_surface(lab, target):
    for kind, facts in surface.observe(lab).items():
        lacks = [fact for fact in facts if ": lacks " in fact]
        assert not lacks, f"COMMANDS expects what this release does not print: {lacks}"
        (target / f"{kind}.txt").write_text("".join(f"{fact}\n" for fact in sorted(facts)))
    for name, program in commands.PROGRAMS.items():
        options, given = commands.options_of(program), {**VALUES["both"], **VALUES[name]}
        for option, facts in options.items():
            values = [*given.get(option, []), facts["default"], *facts.pop("choices")]
            facts["values"] = list(dict.fromkeys(filter(None, values)))
            assert facts["values"], f"{name} --{option} has no default; add a value to VALUES"
        rows = ",\n".join(f' "{option}": {json.dumps(facts)}' for option, facts in options.items())
        (target / f"options-{name}.json").write_text(f"{{\n{rows}\n}}\n")


def record(source, target, scratch):
    authority, zones = Authority(scratch), SignedZones(scratch)

    def new_lab():
        return Lab(tempfile.mkdtemp(dir=scratch), authority, zones)

    (target / "samples").mkdir(parents=True)
    for name in "dnsferry.conf", "relay.conf":
        shutil.copyfile(source / "deploy" / name, target / "samples" / name)
    for part in *record_snapshots.PARTS, *record_stores.PARTS, record_init, record_surface:
        with new_lab() as lab:
            part(lab, target)
    for name, scene in scenes.SCENES.items():
        with new_lab() as lab:
            write_json(target / "exchanges" / f"{name}.json", record_scene(lab, scene))


def check_paths(recording, *folders):
    for path in filter(Path.is_file, recording.rglob("*")):
        for folder in folders:
            assert str(folder).encode() not in path.read_bytes(), f"{path.name} names {folder}"


def main(source, target):
    if target.exists():
        sys.exit(f"{target} exists, and a release is recorded only once")
    with tempfile.TemporaryDirectory() as scratch:
        record(source, Path(scratch) / "recording", scratch)
        check_paths(Path(scratch) / "recording", scratch, source.parent)
        shutil.copytree(Path(scratch) / "recording", target)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
