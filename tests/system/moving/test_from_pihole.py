"""Each rule of a Pi-hole keeps its meaning, for each device."""
import gzip

import pytest
from moving_kit import (
    BLOCKED,
    PUBLIC,
    RESOLVER,
    Gravity,
    Imported,
    answer,
    blocked_among,
    tar_of,
    write_tree,
)

from lab import peers
from lab.list_server import NGINX, Nginx
from lab.network import wait_until

ROUTER = "127.0.7.2"
ANYONE, CHILD, GUEST, FRIEND, WORK, PAUSED = (
    f"127.0.{host}" for host in ("9.1", "9.2", "10.5", "10.6", "9.3", "9.4")
)
both_versions = pytest.mark.parametrize("version", [Gravity.version_5, Gravity.version_6])


def start(lab, archive, *flags):
    lab.resolver()
    imported = Imported(lab, lab.write("backup", archive), *flags)
    imported.start()
    return imported


def publish(lab, **lists):
    server = lab.keep(Nginx(lab))
    for name, text in lists.items():
        server.publish(name, text)
    return [f"http://{NGINX}/{name}" for name in lists]


@both_versions
def test_names_and_expressions_match_what_they_did(lab, version):
    gravity = Gravity()
    gravity.domain("blacklist.exact", "exact.plain.tld")
    gravity.domain("blacklist.exact", "off.plain.tld", enabled=0)
    gravity.domain("blacklist.regex", r"(\.|^)zone\.plain\.tld$")
    gravity.domain("blacklist.regex", r"^AD[[:digit:]]+\.")
    gravity.domain("blacklist.regex", r"\<word\>")
    gravity.domain("blacklist.regex", r"^b[\d]\.")
    gravity.domain("blacklist.regex", r"^(no way|#|a/b|either)\.;reply=REFUSED")
    gravity.domain("blacklist.regex", r"^www\.alpha;querytype=AAAA,MX")
    gravity.domain("blacklist.regex", r"^only4\.;querytype=!A")
    imported = start(lab, version(gravity))
    blocked = "exact zone x.zone ad12 a-word bd either"
    assert blocked_among(f"{blocked} x.exact off ozone adx words b1 only4") == blocked
    assert answer("www.alpha.tld") == ["192.0.2.10"]
    assert answer("www.alpha.tld", "AAAA") in ([], BLOCKED)
    assert "stays off" in imported.advice("off.plain.tld")
    assert "NXDOMAIN" in imported.advice("reply=REFUSED")


@both_versions
def test_an_inverted_expression_blocks_all_else(lab, version):
    gravity = Gravity()
    gravity.domain("blacklist.regex", r"school|^library\.;invert")
    start(lab, version(gravity))
    assert blocked_among("my-school library x.library games") == "x.library games"


@both_versions
def test_an_allowed_name_beats_every_block(lab, version):
    rules = "listed.plain.tld\n||ads.plain.tld^\n||long.shop.plain.tld^\n"
    rules += "||hard.plain.tld^$important\n@@||denied.plain.tld^\n"
    gravity = Gravity()
    gravity.adlist(*publish(lab, ads=rules))
    gravity.domain("blacklist.exact", "denied.plain.tld")
    gravity.domain("blacklist.exact", "both.plain.tld")
    for label in "both", "ok.ads", "hard":
        gravity.domain("whitelist.exact", f"{label}.plain.tld")
    gravity.domain("whitelist.regex", r"(^|\.)shop\.plain\.tld$")
    gravity.domain("whitelist.regex", r"^cdn[0-9]\.")
    start(lab, version(gravity))
    wait_until(lambda: blocked_among("listed"), "the list")
    blocked = "listed x.ads x.ok.ads denied x.hard"
    assert blocked_among(f"{blocked} x.listed ok.ads long.shop cdn1.ads both hard") == blocked


@both_versions
def test_each_device_gets_the_rules_of_its_groups(lab, version):
    ads, games, unused = publish(lab, ads="ads.plain.tld\n", games="games.plain.tld\n", unused="")
    gravity = Gravity()
    kids, guests = gravity.group("Küken & Kids"), gravity.group("all")
    off, empty = gravity.group("Homework", enabled=0), gravity.group("Nobody")
    gravity.client(CHILD, [0, kids, off])
    gravity.client("127.0.10.0/24", [guests])
    gravity.client(FRIEND, [0])
    gravity.client(WORK, [])
    gravity.client(PAUSED, [off])
    gravity.client(":eth1", [kids])
    gravity.adlist(ads)
    gravity.adlist(games, [kids, guests])
    gravity.adlist(unused, enabled=0)
    gravity.domain("blacklist.exact", "video.plain.tld", [off, empty])
    gravity.domain("blacklist.exact", "chat.plain.tld", [0, guests])
    gravity.domain("whitelist.exact", "chat.plain.tld", [0])
    gravity.domain("blacklist.exact", "school.plain.tld", [0])
    gravity.domain("whitelist.exact", "school.plain.tld", [kids])
    imported = start(lab, version(gravity))
    wait_until(lambda: blocked_among("ads games", CHILD) == "ads games", "the lists")
    expected = {
        ANYONE: "ads school",
        CHILD: "ads games",
        GUEST: "games chat",
        FRIEND: "ads school",
        WORK: "",
        PAUSED: "",
    }
    names = "ads games video chat school"
    assert {device: blocked_among(names, device) for device in expected} == expected
    assert unused not in imported.read("dnsferry.conf")
    assert "interface" in imported.advice(":eth1")
    assert "no device" in imported.advice("Nobody")


@both_versions
def test_a_disabled_default_group_blocks_nothing(lab, version):
    gravity = Gravity()
    gravity.tables["group"][0]["enabled"] = 0
    kids = gravity.group("kids")
    gravity.client(CHILD, [0, kids])
    gravity.client("02-00-00-00-00-0A", [kids])
    gravity.client("tablet.lan", [kids])
    gravity.domain("blacklist.exact", "ads.plain.tld")
    gravity.domain("blacklist.exact", "games.plain.tld", [kids])
    imported = start(lab, version(gravity))
    assert (blocked_among("ads games", ANYONE), blocked_among("ads games", CHILD)) == ("", "games")
    assert f"kids={CHILD},02:00:00:00:00:0a,tablet" in imported.lines("group")


def test_a_subscribed_allowlist_beats_lists_and_expressions(lab):
    allowed = "ok.ads.plain.tld\ndenied.plain.tld\nad1.plain.tld\n"
    ads, needed = publish(lab, ads="||ads.plain.tld^\n", needed=allowed)
    gravity = Gravity()
    gravity.adlist(ads)
    gravity.adlist(needed, allows=1)
    gravity.domain("blacklist.exact", "denied.plain.tld")
    gravity.domain("blacklist.regex", "^ad[0-9]")
    imported = start(lab, gravity.version_6())
    wait_until(lambda: blocked_among("ads ok.ads") == "ads", "the lists")
    assert blocked_among("x.ok.ads denied ad1 ad2") == "x.ok.ads ad2"
    assert "even if you denied" in imported.advice(needed)


def test_a_list_in_a_file_is_copied(lab):
    write_tree(lab.folder / "old", {"srv/own": "# Mine\n0.0.0.0 a.plain.tld\n||b.plain.tld^\n"})
    gravity = Gravity()
    gravity.adlist("file:///srv/own")
    gravity.adlist("file:///srv/gone")
    imported = start(lab, gravity.version_6(), "--root", lab.folder / "old")
    assert blocked_among("a x.a b x.b") == "a b x.b"
    assert "not found" in imported.advice("file:///srv/gone")


SECRET = "5e884898da28047151d0e56f8dc62927"
HOME_5 = {
    "setupVars.conf": f"WEBPASSWORD={SECRET}\nPIHOLE_DNS_1=192.0.2.99\nBLOCKING_ENABLED=true\n",
    "custom.list": "192.168.7.9 nas.home\n",
    "dnsmasq.d/01-pihole.conf": f"addn-hosts=/etc/pihole/custom.list\nserver={RESOLVER}\n"
    f"addn-hosts=/etc/pihole/local.list\nrev-server=10.8.0.0/24,{ROUTER}\nserver=/box/{ROUTER}\n",
    "dnsmasq.d/02-pihole-dhcp.conf": "dhcp-range=192.168.7.100,192.168.7.200\ndomain=home\n",
    "dnsmasq.d/04-pihole-static-dhcp.conf": "dhcp-host=02:00:00:00:00:01,192.168.7.20,tv\n",
    "dnsmasq.d/05-pihole-custom-cname.conf": "cname=files.home,nas.home\n",
    "dnsmasq.d/99-own.conf": "address=/apps.home/192.168.7.40\nlocal=/own.plain.tld/\n",
    "etc/hosts": "127.0.0.1 localhost\n",
}
HOME_6 = f"""
[dns]
  # A comment with "a quote.
  upstreams = [
    "{RESOLVER}#53"
  ] ### CHANGED, default = []
  hosts = [ "192.168.7.9 nas.home" ]
  cnameRecords = [ 'files.home,nas.home,300', ]
  revServers = ["true,10.8.0.0/24,{ROUTER},box", "false,10.9.0.0/24,192.0.2.99,off"]
  [dns.domain]
    name = "home"
    local = true
[dhcp]
  active = true
  hosts = ["02:00:00:00:00:01,192.168.7.20,tv,24h"]
[webserver.api]
  pwhash = "{SECRET}"
  limit = 60.000000
[misc]
  etc_dnsmasq_d = true
  dnsmasq_lines = ["address=/apps.home/192.168.7.40"]
"""
MORE_6 = {"etc/dnsmasq.d/own.conf": "local=/own.plain.tld/\n", "etc/hosts": ""}


@pytest.mark.parametrize(
    "export",
    [lambda tables: tables.version_5(HOME_5), lambda tables: tables.version_6(HOME_6, MORE_6)],
    ids=["version_5", "version_6"],
)
def test_local_names_and_forwarding_move_but_the_password_does_not(lab, export):
    lab.keep(peers.dnsmasq(lab.folder, ROUTER, "--host-record=pc.box,10.8.0.5"))
    gravity = Gravity()
    gravity.client(WORK, [])
    imported = start(lab, export(gravity))
    assert answer("files.home") == ["192.168.7.9", "nas.home."]
    assert answer("tv.home") == ["192.168.7.20"]
    assert answer("apps.home") == answer("x.apps.home") == ["192.168.7.40"]
    assert answer("pc.box") == ["10.8.0.5"]
    assert answer("5.0.8.10.in-addr.arpa", "PTR") == ["pc.box."]
    assert blocked_among("own other") == blocked_among("own other", WORK) == "own"
    assert "mask.icloud.com" in imported.read("blocked-zones.txt")
    assert imported.lines("upstream") == [RESOLVER]
    assert "not a DHCP server" in imported.advice("dhcp-range")
    assert SECRET not in imported.everything() and "not found" not in imported.report


def test_blocking_that_was_off_stays_off(lab):
    gravity = Gravity()
    gravity.domain("blacklist.exact", "ads.plain.tld")
    setup = f"PIHOLE_DNS_1={RESOLVER}\nBLOCKING_ENABLED=false\n"
    imported = start(lab, gravity.version_5({"setupVars.conf": setup}))
    assert answer("ads.plain.tld") == PUBLIC
    assert "delete the line `unfiltered = blocking-off`" in imported.advice("disabled")


def test_an_archive_that_was_unpacked_or_packed_again_gives_the_same(lab):
    gravity = Gravity()
    gravity.domain("blacklist.exact", "ads.plain.tld")
    files = gravity.json_files()
    write_tree(lab.folder / "folder", files)
    without_groups = {name: text for name, text in files.items() if "group" not in name}
    sources = [
        lab.folder / "folder",
        lab.write("plain.tar", gzip.decompress(tar_of(files))),
        lab.write("again.tgz", tar_of({f"./backup/{name}": files[name] for name in files})),
        lab.write("early.tgz", tar_of(without_groups)),
    ]
    rules = {Imported(lab, source, "--force").read("blocked.txt") for source in sources}
    assert rules == {"|ads.plain.tld^$important\n"}


def test_more_groups_than_the_daemon_takes_are_reported(lab):
    gravity = Gravity()
    for number in range(70):
        group = gravity.group(f"room {number}")
        gravity.client(f"192.168.7.{number}", [group])
        gravity.domain("blacklist.exact", f"n{number}.plain.tld", [group])
    imported = Imported(lab, lab.write("backup", gravity.version_6()))
    assert "Merge" in imported.advice("room 69") and imported.advice("n69.plain.tld")


def test_expressions_that_cannot_be_carried_over_are_reported(lab):
    advice = {
        "(unclosed": "cannot be read",
        "^a[:digit:]": "cannot be read",
        "(bank){~1}": "approximate",
        "^nas;reply=192.168.7.9": "`record`",
        "^x;querytype=OTHER": "record type",
    }
    gravity = Gravity()
    for text in advice:
        gravity.domain("blacklist.regex", text)
    imported = Imported(lab, lab.write("backup", gravity.version_6()))
    assert not imported.lacks(advice)
    assert not (imported.folder / "blocked.txt").exists()
