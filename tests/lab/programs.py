"""Our two programs."""
import functools
import http.client
import json
import os
import re
import signal
from pathlib import Path

from lab.network import run, wait_until
from lab.process import Process

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("DNSFERRY_BUILD", ROOT / "build")).resolve()
DNSFERRY = BUILD / "dnsferry"
DNSFERRY_RELAY = BUILD / "dnsferry-relay"
LABEL = re.compile(r'(\w+)="((?:[^"\\]|\\.)*)"')


def as_flags(options):
    """From stale_max="1h" to --stale-max 1h. A list repeats the flag, and None leaves it out."""
    return [
        word
        for name, value in options.items()
        if value is not None
        for each in (value if isinstance(value, list) else [value])
        for word in ("--" + name.replace("_", "-"), str(each))
    ]


def command(*words, program=DNSFERRY, **options):
    return run(program, *words, *as_flags(options), check=False)


@functools.cache
def has_quic():
    return "with QUIC" in command("--version").stdout


class Program(Process):
    def __init__(self, folder, name, program, options, prefix=(), env=None):
        self.options = options
        super().__init__(folder, name, [*prefix, program, *as_flags(options)], env)

    def is_ready(self):
        return self.events("ready")

    def get(self, path, method="GET", **headers):
        connection = http.client.HTTPConnection(self.options["admin"], timeout=15)
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        text = response.read().decode()
        connection.close()
        return response.status, text

    def status(self):
        return json.loads(self.get("/status.json")[1])

    def metric(self, name, **labels):
        """The sum of the samples that have these labels. There must be at least one, so that a
        test notices a metric or a label that was renamed."""
        samples = re.findall(
            rf"^dnsferry_(?:relay_)?{re.escape(name)}(\{{.*\}})? (\S+)$",
            self.get("/metrics")[1],
            re.M,
        )
        assert samples, f"there is no metric {name}"
        wanted = {(key, str(text)) for key, text in labels.items()}
        values = [float(value) for theirs, value in samples if wanted <= set(LABEL.findall(theirs))]
        assert values, f"no sample of {name} has the labels {labels}"
        return sum(values)

    def wait_for_metric(self, name, value, **labels):
        wait_until(lambda: self.metric(name, **labels) == value, f"{name} {labels} to be {value}")

    def http_version(self):
        """Of the first upstream."""
        return self.status()["upstreams"][0]["http"]

    def wait_for_state(self, state):
        wait_until(lambda: self.status()["state"] == state, f"{self.name} to be {state}")

    def control(self, *words):
        return command(*words, state_dir=self.options["state_dir"])

    def wait_for_expiry(self, name):
        """Unlike a query, this counts as no hit."""
        wait_until(lambda: ", stale," in self.control("lookup", name).stdout, f"{name} to expire")

    def reload(self):
        count = len(self.events("reloaded"))
        self.signal(signal.SIGHUP)
        self.wait_for("reloaded", count + 1)

    def stop(self):
        """A sanitizer's finding, a leak too, shows in the exit status."""
        self.thaw()
        self.signal(signal.SIGTERM)
        try:
            assert self.child.wait(30) == 0, self.log
        finally:
            self.kill()

    def restart(self):
        self.close()
        self.start()

    def close(self):
        if self.child.poll() != -signal.SIGKILL:
            self.stop()
