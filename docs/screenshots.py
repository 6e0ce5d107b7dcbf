#!/usr/bin/python3 -B
"""Plays a made-up household's day to the real programs, and photographs the status page.

Run it as root, after a build: [DNSFERRY_BUILD=FOLDER] docs/screenshots.py [FOLDER FOR ALL VIEWS]
"""
import itertools
import os
import random
import sys
import tempfile
import time
from pathlib import Path

DOCS = Path(__file__).resolve().parent
sys.path.insert(0, str(DOCS.parent / "tests"))

from lab.browser import Browser  # noqa: E402
from lab.client import Udp, ask, query  # noqa: E402
from lab.lab import Lab  # noqa: E402
from lab.network import add_address, wait_until  # noqa: E402
from lab.pki import Authority  # noqa: E402
from lab.timeline import Timeline  # noqa: E402

DEVICES = {"laptop": 21, "kitchen-tablet": 22, "phone": 23, "tv": 24, "thermostat": 25}
SITES = "video news mail weather music shop school maps recipes bank games wiki".split()
ADS = ["ads.banners.example", "pixel.tracker.example", "metrics.tv.example", "sync.bids.example"]
# Sites that are visited in a minute, by the hour. The day ends at 21:00.
PACE = [0.3, 0.2, 0.2, 0.2, 0.2, 0.3, 0.9, 2.2, 1.8, 1, 0.9, 1]
PACE += [1.5, 1.3, 1, 1.3, 1.9, 2.4, 2.8, 3.4, 3.6, 3, 1.8, 0.7]
LATE = 22 * 60 + 50  # Before this minute, the clock moves ten at a time.
OUTAGES = [range(13 * 60 + 20, 13 * 60 + 40), range(20 * 60, 20 * 60 + 40)]


def visit(sockets):
    site = random.choices(SITES, [1 / rank for rank in range(1, len(SITES) + 1)])[0]
    names = [f"{host}.{site}.example" for host in ["www", "static", "api", "img"]]
    names = names[: random.randint(2, 4)] + random.sample(ADS, random.choice([0, 0, 1, 1, 2]))
    if random.random() < 0.2:
        names.append(f"edge{random.randrange(900)}.cdn.example")
    device = random.choices(sockets, [8, 4, 6, 3, 1])[0]
    for group in names[:1], names[1:]:
        for name in group:
            device.socket.send(query(name).to_wire())
        for _ in group:
            device.socket.recv(4096)


def play_day(lab, daemon, timeline, relay, link):
    sockets = [Udp(source=f"192.168.1.{number}") for number in DEVICES.values()]
    was_down = False
    for minute in [*range(0, LATE, 10), *range(LATE, 24 * 60 - 3)]:
        wait_until(lambda: daemon.status()["flights"] == 0)
        timeline.move_to(60 * minute)
        is_down = any(minute in outage for outage in OUTAGES)
        if is_down and not was_down:
            link.close()
        elif was_down and not is_down:
            link = lab.forwarder(relay, 0.04)
        was_down = is_down
        daemon.wait_for_state("down" if is_down else "working")
        visits = PACE[(21 + minute // 60) % 24] * (10 if minute < LATE else 1)
        for _ in range(round(visits * random.uniform(0.6, 1.4))):
            visit(sockets)


def photograph(browser, path, width, scheme="light", height=None):
    """Without a height, the picture has the whole page."""
    browser.emulate(width, height or 300, scheme)
    if not height:
        browser.emulate(width, browser.evaluate("document.documentElement.scrollHeight"), scheme)
    browser.driver.save_screenshot(str(path))


def start(lab, timeline, link):
    for number in DEVICES.values():
        add_address(f"192.168.1.{number}")
    for name, size, known in ("ads", 148_213, ADS[::3]), ("trackers", 41_870, ADS[1:3]):
        lab.write(f"{name}.txt", "\n".join([*known, *(f"{name}{i}.example" for i in range(size))]))
    (lab.folder / "state").mkdir()
    lab.write("state/allowed", "links.newsletter.example\n")
    lab.write("games.txt", "games.example\n||play*.example^\n")
    script = f'mount --bind {lab.folder} /srv && exec "$@"'
    return lab.daemon(
        prefix=["unshare", "--mount", "sh", "-c", script, "sh"],
        env=timeline.env,
        relay=link,
        state_dir="/srv/state",
        blocklist=["/srv/ads.txt", "/srv/trackers.txt"],
        group="kids=kitchen-tablet",
        group_blocklist="kids=/srv/games.txt",
        rebind_protection="on",
        route="office.example=tcp://127.0.4.9",
        hosts=lab.write("hosts", "".join(f"192.168.1.{n} {name}\n" for name, n in DEVICES.items())),
        admin_password_file=lab.write("password", "screenshots"),
    )


def go_wrong(upstream, office):
    office.close()
    upstream.address_of("media-server.example", "192.168.1.40")
    upstream.answer("prizes.example", rcode="NXDOMAIN", ede=(17, "phishing"))
    for device, name in [
        ("laptop", "wiki.office.example"),
        ("phone", "prizes.example"),
        ("tv", "media-server.example"),
        ("phone", "www.news.example"),
        ("kitchen-tablet", "www.games.example"),
    ]:
        ask(name, source=f"192.168.1.{DEVICES[device]}")


def tour(browser, daemon, relay, take, spoil):
    browser.open(daemon)
    take("status", is_for_docs=True)
    spoil()
    browser.click("[href='#queries']")
    browser.wait_for("#signed-out", "Sign in")
    take("sign-in")
    browser.sign_in(daemon, "screenshots")
    take("queries", is_for_docs=True)
    browser.click("#recent button", "www.games.example")
    browser.wait_for("#notice", "for whom?")
    take("question", height=720)
    browser.click("#choices button", "Only kids")
    browser.wait_for("#notice", "is allowed")
    take("allowed", height=720)
    browser.type("#lookup-name", "https://media-server.example/web\n")
    browser.wait_for("#notice", "Rebind")
    take("explained", height=720)
    browser.click("#update")
    browser.wait_for("#notice", "up to date")
    take("updated", height=720)
    browser.choose("#pause-group", "for kids")
    browser.click("#pause")
    browser.wait_for("#notice", "is paused")
    daemon.kill()
    browser.refresh()
    take("no-contact", height=720)
    browser.open(relay)
    take("relay")


def main(folder, all_views=None):
    random.seed(1)
    os.environ["TZ"] = f"Etc/GMT{(time.gmtime().tm_hour - 20 + 12) % 24 - 12:+}"
    with Lab(folder, Authority(folder)) as lab:
        timeline = Timeline(folder)
        upstream, office = lab.scripted(), lab.scripted(9)
        relay = lab.relay(upstream, rate_limit=0)
        link = lab.forwarder(relay, 0.04)
        daemon = start(lab, timeline, link)
        play_day(lab, daemon, timeline, relay, link)
        browser = lab.keep(Browser(folder))

        def take(name, is_for_docs=False, height=None):
            for view in itertools.product([390, 1000], ["light", "dark"]) if all_views else []:
                photograph(browser, f"{all_views}/{name}-{view[0]}-{view[1]}.png", *view, height)
            if is_for_docs:
                photograph(browser, DOCS / f"{name}.png", 1000)
            browser.emulate(1000)

        tour(browser, daemon, relay, take, lambda: go_wrong(upstream, office))


with tempfile.TemporaryDirectory() as scratch:
    main(Path(scratch), *sys.argv[1:])
