"""The commands of both programs: their words, their exit statuses, and what they print."""
import re

from lab.client import ask
from lab.network import wait_until
from lab.process import Process
from lab.programs import DNSFERRY, DNSFERRY_RELAY, command

PROGRAMS = {program.name: program for program in (DNSFERRY, DNSFERRY_RELAY)}

# In this order. A word in capitals is a path or a URL. The last field is a part of the output.
COMMANDS = [
    ("dnsferry --help", "Usage"),
    ("dnsferry -h", "Usage"),
    ("dnsferry --help-all", "--stale-max"),
    ("dnsferry --version", "dnsferry "),
    ("dnsferry status --state-dir STATE", ""),
    ("dnsferry status --json --config DAEMON_CONFIG", '"state"'),
    ("dnsferry lookup a.example --state-dir STATE", "192.0.2.1"),
    ("dnsferry lookup a.example aaaa --state-dir STATE", "AAAA"),
    ("dnsferry lookup --client 127.0.0.2 games.example --state-dir STATE", "blocked"),
    ("dnsferry status --check --state-dir STATE", ""),
    ("dnsferry pause 5m --state-dir STATE", ""),
    ("dnsferry pause 0 --state-dir STATE", ""),
    ("dnsferry pause --state-dir STATE", ""),
    ("dnsferry flush a.example --state-dir STATE", "flushed"),
    ("dnsferry flush --zone example --state-dir STATE", "flushed"),
    ("dnsferry flush --state-dir STATE", "flushed"),
    ("dnsferry reload --state-dir STATE", ""),
    ("dnsferry check --config DAEMON_CONFIG", ""),
    ("dnsferry check --offline --config DAEMON_CONFIG", ""),
    ("dnsferry check --offline --skip-ports --config DAEMON_CONFIG", ""),
    ("dnsferry init --relay DEAD_URL --listen 127.0.0.9 --dir HOME --state-dir HOME", ""),
    ("dnsferry --no-such-option", ""),
    ("dnsferry status --state-dir INIT", ""),
    ("dnsferry-relay --help", "Usage"),
    ("dnsferry-relay -h", "Usage"),
    ("dnsferry-relay --help-all", "--stale-max"),
    ("dnsferry-relay status --config RUNNING_RELAY", "first"),
    ("dnsferry-relay status --json --config RUNNING_RELAY", '"state"'),
    ("dnsferry-relay status --check --config RUNNING_RELAY", ""),
    ("dnsferry-relay check --config RUNNING_RELAY --upstream RESOLVER", ""),
    ("dnsferry-relay check --offline --config RUNNING_RELAY", ""),
    ("dnsferry-relay --version", "dnsferry-relay "),
    (
        "dnsferry-relay init --host relay.lab --port 8443 --listen https://127.0.2.2:8443"
        " --upstream udp://127.0.4.1 --dir INIT",
        "relay = https://relay.lab:8443#pin=",
    ),
    ("dnsferry-relay token add cabin --config RELAY_CONFIG", "#token="),
    ("dnsferry-relay token show cabin --config RELAY_CONFIG", "#token="),
    ("dnsferry-relay status --config RELAY_CONFIG", ""),
    ("dnsferry-relay token list --config RELAY_CONFIG", "home\ncabin\n"),
    ("dnsferry-relay token revoke cabin --config RELAY_CONFIG", ""),
    ("dnsferry-relay token revoke nobody --config RELAY_CONFIG", ""),
    ("dnsferry-relay --no-such-option", ""),
]


def options_in(text):
    """Each option in a help text, with its default, its choices, and whether it repeats."""
    options = {}
    for name, entry in re.findall(r"^ +--([a-z0-9-]+) (.*(?:\n {8,}[^ -].*)*)", text, re.M):
        placeholder, *words = entry.split()
        default = re.search(r"\[([^] ]+)\]$", entry)
        has_choices = re.fullmatch(r"[a-z0-9]+(\|[a-z0-9]+)+", placeholder)
        options[name] = {
            "default": default and default[1],
            "choices": placeholder.split("|") if has_choices else [],
            "repeats": words[:1] == ["+"],
        }
    return options


def options_of(program):
    return options_in(command("--help-all", program=program).stdout)


def init_option_facts():
    """A default that is a path depends on how the programs were built."""
    for name, program in PROGRAMS.items():
        for option, facts in options_in(command("init", "--help", program=program).stdout).items():
            yield f"{name} init --{option}: exists"
            if facts["default"] and "/" not in facts["default"]:
                yield f"{name} init --{option}: defaults to {facts['default']}"
            if facts["repeats"]:
                yield f"{name} init --{option}: repeats"


def tail_facts(lab):
    words = [DNSFERRY, "tail", "--state-dir", lab.folder / "state"]
    tail = lab.keep(Process(lab.folder, "tail", words))
    wait_until(lambda: ask("ads.example") and tail.check_alive() and "\n" in tail.log, "a query")
    for word in "127.0.0.1", "blocked", "NXDOMAIN", "A", "ads.example.":
        yield f"dnsferry tail --state-dir STATE: {verb_for(word, tail.log.split())} {word!r}"


def verb_for(expected, output):
    return "prints" if expected in output else "lacks"


def command_facts(lab, relay):
    """A daemon with the folder STATE is running, and asks this relay."""
    meanings = {
        "STATE": lab.folder / "state",
        "INIT": lab.folder / "init",
        "RELAY_CONFIG": lab.folder / "init/relay.conf",
        "DAEMON_CONFIG": lab.write(
            "dnsferry.conf",
            f"relay = {relay.url}\nca-file = {lab.authority.root}\ndnssec = off\n"
            f"state-dir = {lab.folder / 'state'}\n",
        ),
        "RUNNING_RELAY": lab.write(
            "running.conf",
            "".join(f"{key.replace('_', '-')} = {text}\n" for key, text in relay.options.items()),
        ),
        "DEAD_URL": "https://127.0.2.5#token=none",
        "RESOLVER": lab.resolver().url,
        "HOME": lab.folder / "home",
    }
    for line, expected in COMMANDS:
        name, *words = line.split()
        result = command(*(meanings.get(word, word) for word in words), program=PROGRAMS[name])
        yield f"{line}: exits with {result.returncode}"
        if expected:
            yield f"{line}: {verb_for(expected, result.stdout)} {expected!r}"
    yield from tail_facts(lab)
    yield from init_option_facts()
