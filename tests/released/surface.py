"""What users' scripts and configs rely on, observed from running programs, as one fact a line."""
import json
import re

from lab.client import ask
from lab.fleet import Redis
from lab.lab import TOKEN
from lab.network import wait_until
from lab.programs import DNSFERRY_RELAY, command
from lab.web import BATCH_TYPE, BEARER, Http2, batch_of, post_batch
from released.commands import PROGRAMS, command_facts
from released.meaning import TOKEN_COOKIE, json_facts
from released.page_api import PASSWORD, api_facts
from released.steps import message_of

PAGE_PATHS = ["/", "/status.css", "/status.js", "/dashboard.js"]
ADMIN_PATHS = [*PAGE_PATHS, "/status.json", "/metrics", "/healthz", "/readyz"]
CALLERS = {
    "with the token": BEARER,
    "with the cookie": {"cookie": TOKEN_COOKIE + TOKEN},
    "without the token": {},
}
# The values of these labels are not names of ours.
FREE_LABELS = {"version", "commit", "upstream", "le"}


def metric_facts(program):
    text = program.get("/metrics")[1]
    facts = {f"{name} is a {kind}" for name, kind in re.findall(r"^# TYPE (\S+) (\S+)", text, re.M)}
    for name, labels in re.findall(r"^(\w+)(\{.*\})? \S+$", text, re.M):
        facts.add(f"{name} has a sample")
        for label, value in re.findall(r'(\w+)="([^"]*)"', labels):
            is_free = label in FREE_LABELS or "/" in value
            facts.add(f"{name} has the label {label}" + ("" if is_free else f"={value}"))
    return facts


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
        for who, headers in CALLERS.items():
            headers = {**headers, **({"content-type": media_type} if media_type else {})}
            response = Http2(relay.host, lab.authority.root).request(method, path, body, headers)
            answered = response.headers["content-type"].split(";")[0]
            yield f"dnsferry-relay {method} {path} {who}: {response.status} {answered}"


def status_word_facts(status, path):
    """The values that scripts compare with fixed words."""
    for key in "program", "state", "path_role":
        if status.get(key):
            yield f"{path}.{key} can be {status[key]!r}"
    for key in "upstreams", "lists":
        yield from (f"{path}.{key}[].role can be {each['role']!r}" for each in status.get(key, []))


def status_facts(daemon, relay):
    printed = {
        "dnsferry": daemon.control("status", "--json"),
        "dnsferry-relay": command(
            "status", "--json", program=DNSFERRY_RELAY, listen=relay.options["listen"]
        ),
    }
    for name, program in zip(PROGRAMS, (daemon, relay)):
        yield from json_facts(program.status(), f"{name} status.json ")
        yield from status_word_facts(program.status(), f"{name} status.json ")
        yield from json_facts(json.loads(printed[name].stdout), f"{name} status --json ")


def admin_route_facts(daemon, relay):
    for name, program in zip(PROGRAMS, (daemon, relay)):
        for path in ADMIN_PATHS:
            for method in "GET", "HEAD":
                yield f"{name} admin {method} {path}: {program.get(path, method)[0]}"


def start_pair(lab, upstream):
    """Every part that has a metric or a status key is on, apart from validation."""
    relay = lab.relay(
        upstream,
        startup_check="require",
        timeout="20s",
        state_dir=lab.folder / "relay-state",
        shared_cache=lab.keep(Redis(lab)).url,
    )
    daemon = lab.daemon(
        relay=relay,
        fallback=upstream,
        route=f"corp.example={upstream.host}",
        state_dir=lab.folder / "state",
        blocklist=lab.write("blocklist", "ads.example\n"),
        allowlist=lab.write("allowlist", "good.ads.example\n"),
        group="kids=127.0.0.2",
        group_blocklist=f"kids={lab.write('games', 'games.example')}",
        hosts=lab.write("hosts", "10.0.0.1 nas.lan\n127.0.0.2 tablet\n"),
        nftset="video.example=inet#home#video",
        sort_addresses="on",
        admin_password_file=lab.write("password", f"{PASSWORD}\n"),
        startup_check="require",
        timeout="20s",
    )
    wait_until(lambda: sum(each["names"] for each in daemon.status()["lists"]) == 3, "the lists")
    return daemon, relay


def start_troubled_pair(lab):
    """A daemon that validates, and a relay that has limited a home. Both are in an outage, since
    some status keys show only then."""
    relay = lab.relay("tcp://127.0.4.5", 3, rate_limit=1)
    post_batch(Http2(relay.host, lab.authority.root), batch_of(*["a.example"] * 50))
    daemon = lab.validator(
        name="validator",
        listen="127.0.0.3",
        admin="127.0.0.3:8053",
        upstream="tcp://127.0.4.5",
        state_dir=lab.folder / "validator-state",
    )
    for program in daemon, relay:
        program.wait_for_state("down")
    return daemon, relay


def observe(lab):
    """The facts of each kind."""
    daemon, relay = pair = start_pair(lab, lab.scripted())
    troubled = start_troubled_pair(lab)
    for name in "a.example", "b.example", "c.test.tld":
        ask(name)
    return {
        "routes": {*relay_route_facts(lab, relay), *admin_route_facts(*pair)},
        "metrics": {fact for program in pair + troubled for fact in metric_facts(program)},
        "status": {*status_facts(*pair), *status_facts(*troubled)},
        "commands": set(command_facts(lab, relay)),
        "api": set(api_facts(daemon, troubled[0])),
    }
