"""An imported dnsmasq config answers as dnsmasq does, or the report says how it differs."""
import ipaddress
import itertools
from collections import Counter
from types import SimpleNamespace
from typing import Callable, NamedTuple

import pytest
from moving_kit import BLOCKED, PUBLIC, RESOLVER, Imported, answer, blocked_among, write_tree

from lab import peers
from lab.client import ask, rcode, values
from lab.paired import PairedRelay
from lab.programs import command

DNSMASQ, OFFICE, BRANCH = "127.0.7.1", "127.0.7.2", "127.0.7.3"

MAIN = r"""
# The router in the hall.
domain-needed
bogus-priv
no-resolv
no-hosts
server={resolver}#53
cache-size = 2000
domain=lan
local=/lan/
expand-hosts
addn-hosts={etc}/hosts.home
addn-hosts={etc}/hosts.d
dhcp-range=192.168.7.100,192.168.7.200,12h
dhcp-leasefile={etc}/leases
conf-file={etc}/records.conf
conf-dir={etc}/dnsmasq.d,*.conf
servers-file={etc}/servers
"""
RECORDS = r"""
host-record=router,router.lan,192.168.7.1,fd00:7::1
host-record=nas.lan,192.168.7.12,600
host-record=vault.plain.tld,192.168.7.30   # The public name, at home.
host-record=host.beta.tld,192.168.7.31
host-record=svc.alpha.tld,192.168.7.32
cname=files.lan,backup.lan,nas.lan
cname=media.lan,files.lan,120
cname=outside.lan,www.alpha.tld
mx-target=nas.lan
mx-host=mail.lan
mx-host=mail.lan,printer.lan,20
srv-host=_imap._tcp,nas.lan,143
srv-host=_sip._udp.lan,router.lan,5060,10,60
srv-host=_sip._udp.lan,nas.lan,5061,20
srv-host=_none._tcp.lan
txt-record=info.lan,"v=spf1 a, mx; -all #1",second,"say \"hi\" \\ (twice)"
txt-record=empty.lan
txt-record=long.lan,{long}
txt-record=note.apps.plain.tld,inside
ptr-record=_http._tcp.lan,"Family Page._http._tcp.lan"
ptr-record=77.7.168.192.in-addr.arpa,ghost.lan
caa-record=certs.lan,0,issue,ca.example
naptr-record=voice.lan,10,20,u,E2U+sip,!^.*$!sip:home@lan!
dns-rr=keys.lan,44,01:01:{digest}
"""
ZONES = """
address=/apps.plain.tld/192.168.7.40
address=/apps.plain.tld/fd00:7::40
address=/deep.apps.plain.tld/192.168.7.41
address=/secret.apps.plain.tld/
server=/public.apps.plain.tld/#
address=/one.plain.tld/.two.plain.tld/192.168.7.42
address=/two.plain.tld/192.168.7.43
address=/*.below.plain.tld/192.168.7.44
address=/closed.plain.tld/192.168.7.45
local=/closed.plain.tld/
address=/ads.plain.tld/
local=/tracker.plain.tld/
server=/good.tracker.plain.tld/#
address=/*.pixel.plain.tld/
address=/null.plain.tld/#
address=/host.plain.tld/
address=/mail.alpha.tld/192.168.7.46
"""
SERVERS = f"""
server=/office.plain.tld/{OFFICE}
server=/branch.office.plain.tld/{BRANCH}#53
server=/www.office.plain.tld/#
server=/vpn.ads.plain.tld/{OFFICE}
rev-server=10.8.0.0/23,{OFFICE}
"""
FILES = {
    "hosts.home": "192.168.7.9 nas storage\nfd00:7::9 nas\n192.168.7.20\tPrinter # upstairs\n"
    "192.168.7.21 tv.apps.plain.tld\n0.0.0.0 banner.plain.tld\n192.168.7.1 gateway\n",
    "hosts.d/more": "192.168.7.22 camera.lan\n192.168.7.23 camera.lan\n",
    "hosts.d/more~": "192.168.7.99 old\n",
    "leases": "4000000000 02:00:00:00:07:01 192.168.7.101 laptop *\n",
    "dnsmasq.d/zones.conf": ZONES,
    "dnsmasq.d/off.disabled": "address=/www.alpha.tld/\n",
    "servers": SERVERS,
}


def below(zone, labels):
    return [f"{label}.{zone}" for label in labels.split()]


NAMES = [
    *"nas storage printer router laptop nobody lan".split(),
    *below("lan", "nas storage PRINTER router gateway camera laptop old nobody x.nas files backup"),
    *below("lan", "media outside mail _imap._tcp _sip._udp _none._tcp _tcp info empty long"),
    *below("lan", "certs voice keys"),
    *below("plain.tld", "apps x.apps a.b.apps note.apps x.note.apps tv.apps deep.apps x.deep.apps"),
    *below("plain.tld", "secret.apps x.secret.apps public.apps x.public.apps one x.one two x.two"),
    *below("plain.tld", "below x.below closed x.closed ads x.ads notads tracker x.tracker"),
    *below("plain.tld", "good.tracker x.good.tracker pixel x.pixel null x.null banner x.banner"),
    *below("plain.tld", "vault x.vault office pc.office pc.branch.office www.office vpn.ads host"),
    *below("alpha.tld", "www far unsigned svc mail x.mail x.wild missing _sip._tcp"),
]
ADDRESSES = [
    *(f"192.168.7.{host}" for host in (1, 9, 12, 20, 21, 22, 23, 30, 40, 45, 77, 99, 101)),
    *"fd00:7::1 fd00:7::9 fd00:7::2 10.8.0.5 10.8.1.5 10.8.2.5 172.16.0.1".split(),
]
QUESTIONS = [
    *itertools.product(NAMES, ["A", "AAAA", "MX", "TXT", "SRV", "HTTPS"]),
    *((ipaddress.ip_address(address).reverse_pointer, "PTR") for address in ADDRESSES),
    *itertools.product(["nas.lan", "apps.plain.tld", "ads.plain.tld", "alpha.tld"], ["SOA", "NS"]),
    ("_http._tcp.lan", "PTR"),
    ("certs.lan", "CAA"),
    ("voice.lan", "NAPTR"),
    ("keys.lan", "SSHFP"),
    ("files.lan", "CNAME"),
]
TARGET = "www.alpha.tld."
NULL = {"A": ["0.0.0.0"], "AAAA": ["::"]}


class Difference(NamedTuple):
    """A way in which the two differ by design, and how the report says so."""

    names: list
    ours: Callable  # From a name and a type to dnsferry's answer.
    items: list
    words: str


DIFFERENCES = {
    "a null address is NXDOMAIN": Difference(
        below("plain.tld", "null x.null banner"),
        lambda name, rdtype: BLOCKED,
        ["address=/null.plain.tld/#", "hosts.home"],
        "gets NXDOMAIN",
    ),
    "a block below a wildcard is a null address": Difference(
        below("plain.tld", "secret.apps x.secret.apps"),
        lambda name, rdtype: NULL.get(rdtype, []),
        ["address=/secret.apps.plain.tld/"],
        "answers 0.0.0.0",
    ),
    "a CNAME to a blocked name is blocked": Difference(
        ["unsigned.alpha.tld"],
        lambda name, rdtype: BLOCKED,
        ["blocked-zones.txt"],
        "a CNAME that leads to one of them is blocked",
    ),
    "a public target is followed": Difference(
        ["outside.lan"],
        lambda name, rdtype: sorted([TARGET, *answer(TARGET, rdtype, server=RESOLVER)]),
        ["cname=outside.lan"],
        "the target's records too",
    ),
    "a public CNAME gets the local records": Difference(
        ["far.alpha.tld"],
        lambda name, rdtype: ["192.168.7.31", "host.beta.tld."],
        ["your own names"],
        "gets your records",
    ),
    "a name's other types stay at home": Difference(
        ["svc.alpha.tld", "mail.alpha.tld", "x.mail.alpha.tld"],
        lambda name, rdtype: [],
        ["svc.alpha.tld", "address=/mail.alpha.tld/"],
        "no longer go upstream",
    ),
    "a name with a rare type exists": Difference(
        ["certs.lan", "keys.lan"],
        lambda name, rdtype: [],
        ["caa-record=", "dns-rr="],
        "may have said NXDOMAIN",
    ),
    "a lease's bare name may be a top-level domain": Difference(
        ["laptop"],
        lambda name, rdtype: answer(name, rdtype, server=RESOLVER) if rdtype not in NULL else None,
        ["dhcp-leasefile="],
        "go upstream",
    ),
    "a zone's address has a PTR": Difference(
        ["40.7.168.192.in-addr.arpa", "45.7.168.192.in-addr.arpa"],
        lambda name, rdtype: ["apps.plain.tld." if name.startswith("40") else "closed.plain.tld."],
        ["address=/apps.plain.tld/", "address=/closed.plain.tld/"],
        "gets a PTR",
    ),
}


@pytest.fixture
def home(lab):
    lab.resolver()
    for host, address in (OFFICE, "10.8.0.5"), (BRANCH, "10.8.1.5"):
        peers_flags = [f"--address=/#/{address}", "--local=/#/", f"--host-record=pc.tld,{address}"]
        lab.keep(peers.dnsmasq(lab.folder, host, *peers_flags))
    etc = lab.folder / "etc"
    records = RECORDS.format(long="x" * 300, digest="ab" * 20)
    main = MAIN.format(etc=etc, resolver=RESOLVER)
    write_tree(etc, {**FILES, "dnsmasq.conf": main, "records.conf": records})
    return etc / "dnsmasq.conf"


def outcome(question, server):
    reply = ask(*question, server=server)
    is_text = question[1] in ("TXT", "NAPTR")
    return rcode(reply), sorted(value if is_text else value.lower() for value in values(reply))


def test_the_answers_are_dnsmasqs_except_as_reported(lab, home):
    lab.keep(peers.dnsmasq(lab.folder, DNSMASQ, f"--conf-file={home}"))
    imported = Imported(lab, home)
    imported.start()
    kinds, unexplained = Counter(), []
    for question in QUESTIONS:
        theirs, ours = outcome(question, DNSMASQ), outcome(question, "127.0.0.1")
        assert theirs[0] in ("NOERROR", "NXDOMAIN"), question
        if theirs == ours:
            kinds["the same"] += 1
        elif kind := explain(imported, *question):
            kinds[kind] += 1
        else:
            unexplained.append((question, theirs, ours))
    print(len(QUESTIONS), kinds, *unexplained, sep="\n")
    assert not unexplained
    assert set(kinds) == {"the same", *DIFFERENCES}
    assert kinds["the same"] > 400


def explain(imported, name, rdtype):
    for kind, difference in DIFFERENCES.items():
        if name in difference.names and answer(name, rdtype) == difference.ours(name, rdtype):
            assert not imported.lacks(dict.fromkeys(difference.items, difference.words))
            return kind
    return None


def test_a_copy_on_another_pc_gives_the_same_config(lab, home):
    original = Imported(lab, home, "--root", "/").read("dnsferry.conf")
    copy = lab.folder / "usb stick"
    home.parent.rename(copy)
    copied = Imported(lab, copy / "dnsmasq.conf", "--force")
    assert copied.read("dnsferry.conf") == original
    assert "not found" not in copied.report and "camera.lan" in copied.read("hosts.txt")


def test_root_stands_for_the_old_machine_and_a_missing_file_is_reported(lab):
    files = {
        "etc/dnsmasq.conf": "addn-hosts=/srv/names\nconf-file=/etc/gone.conf\n",
        "etc/dnsmasq.d/by-debians-service": "txt-record=a.lan,b\n",
        "etc/resolv.conf": "search lan\nnameserver 127.0.0.1\nnameserver 192.0.2.53\n",
        "etc/hosts": "127.0.0.1 localhost\nff02::1 ip6-allnodes\n192.168.7.1 router\n",
        "srv/names": "192.168.7.9 nas\n",
    }
    write_tree(lab.folder / "old", files)
    imported = Imported(lab, lab.folder / "old/etc/dnsmasq.conf", "--root", lab.folder / "old")
    assert imported.read("hosts.txt") == "192.168.7.1 router\n192.168.7.9 nas\n"
    assert imported.lines("upstream") == ["192.0.2.53"]
    assert imported.lines("record") == ['a.lan TXT "b"']
    assert "--root" in imported.advice("conf-file=/etc/gone.conf")


def test_this_pcs_own_files_are_not_taken_for_the_old_machines(lab):
    imported = Imported(lab, lab.write("dnsmasq.conf", "domain=lan\n"))
    assert "not found" in imported.advice("/etc/hosts")
    assert "No upstream" in imported.advice("the upstreams")
    assert {path.name for path in imported.folder.iterdir()} == {"dnsferry.conf", "report.txt"}


def test_a_config_from_init_can_include_the_result(lab, home):
    home.write_text(home.read_text() + "dnssec\nmin-cache-ttl=60\n")
    imported = Imported(lab, home)
    relay = PairedRelay.init(lab, SimpleNamespace(url=RESOLVER))
    config = lab.folder / "own" / "dnsferry.conf"
    options = {"state_dir": lab.folder / "state", "trust_anchor": lab.zones.anchor}
    made = command("init", relay=relay.url, listen="127.0.0.1", dir=config.parent, **options)
    assert made.returncode == 0, made.stderr
    config.write_text(config.read_text() + f"include = {imported.folder}/dnsferry.conf\n")
    lab.daemon(config=config, user="root")
    assert answer("storage.lan") == ["192.168.7.9"]
    assert blocked_among("ads other") == "ads"


def test_only_the_named_zones_resolve_if_all_others_are_blocked(lab):
    lab.resolver()
    text = f"server={RESOLVER}\naddress=/#/\nserver=/school.plain.tld/#\n"
    Imported(lab, lab.write("dnsmasq.conf", text)).start()
    assert blocked_among("school www.school games") == "games"


def test_filters_and_rebind_protection_hold(lab):
    lab.resolver()
    lab.keep(peers.dnsmasq(lab.folder, OFFICE, "--address=/#/10.0.0.1", "--address=/#/2001:db8::1"))
    text = f"server={OFFICE}\nfilter-AAAA\nstop-dns-rebind\nrebind-domain-ok=/a.tld/b.tld/\n"
    Imported(lab, lab.write("dnsmasq.conf", text)).start()
    assert [answer(f"x.{zone}.tld") for zone in "abc"] == [["10.0.0.1"], ["10.0.0.1"], []]
    assert answer("x.a.tld", "AAAA") == []


def test_published_lists_become_lists_and_not_lines_of_the_config(lab):
    lab.resolver()
    lab.keep(peers.dnsmasq(lab.folder, OFFICE, "--address=/#/10.8.0.5"))
    lab.write("ads", "".join(f"127.0.0.1 h{number}.plain.tld\n" for number in range(2000)))
    lines = "address=/a{0}.plain.tld/127.0.0.1\nserver=/r{0}.plain.tld/" + OFFICE + "\n"
    text = f"server={RESOLVER}\naddn-hosts=ads\n" + "".join(map(lines.format, range(2000)))
    imported = Imported(lab, lab.write("dnsmasq.conf", text))
    imported.start()
    assert len(imported.read("dnsferry.conf").splitlines()) < 20
    assert blocked_among("a1999 x.a7 h1999 x.h7") == "a1999 x.a7 h1999"
    assert (answer("x.r1999.plain.tld"), answer("r2000.plain.tld")) == (["10.8.0.5"], PUBLIC)
    assert "more, which report.txt lists" in imported.terminal
    assert "NXDOMAIN" in imported.advice("address=/a1999.plain.tld/")


def test_servers_keep_their_ports_and_interfaces(lab):
    text = "server=192.0.2.1#5335\nserver=2001:db8::1#54\nserver=192.0.2.2@wan\nstrict-order\n"
    imported = Imported(lab, lab.write("dnsmasq.conf", text))
    servers = ["192.0.2.1:5335", "[2001:db8::1]:54", "udp://192.0.2.2#interface=wan"]
    assert (imported.lines("upstream"), imported.lines("strategy")) == (servers, [])


def test_each_line_that_cannot_be_carried_over_is_reported_with_advice(lab):
    advice = {
        "ipset=/video.example/vpn": "`nftset`",
        "bogus-nxdomain=192.0.2.1": "Block the names",
        "synth-domain=lan,192.168.7.0/24": "`record`",
        "interface=br0": "`listen = ADDRESS`",
        "dhcp-range=192.168.7.100,192.168.7.200": "not a DHCP server",
        "address=/#/192.168.7.1": "every name",
        "address=/*ending.example/192.168.7.1": "whole labels",
        "server=//192.168.7.1": "one label",
        "server=/a.example/unbound": "needs an IP address",
        "server=192.0.2.1@192.168.7.1": "source address",
        "cname=*.w.lan,nas.lan": "auth-zone",
        "cname=twice.lan,b.lan": "no other record",
        "srv-host=_a._tcp.lan,nas.lan,70000": "0 to 65535",
        "dns-rr=odd.lan,1,01": "cannot check",
        "conf-script=/bin/false": "runs nothing",
        "trust-anchor=corp.example,1,8,2,AB": "`trust-anchor`",
        "filter-rr=CNAME": "cannot hide",
        "cname=a.lan,192.168.7.9": "in place of a name",
        "server=127.0.0.1": "itself listens",
        "from-the-future": "does not know",
    }
    text = "cname=twice.lan,a.lan\nlog-queries\n" + "\n".join(advice)
    imported = Imported(lab, lab.write("dnsmasq.conf", text))
    assert not imported.lacks(advice)
    assert all(line in imported.terminal for line in advice)
    assert "log-queries" in imported.report.splitlines()[-1]
