"""What users' scripts and configs rely on, observed from running programs, as one fact a line."""
import json
import re

from lab.client import ask
from lab.lab import TOKEN
from lab.programs import DNSFERRY, DNSFERRY_RELAY, command
from lab.web import BATCH_TYPE, BEARER, Http2, batch_of
from released.steps import message_of

PROGRAMS = {program.name: program for program in (DNSFERRY, DNSFERRY_RELAY)}
ADMIN_PATHS = ["/", "/status.css", "/status.js", "/status.json", "/metrics", "/healthz", "/readyz"]
# The values of these labels are not names of ours.
FREE_LABELS = {"version", "upstream", "le"}

# In this order. A word in capitals is a path, and the last field is what the output must hold.
COMMANDS = [
    ("dnsferry --help", "Usage"),
    ("dnsferry -h", "Usage"),
    ("dnsferry --version", "dnsferry "),
    ("dnsferry status --state-dir STATE", ""),
    ("dnsferry status --json --config DAEMON_CONFIG", '"state"'),
    ("dnsferry lookup a.example --state-dir STATE", "192.0.2.1"),
    ("dnsferry lookup a.example aaaa --state-dir STATE", "AAAA"),
    ("dnsferry flush a.example --state-dir STATE", "flushed"),
    ("dnsferry flush --zone example --state-dir STATE", "flushed"),
    ("dnsferry flush --state-dir STATE", "flushed"),
    ("dnsferry reload --state-dir STATE", ""),
    ("dnsferry check --config DAEMON_CONFIG", ""),
    ("dnsferry check --offline --config DAEMON_CONFIG", ""),
    ("dnsferry --no-such-option", ""),
    ("dnsferry status --state-dir INIT", ""),
    ("dnsferry-relay --help", "Usage"),
    ("dnsferry-relay --version", "dnsferry-relay "),
    (
        "dnsferry-relay init --host relay.lab --port 8443 --listen https://127.0.2.2:8443"
        " --upstream udp://127.0.4.1 --dir INIT",
        "relay = https://relay.lab:8443#pin=",
    ),
    ("dnsferry-relay token add cabin --config RELAY_CONFIG", "#token="),
    ("dnsferry-relay token list --config RELAY_CONFIG", "home\ncabin\n"),
    ("dnsferry-relay token revoke cabin --config RELAY_CONFIG", ""),
    ("dnsferry-relay token revoke nobody --config RELAY_CONFIG", ""),
    ("dnsferry-relay --no-such-option", ""),
]


def options_of(program):
    """Each option in the fullest help, with its default, its choices, and whether it repeats."""
    result = command("--help-all", program=program)
    text = (command("--help", program=program) if result.returncode else result).stdout
    options = {}
    for name, entry in re.findall(r"^ +--([a-z0-9-]+) (.*(?:\n {8,}[^ -].*)*)", text, re.M):
        placeholder, *words = entry.split()
        default = re.search(r"\[([^] ]+)\]$", entry)
        options[name] = {
            "default": default and default[1],
            "choices": placeholder.split("|") if re.fullmatch(r"\w+(\|\w+)+", placeholder) else [],
            "repeats": words[:1] == ["+"],
        }
    return options


def metric_facts(program):
    text = program.get("/metrics")[1]
    facts = {f"{name} is a {kind}" for name, kind in re.findall(r"^# TYPE (\S+) (\S+)", text, re.M)}
    for name, labels in re.findall(r"^(\w+)(\{.*\})? \S+$", text, re.M):
        facts.add(f"{name} has a sample")
        for label, value in re.findall(r'(\w+)="([^"]*)"', labels):
            is_free = label in FREE_LABELS or "/" in value
            facts.add(f"{name} has the label {label}" + ("" if is_free else f"={value}"))
    return facts


def json_facts(value, path):
    if isinstance(value, dict):
        return {fact for key in value for fact in json_facts(value[key], f"{path}.{key}")}
    if isinstance(value, list):
        return {fact for item in value for fact in json_facts(item, f"{path}[]")}
    kinds = {str: "string", bool: "boolean", int: "number", float: "number"}
    return set() if value is None else {f"{path} is a {kinds[type(value)]}"}


def relay_route_facts(lab, relay):
    wire = message_of("a.example A").to_wire()
    requests = [
        ("GET", "/healthz", None, None),
        ("GET", "/v2/info", None, None),
        ("GET", "/v1/info", None, None),
        ("POST", "/v2/dns", BATCH_TYPE, batch_of("a.example")),
        ("POST", "/v1/dns", "application/json", b'{"v": 1, "id": "1", "items": []}'),
        ("POST", "/dns-query", "application/dns-message", wire),
        ("POST", f"/dns-query/{TOKEN}", "application/dns-message", wire),
        ("GET", "/dns-query?dns=AAABAAABAAAAAAAAAWEHZXhhbXBsZQAAAQAB", None, None),
    ]
    for method, path, media_type, body in requests:
        for who, headers in ("with", BEARER), ("without", {}):
            headers = {**headers, **({"content-type": media_type} if media_type else {})}
            response = Http2(relay.host, lab.authority.root).request(method, path, body, headers)
            answered = response.headers["content-type"].split(";")[0]
            yield f"dnsferry-relay {method} {path} {who} the token: {response.status} {answered}"


def command_facts(lab, relay):
    paths = {
        "STATE": lab.folder / "state",
        "INIT": lab.folder / "init",
        "RELAY_CONFIG": lab.folder / "init/relay.conf",
        "DAEMON_CONFIG": lab.write(
            "dnsferry.conf",
            f"relay = {relay.url}\nca-file = {lab.authority.root}\ndnssec = off\n"
            f"state-dir = {lab.folder / 'state'}\n",
        ),
    }
    for line, expected in COMMANDS:
        name, *words = line.split()
        result = command(*(paths.get(word, word) for word in words), program=PROGRAMS[name])
        yield f"{line}: exits with {result.returncode}"
        if expected:
            yield f"{line}: {'prints' if expected in result.stdout else 'lacks'} {expected!r}"


def observe(lab):
    """The facts of each kind, from programs that have every part with a metric turned on."""
    upstream = lab.scripted()
    relay = lab.relay(upstream, startup_check="require", timeout="20s")
    daemon = lab.daemon(
        relay=relay,
        fallback=upstream,
        route=f"corp.example={upstream.host}",
        state_dir=lab.folder / "state",
        blocklist=lab.write("blocklist", "ads.example\n"),
        allowlist=lab.write("allowlist", "good.ads.example\n"),
        hosts=lab.write("hosts", "10.0.0.1 nas.lan\n"),
        nftset="video.example=inet#home#video",
        sort_addresses="on",
        startup_check="require",
        timeout="20s",
    )
    for name in "a.example", "b.example", "c.test.tld":
        ask(name)
    facts = {"routes": set(relay_route_facts(lab, relay)), "metrics": set(), "status": set()}
    for name, program in zip(PROGRAMS, (daemon, relay)):
        facts["metrics"] |= metric_facts(program)
        facts["status"] |= json_facts(program.status(), f"{name} status.json ")
        facts["routes"] |= {
            f"{name} admin {method} {path}: {program.get(path, method)[0]}"
            for path in ADMIN_PATHS
            for method in ("GET", "HEAD")
        }
    printed = json.loads(daemon.control("status", "--json").stdout)
    facts["status"] |= json_facts(printed, "dnsferry status --json ")
    facts["commands"] = set(command_facts(lab, relay))
    return facts
