"""Records a release, whose programs are in DNSFERRY_BUILD. Arguments: its sources, and a folder."""
import copy
import json
import shutil
import sys
import tempfile
from pathlib import Path

import dns.query

from lab.canned import Canned
from lab.client import name_of
from lab.lab import TOKEN, Lab
from lab.network import run, wait_until
from lab.pki import Authority
from lab.programs import DNSFERRY_RELAY
from lab.scripted import respond
from lab.web import Http2
from lab.zones import SignedZones
from released import scenes, steps, surface

# For options without a default. FOLDER stands for a folder that the test fills.
VALUES = {
    "dnsferry": {
        "listen": ["127.0.0.1:53", "[::1]:53"],
        "allow": ["127.0.0.0/8", "fd00::/8"],
        "relay": [f"https://127.0.2.1#token={TOKEN}", "https://relay.lab/dns#address=127.0.2.1"],
        "fallback": ["tls://127.0.4.1"],
        "client-subnet": [scenes.SUBNET, "2001:db8::/56"],
        "state-dir": ["FOLDER/state"],
        "token-file": ["FOLDER/token"],
        "route": ["corp.example=127.0.4.1,127.0.4.2:5353"],
        "domain": ["home.arpa"],
        "rebind-allow": ["corp.example"],
        "nftset": ["video.example=inet#home#video"],
        **dict.fromkeys(
            ["warmup-file", "hosts", "leases", "blocklist", "allowlist"], ["FOLDER/empty"]
        ),
    },
    "dnsferry-relay": {
        "listen": ["https://127.0.2.1:443", "http://127.0.2.1:80"],
        "cert": ["FOLDER/server.pem"],
        "key": ["FOLDER/server.key"],
        "token-file": ["FOLDER/token"],
        "public-url": ["https://relay.lab"],
        "path-prefix": ["/dns"],
        "trusted-proxy": ["127.0.0.0/8"],
        "workers": ["2"],
    },
    "both": {
        "upstream": [f"{scheme}://127.0.4.1" for scheme in ("https", "tls", "tcp", "udp")]
        + ["quad9", "cloudflare", "google"],
        "ca-file": ["FOLDER/root.pem"],
        "bootstrap": ["127.0.4.1"],
        "dnssec-cache-size": ["2M"],
        "admin": ["127.0.0.1:8053"],
        "user": ["root"],
    },
}
REQUEST_HEADERS = ["authorization", "content-type", "accept", "accept-encoding"]
RESPONSE_HEADERS = ["content-type", "content-encoding", "x-accel-buffering", "www-authenticate"]


def write_json(path, value):
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(value, indent=1) + "\n")


def pick(headers, names):
    return {name: headers[name] for name in names if name in headers}


class Taps:
    """Stands on both sides of a relay, and notes in the current step what passes."""

    def __init__(self, lab, step):
        self.lab, self.step, self.resolver = lab, step, lab.resolver()
        self.upstream = lab.scripted()
        self.upstream.scripts["*"] = self.resolve

    def answer(self, request):
        name, given = name_of(request), self.step.get("given", {})
        if name not in given:
            return dns.query.tcp(request, self.resolver.host, 15).to_wire(want_shuffle=False).hex()
        if given[name] in (None, "junk"):
            return given[name] and b"junk".hex()
        response = respond(request, [f"{name}. {given[name]}"], ede=self.step.get("ede"))
        return response.to_wire().hex()

    def resolve(self, request):
        answers, key = self.step.setdefault("upstream", {}), steps.upstream_key(request)
        if key not in answers:
            answers[key] = self.answer(request)
        return steps.with_id_of(request, answers[key])

    def forward(self, method, path, headers, body):
        step, headers = self.step, pick(headers, REQUEST_HEADERS)
        client = Http2("127.0.2.1", self.lab.authority.root)
        response = client.request(method, path, body or None, headers)
        kept = pick(response.headers, RESPONSE_HEADERS)
        step.setdefault("exchanges", []).append(
            {
                "request": {"method": method, "path": path, "headers": headers, "body": body.hex()},
                "response": {
                    "status": response.status,
                    "headers": kept,
                    "body": response.body.hex(),
                },
            }
        )
        return response.status, kept, response.body


def record_scene(lab, scene):
    scene = copy.deepcopy({"token": TOKEN, "start": {}, **scene})
    scene["daemon"] = {"timeout": "20s", **scene.get("daemon", {})}
    scene["relay"] = {**steps.RELAY_OPTIONS, **scene.get("relay", {})}
    taps = Taps(lab, scene["start"])
    relay = lab.relay(taps.upstream, **scene["relay"])
    certificate = lab.authority.cert, lab.authority.cert_key
    front = lab.keep(Canned("127.0.2.2", taps.forward, certificate))
    daemon = lab.daemon(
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


def record_snapshot(lab, target):
    step = {**scenes.ANSWERS[-1], "ask": scenes.SNAPSHOT_QUESTIONS, "is_cached": True}
    upstream = Taps(lab, step).upstream
    lab.scripted(2, address="10.8.0.7")
    lab.scripted(3).address_of("resolver.lab", upstream.host)
    # So that no machine ever takes the snapshot for one of its current boot.
    boot_id = lab.write("boot_id", "00000000-0000-4000-8000-000000000001\n")
    script = f'mount --bind {boot_id} /proc/sys/kernel/random/boot_id && exec "$@"'
    daemon = lab.daemon(
        prefix=["unshare", "--mount", "sh", "-c", script, "sh"],
        state_dir=lab.folder,
        **scenes.SNAPSHOT_OPTIONS,
    )
    replies = dict(zip(step["ask"], steps.take_step(daemon, step)))
    entries = {track: daemon.status()["cache"][track]["entries"] for track in ("main", "dnssec")}
    daemon.stop()
    shutil.copyfile(lab.folder / "cache.snapshot", target / "cache.snapshot")
    write_json(
        target / "snapshot.json",
        {"options": scenes.SNAPSHOT_OPTIONS, "entries": entries, "replies": replies},
    )


def record_init(lab, target):
    folder = (lab.folder / "init").resolve()
    words = "init --host 127.0.2.1 --port 8443 --upstream udp://127.0.4.1 --dir".split()
    (target / "pairing-line.conf").write_text(run(DNSFERRY_RELAY, *words, folder).stdout)
    (target / "init").mkdir()
    for path in folder.iterdir():
        text = path.read_text().replace(str(folder), steps.INSTALLED_FOLDER)
        (target / "init" / path.name).write_text(text)


def record_surface(lab, target):
    for kind, facts in surface.observe(lab).items():
        (target / f"{kind}.txt").write_text("".join(f"{fact}\n" for fact in sorted(facts)))
    for name, program in surface.PROGRAMS.items():
        options, given = surface.options_of(program), {**VALUES["both"], **VALUES[name]}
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
    for part in record_snapshot, record_init, record_surface:
        with new_lab() as lab:
            part(lab, target)
    for name, scene in scenes.SCENES.items():
        with new_lab() as lab:
            write_json(target / "exchanges" / f"{name}.json", record_scene(lab, scene))


def main(source, target):
    if target.exists():
        sys.exit(f"{target} exists, and a release is recorded only once")
    with tempfile.TemporaryDirectory() as scratch:
        record(source, Path(scratch) / "recording", scratch)
        shutil.copytree(Path(scratch) / "recording", target)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
