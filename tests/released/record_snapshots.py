"""Records snapshots of both programs, each with what a program that restores it must do."""
import shutil

import dns.query

from lab.client import DAEMON, PATIENCE_S
from released import meaning, scenes, steps
from released.steps import write_json
from released.taps import Taps, answer_by_subnet

BY_NAME = {"upstream": "https://resolver.lab", "bootstrap": "127.0.4.3"}

DAEMON_OPTIONS = {**BY_NAME, "route": "corp.example=127.0.4.2"}
DAEMON_QUESTIONS = [
    "www.alpha.tld A ad",
    "www.alpha.tld TXT",
    "no.alpha.tld A",
    "far.alpha.tld A do",
    "www.alpha.tld TXT do",
    "no.beta.tld A do",
    "host.broken.tld A cd",
    "host.broken.tld A do cd",
    "noted.example A",
    "nas.corp.example A",
]

# The trust record covers the routes and the insecure zones as well as the anchors.
VALIDATOR_OPTIONS = {
    "upstream": "tcp://127.0.3.1",
    "dnssec": "validate",
    "route": "corp.example=127.0.4.2",
    "insecure": "lapsed.example",
}
VALIDATOR_QUESTIONS = [
    "www.alpha.tld A ad",
    "far.alpha.tld A do",
    "no.beta.tld A do",
    "host.plain.tld A ad",
]

# A page's first question is its leader. The last visit lacks its last, which is so not fetched.
PAGES = [
    [
        "www.shop.example A",
        "img.shop.example A",
        "img.shop.example AAAA",
        "cdn.other.example HTTPS",
        "gone.shop.example A",
    ],
    ["www.news.example A do cd", "img.news.example TXT do cd", "gone.news.example A do cd"],
]

RELAY_QUESTIONS = [
    *DAEMON_QUESTIONS[:-1],
    "near.example A",
    f"near.example A {scenes.SUBNET}",
    "near.example A 2001:db8:0:100::/56",
    f"only.example A do {scenes.SUBNET}",
]


def in_another_boot(lab):
    """A prefix, so that no machine ever takes the snapshot for one of its current boot."""
    boot_id = lab.write("boot_id", "00000000-0000-4000-8000-000000000001\n")
    script = f'mount --bind {boot_id} /proc/sys/kernel/random/boot_id && exec "$@"'
    return ["unshare", "--mount", "sh", "-c", script, "sh"]


def keep_snapshot(lab, program, folder, **facts):
    entries = {track: program.status()["cache"][track]["entries"] for track in ("main", "dnssec")}
    program.stop()
    write_json(folder / "snapshot.json", {**facts, "entries": entries})
    shutil.copyfile(lab.folder / "cache.snapshot", folder / "cache.snapshot")


def start_named_upstream(lab):
    """Unbound behind the name in BY_NAME, with one more answer that has an EDE."""
    upstream = Taps(lab, dict(scenes.ANSWERS[-1])).upstream
    lab.scripted(3).address_of("resolver.lab", upstream.host)
    return upstream


def replies_of(daemon, questions):
    return dict(zip(questions, steps.take_step(daemon, {"ask": questions, "is_cached": True})))


def record_daemon(lab, target):
    start_named_upstream(lab)
    lab.scripted(2, address="10.8.0.7")
    daemon = lab.daemon(prefix=in_another_boot(lab), state_dir=lab.folder, **DAEMON_OPTIONS)
    replies = replies_of(daemon, DAEMON_QUESTIONS)
    keep_snapshot(lab, daemon, target, options=DAEMON_OPTIONS, replies=replies)


def record_validator(lab, target):
    lab.resolver()
    daemon = lab.validator(prefix=in_another_boot(lab), state_dir=lab.folder, **VALIDATOR_OPTIONS)
    replies = replies_of(daemon, VALIDATOR_QUESTIONS)
    folder = target / "snapshots/validator"
    keep_snapshot(lab, daemon, folder, options=VALIDATOR_OPTIONS, replies=replies)
    shutil.copyfile(lab.zones.anchor, folder / "root.ds")


def record_companions(lab, target):
    """Each visit comes from a device of its own, so none has to wait for the one before to end."""
    options = {"upstream": lab.scripted().url}
    daemon = lab.daemon(prefix=in_another_boot(lab), state_dir=lab.folder, **options)
    visits = [visit for page in PAGES for visit in (page, page, page[:-1])]
    for number, visit in enumerate(visits, 1):
        for question in visit:
            dns.query.udp(steps.message_of(question), DAEMON, PATIENCE_S, 53, f"127.0.8.{number}")
    fetched = {page[0]: page[1:-1] for page in PAGES}
    keep_snapshot(lab, daemon, target / "snapshots/companions", options=options, fetched=fetched)


def record_relay(lab, target):
    upstream = start_named_upstream(lab)
    upstream.scripts.update(dict.fromkeys(["near.example", "only.example"], answer_by_subnet))
    relay = lab.relay(prefix=in_another_boot(lab), state_dir=lab.folder, **BY_NAME)
    replies = {
        question: meaning.of_reply(steps.ask_relay(lab, relay, question), has_ttls=False)
        for question in RELAY_QUESTIONS
    }
    unknown = ["only.example A do", "only.example A do 203.0.113.0/24", "host.broken.tld A"]
    folder = target / "snapshots/relay"
    keep_snapshot(lab, relay, folder, options=BY_NAME, replies=replies, unknown=unknown)


PARTS = [record_daemon, record_validator, record_companions, record_relay]
