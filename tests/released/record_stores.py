"""Records what a release stores besides snapshots: copies of lists, allowed names, Redis values."""
import gzip
import shutil

from lab.canned import Canned
from lab.client import ask, rcode
from lab.fleet import Redis
from lab.network import wait_until
from lab.scripted import soa
from released import meaning, scenes, steps
from released.page_api import PASSWORD, Page
from released.steps import LIST_SERVER, write_json
from released.taps import answer_by_subnet

# A copy's name is a hash of its whole URL and its role, so the URLs take several forms.
LIST_OPTIONS = {
    "blocklist": [
        f"http://{LIST_SERVER}/plain",
        f"http://user:password@lists.example/packed?key=1#address={LIST_SERVER}",
    ],
    "allowlist": f"http://{LIST_SERVER}/exceptions",
    "group": "kids=127.0.0.2",
    "group_blocklist": f"kids=http://{LIST_SERVER}/games",
}
LIST_BODIES = {
    "/plain": b"ads.example\n0.0.0.0 host.example\n",
    "/packed?key=1": gzip.compress(b"||track*.example^\n||spy.example^\n", mtime=0),
    "/exceptions": b"good.ads.example\n",
    "/games": b"games.example\n",
}
LIST_NAMES = [
    f"{label}.example"
    for label in ("x.ads", "good.ads", "host", "x.host", "tracker", "spy", "games")
]

ALLOWED_NAMES = ["Shop.Ads.Example", "gone.ads.example", "xn--bcher-kva.ads.example"]

REDIS_OPTIONS = {"negative_ttl": "1h"}
REDIS_QUESTIONS = [
    "near.example A",
    "near.example A do",
    "unchecked.example A cd",
    f"near.example A do cd {scenes.SUBNET}",
    "near.example A 2001:db8:0:100::/56",
    "odd\\.label\\032.example A",
    "noted.example TXT",
    "no.example AAAA",
]


def record_lists(lab, target):
    tags = {
        path: {"etag": f'"tag-{day}"', "last-modified": f"{name}, 0{day} Jan 2024 00:00:00 GMT"}
        for day, (path, name) in enumerate(zip(LIST_BODIES, ("Mon", "Tue", "Wed", "Thu")), 1)
    }
    lab.keep(Canned(LIST_SERVER, lambda _, path, *__: (200, tags[path], LIST_BODIES[path])))
    daemon = lab.daemon(upstream=lab.scripted(), state_dir=lab.folder, **LIST_OPTIONS)
    daemon.wait_for("list_fetched", len(LIST_BODIES))
    rcodes = {
        client: {name: rcode(ask(name, source=client)) for name in LIST_NAMES}
        for client in ("127.0.0.1", "127.0.0.2")
    }
    daemon.stop()
    facts = {"options": LIST_OPTIONS, "tags": tags, "rcodes": rcodes}
    write_json(target / "lists/lists.json", facts)
    for path in lab.folder.glob("list-*"):
        shutil.copyfile(path, target / "lists" / path.name)


def record_allowed(lab, target):
    daemon = lab.daemon(
        upstream=lab.scripted(),
        state_dir=lab.folder,
        admin_password_file=lab.write("password", PASSWORD),
    )
    page = Page(daemon).sign_in()
    for name in ALLOWED_NAMES:
        page.call("allow", {"name": name})
    names = page.call("take-back", {"name": ALLOWED_NAMES[1]})[1]["allowed"]
    write_json(target / "allowed/allowed.json", {"zone": "ads.example", "names": names})
    shutil.copyfile(lab.folder / "allowed", target / "allowed/allowed")


def record_redis(lab, target):
    """The values hold the time of writing, so the relay runs under a calendar that tests repeat."""
    upstream, redis = lab.scripted(), lab.keep(Redis(lab))
    upstream.scripts["*"] = answer_by_subnet
    upstream.answer(".", authority=[soa()])
    upstream.answer("noted.example", "noted.example. 3600 TXT note", ede=(4, "note"))
    upstream.answer("no.example", authority=[soa(3600, 3600)], rcode="NXDOMAIN")
    relay = lab.relay(
        f"udp://{upstream.host}",
        prefix=steps.at_date(steps.FAR_FUTURE),
        shared_cache=redis.url,
        **REDIS_OPTIONS,
    )
    relay.wait_for("shared_cache_up")
    entries = {}
    for question in REDIS_QUESTIONS:
        reply = meaning.of_reply(steps.ask_relay(lab, relay, question), has_ttls=False)
        known = {entry["key"] for entry in entries.values()}
        (key,) = wait_until(lambda: set(redis.cli("keys", "*")) - known, f"a key for {question}")
        entries[question] = {"key": key, "value": redis.get(key).hex(), "reply": reply}
    write_json(target / "redis.json", {"options": REDIS_OPTIONS, "ttl": 3600, "entries": entries})


PARTS = [record_lists, record_allowed, record_redis]
