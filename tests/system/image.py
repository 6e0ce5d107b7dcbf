"""The Docker section of docs/install.md, with buildah in the place of docker compose.
deploy/docker/test builds the image, and runs this."""
import json
import os
import re
import signal
from pathlib import Path

import pytest
import yaml

from lab.client import ask, values
from lab.network import run
from lab.process import Process
from lab.programs import ROOT

IMAGE = "localhost/dnsferry-relay"
SERVICE = yaml.safe_load((ROOT / "deploy/docker/compose.yaml").read_text())["services"]["relay"]


class Relay(Process):
    def is_ready(self):
        return self.events("ready")

    def restart(self):
        """As Docker does: SIGTERM goes to the program, which is the last in buildah's line."""
        pid = self.pid
        while children := run("pgrep", "--parent", str(pid), check=False).stdout.split():
            (pid,) = children
        os.kill(int(pid), signal.SIGTERM)
        assert self.child.wait(30) == 0
        self.start()


class Compose:
    """It shares the lab's network, and has no read-only root."""

    def __init__(self, lab, container):
        self.lab = lab
        self.config = json.loads(run("buildah", "inspect", container).stdout)["Docker"]["config"]
        self.files = Path(run("buildah", "mount", container).stdout.strip())
        volumes = [volume.split(":") for volume in SERVICE["volumes"]]
        assert {mount_point for _, mount_point in volumes} == set(self.config["Volumes"])
        # A new volume starts as the image's folder, with its owner.
        for name, mount_point in volumes:
            run("cp", "-a", f"{self.files}{mount_point}", lab.folder / name)
            # Otherwise buildah 1.28 may mount a volume of its own in the place of ours.
            run("buildah", "config", f"--volume={mount_point}-", container)
        self.start = [
            *("buildah", "run"),
            *(f"--volume={lab.folder / name}:{mount_point}" for name, mount_point in volumes),
            *(f"--cap-drop={name}" for name in SERVICE["cap_drop"]),
            *(container, "--", *self.config["Entrypoint"]),
        ]

    def trust(self, certificate):
        """Adds to the image's own roots, which must be there."""
        roots = self.files / "etc/ssl/certs"
        assert any(roots.glob("*.0"))
        name = run("openssl", "x509", "-noout", "-hash", "-in", certificate).stdout.strip()
        (roots / f"{name}.0").write_bytes(Path(certificate).read_bytes())

    def run(self, words):
        return run(*self.start, *words.split())

    def up(self):
        return self.lab.keep(Relay(self.lab.folder, "relay", self.start + self.config["Cmd"]))


@pytest.fixture
def compose(lab):
    container = run("buildah", "from", "--pull-never", IMAGE).stdout.strip()
    yield Compose(lab, container)
    lab.stack.close()
    run("buildah", "rm", container)


def documented(command):
    text = (ROOT / "docs/install.md").read_text()
    return re.search(rf"^docker compose run --rm relay ({command} [^#\n]*)", text, re.M)[1]


def ask_through(lab, line, name):
    daemon = lab.daemon(config=lab.write("home.conf", line), ca_file=None)
    assert values(ask(name)) == ["192.0.2.1"]
    daemon.stop()


def test_homes_pair_with_the_image(lab, upstream, compose):
    compose.trust(lab.authority.root)
    init = documented("init").replace("203.0.113.7", "127.0.2.1").replace("quad9", upstream.url)
    first = compose.run(init)
    assert "systemctl" not in first.stderr
    (port,) = re.findall(r"^relay = https://127.0.2.1:(\d+)#", first.stdout)
    assert SERVICE["ports"] == [f"{port}:{port}", f"{port}:{port}/udp"]
    relay = compose.up()
    ask_through(lab, first.stdout, "a.example")
    assert f":{port} " in run("ss", "-Hlun").stdout
    assert "with QUIC" in compose.run("--version").stdout

    second = compose.run(documented("token add"))
    relay.restart()
    assert relay.events("snapshot_loaded") and (lab.folder / "state/cache.snapshot").exists()
    ask_through(lab, second.stdout, "b.example")
    ask_through(lab, first.stdout, "c.example")

    assert compose.config["User"] == "nobody"
    assert b"libllhttp.so" in (compose.files / "usr/sbin/dnsferry-relay").read_bytes()
