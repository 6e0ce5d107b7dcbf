"""Each rule of an AdGuard Home keeps its meaning, for each device."""
import json

import pytest
from moving_kit import BLOCKED, PUBLIC, RESOLVER, Imported, answer, blocked_among

from lab import peers
from lab.list_server import NGINX, Nginx
from lab.network import wait_until

OFFICE = "127.0.7.2"
ANYONE, CHILD, WORK, GUEST, FRIEND = (f"127.0.{n}" for n in ("9.1", "9.2", "9.3", "10.5", "10.6"))
HASH = "$2y$10$abcdefghijklmnopqrstuv"

CURRENT = f"""
http:
  address: 0.0.0.0:80
users:
  - name: admin
    password: {HASH}
dns:
  bind_hosts:
    - 0.0.0.0
  upstream_dns:
    - '# At home'
    - {RESOLVER}:53
    - '[/office.plain.tld/]tcp://{OFFICE} {OFFICE}'
    - '[/www.office.plain.tld/]#'
  local_ptr_upstreams:
    - {OFFICE}
tls:
  enabled: true
  private_key: {HASH}
filtering:
  rewrites:
    - domain: nas.lan
      answer: 192.168.7.9
      enabled: true
    - domain: '*.apps.plain.tld'
      answer: nas.lan
      enabled: true
    - domain: public.apps.plain.tld
      answer: public.apps.plain.tld
      enabled: true
  safe_search:
    enabled: false
  blocked_services:
    schedule:
      time_zone: Local
    ids: [somegame]
clients:
  persistent:
    - name: Mia's tablet
      ids: [{CHILD}, 12:34:56:12:34:56]
      tags: [user_child]
      use_global_settings: false
      filtering_enabled: true
      safe_search:
        enabled: true
    - name: work
      ids: [{WORK}]
      use_global_settings: false
      filtering_enabled: false
schema_version: 31
"""
OLD = f"""
bind_host: 0.0.0.0
auth_pass: {HASH}
dns:
  bind_host: 0.0.0.0
  bootstrap_dns: 192.0.2.53:53
  safesearch_enabled: false
  blocked_services: [somegame]
  upstream_dns:
  - {RESOLVER}
  - '[/office.plain.tld/in-addr.arpa/]{OFFICE}'
  - '[/8.10.in-addr.arpa/]{OFFICE}'
  - '[/www.office.plain.tld/]#'
  rewrites:
  - domain: nas.lan
    answer: 192.168.7.9
  - domain: '*.apps.plain.tld'
    answer: nas.lan
  - domain: public.apps.plain.tld
    answer: public.apps.plain.tld
clients:
- name: Mia's tablet
  ip: {CHILD}
  mac: 12:34:56:12:34:56
  tags: [user_child]
  use_global_settings: false
  filtering_enabled: true
  safesearch_enabled: true
- name: work
  ip: {WORK}
  use_global_settings: false
  filtering_enabled: false
schema_version: 5
"""
RULES = r"""
user_rules:
  - '||ads.plain.tld^'
  - '||games.plain.tld^$client=''Mia\''s tablet'''
  - '||video.plain.tld^$ctag=user_child|device_tv'
  - '||news.plain.tld^$ctag=~user_child'
  - '||shop.plain.tld^$ctag=~device_tv'
  - '||none.plain.tld^$ctag=device_tv'
"""


def convert(lab, dns=None, **sections):
    """JSON is YAML too, if each of its keys has a line."""
    settings = {"dns": {"upstream_dns": [RESOLVER], **(dns or {})}, **sections}
    return Imported(lab, lab.write("AdGuardHome.yaml", json.dumps(settings, indent=1)))


def start(lab, dns=None, **sections):
    lab.resolver()
    imported = convert(lab, dns, **sections)
    imported.daemon = imported.start()
    return imported


def has_safe_search(daemon, device):
    looked_up = daemon.control("lookup", "--client", device, "www.google.com")
    assert looked_up.returncode == 0, looked_up.stderr
    return "forcesafesearch" in looked_up.stdout


@pytest.mark.parametrize("text", [CURRENT, OLD], ids=["current", "old"])
def test_a_home_moves_with_its_routes_rewrites_and_clients(lab, text):
    lab.resolver()
    lab.keep(peers.dnsmasq(lab.folder, OFFICE, "--host-record=pc.office.plain.tld,10.8.0.5"))
    imported = Imported(lab, lab.write("settings", text + RULES))
    daemon = imported.start()
    assert answer("pc.office.plain.tld") == ["10.8.0.5"]
    assert answer("5.0.8.10.in-addr.arpa", "PTR") == ["pc.office.plain.tld."]
    assert answer("x.apps.plain.tld") == ["192.168.7.9", "nas.lan."]
    assert blocked_among("www.office apps public.apps") == ""
    expected = {ANYONE: "ads news shop", CHILD: "ads games video shop", WORK: ""}
    names = "ads games video news shop none"
    assert {device: blocked_among(names, device) for device in expected} == expected
    assert (has_safe_search(daemon, CHILD), has_safe_search(daemon, ANYONE)) == (True, False)
    assert f"user_child={CHILD},12:34:56:12:34:56" in imported.lines("group")
    assert "built into AdGuard Home" in imported.advice("somegame")
    assert "does not know" not in imported.report and HASH not in imported.everything()


def test_rules_match_what_they_did(lab):
    rules = [
        "! A comment",
        "# Another",
        "exact.plain.tld",
        "0.0.0.0 hosts.plain.tld # A remark",
        "||zone.plain.tld^",
        "@@||ok.zone.plain.tld^",
        "||hard.ok.zone.plain.tld^$important",
        "*.below.plain.tld",
        "||prefix",
        "||ad*.plain.tld^",
        "middle*part",
        r"/^n\d{2,3}\./",
        "||gone.plain.tld^",
        "||gone.plain.tld^$badfilter",
        "||wide.plain.tld^$denyallow=spared.wide.plain.tld",
        "||www.alpha.tld^$dnstype=AAAA",
        "||refused.plain.tld^$dnsrewrite=REFUSED",
        "@@||refused.plain.tld^",
        "||some.plain.tld^$client=127.0.0.0/24|~127.0.0.2",
    ]
    start(lab, user_rules=rules)
    blocked = "exact hosts x.zone hard.ok.zone x.below prefixed ad1 middle-part n12 x.wide refused"
    allowed = "x.exact x.hosts ok.zone below noprefix n1 gone spared.wide"
    assert blocked_among(f"{blocked} {allowed}") == blocked
    assert (blocked_among("some"), blocked_among("some", "127.0.0.2")) == ("some", "")
    assert answer("www.alpha.tld") == ["192.0.2.10"]
    assert answer("www.alpha.tld", "AAAA") in ([], BLOCKED)


def test_rules_that_give_answers_become_records(lab):
    rules = [
        "192.168.7.9 nas.lan",
        "||zone.plain.tld^$dnsrewrite=192.168.7.40",
        "|one.plain.tld^$dnsrewrite=NOERROR;AAAA;fd00::1",
        "|alias.lan^$dnsrewrite=www.alpha.tld",
        "|mail.lan^$dnsrewrite=NOERROR;MX;10 nas.lan",
        "|mail.lan^$dnsrewrite=NOERROR;TXT;hello there",
    ]
    rewrites = [
        {"domain": "*.cdn.plain.tld", "answer": "edge.cdn.plain.tld"},
        {"domain": "off.plain.tld", "answer": "192.168.7.1", "enabled": False},
    ]
    start(lab, user_rules=rules, filtering={"rewrites": rewrites})
    assert answer("nas.lan") == ["192.168.7.9"]
    assert answer("zone.plain.tld") == answer("x.zone.plain.tld") == ["192.168.7.40"]
    assert (answer("one.plain.tld", "AAAA"), answer("x.one.plain.tld")) == (["fd00::1"], PUBLIC)
    assert answer("alias.lan") == ["192.0.2.10", "www.alpha.tld."]
    assert answer("mail.lan", "MX") + answer("mail.lan", "TXT") == ["10 nas.lan.", '"hello there"']
    assert answer("x.cdn.plain.tld") == [*PUBLIC, "edge.cdn.plain.tld."]
    assert answer("off.plain.tld") == PUBLIC


def test_lists_keep_their_switches_and_their_exact_names(lab):
    server = lab.keep(Nginx(lab))
    server.publish("ads", "ads.plain.tld\n||zone.plain.tld^\n||long.own.plain.tld^\n")
    server.publish("needed", "||ok.zone.plain.tld^\n")
    lab.write("mine.txt", "||own.plain.tld^\n")
    filters = [
        {"enabled": True, "url": f"http://{NGINX}/ads"},
        {"enabled": False, "url": f"http://{NGINX}/off"},
    ]
    urls = f"http://{NGINX}/needed", "/opt/mine.txt"
    allowlists = [{"enabled": True, "url": url} for url in urls]
    imported = start(lab, filters=filters, whitelist_filters=allowlists)
    wait_until(lambda: blocked_among("ads ok.zone") == "ads", "the lists")
    assert blocked_among("x.ads x.zone long.own") == "x.zone"
    assert "/off" not in imported.read("dnsferry.conf") and "stays off" in imported.advice("/off")


def test_the_closest_client_is_an_exception_to_the_global_settings(lab):
    own = {"use_global_settings": False, "filtering_enabled": True}
    clients = [
        {"name": "guests", "ids": ["127.0.10.0/24"], **own},
        {"name": "friend", "ids": [FRIEND], "use_global_settings": True},
    ]
    settings = {"filtering_enabled": False}
    start(lab, filtering=settings, clients={"persistent": clients}, user_rules=["||ads.plain.tld^"])
    assert [blocked_among("ads", device) for device in (ANYONE, GUEST, FRIEND)] == ["", "ads", ""]


def test_a_client_can_be_spared_the_global_safe_search(lab):
    client = {"name": "me", "ids": [WORK], "use_global_settings": False, "filtering_enabled": True}
    settings = {"safe_search": {"enabled": True}}
    daemon = start(lab, filtering=settings, clients={"persistent": [client]}).daemon
    assert (has_safe_search(daemon, ANYONE), has_safe_search(daemon, WORK)) == (True, False)


def test_servers_and_settings_become_options(lab):
    servers = ["h3://dns.example/q", "tls://dns.example:8853", "[2001:db8::1]:54", "2001:db8::2"]
    settings = {
        "upstream_dns": servers,
        "fallback_dns": ["tcp://192.0.2.2"],
        "bootstrap_dns": ["192.0.2.3"],
        "allowed_clients": ["192.168.7.0/24"],
        "aaaa_disabled": True,
        "cache_ttl_min": 90000,
        "use_dns64": True,
    }
    imported = convert(lab, settings, filtering={"filters_update_interval": 12})
    assert imported.lines("upstream") == ["https://dns.example/q", *servers[1:]]
    expected = {
        "fallback": "tcp://192.0.2.2",
        "bootstrap": "192.0.2.3",
        "allow": "192.168.7.0/24",
        "drop-type": "AAAA",
        "min-ttl": "90000s",
        "dns64": "64:ff9b::/96",
        "list-refresh": "12h",
    }
    assert {option: imported.lines(option)[0] for option in expected} == expected


def test_what_cannot_be_carried_over_is_reported_with_advice(lab):
    rules = {
        "||192.0.2.1^": "by their addresses",
        "||a.example^$third-party": "modifier",
        "||a.example/banner.png": "browser",
        "||a.example^$dnsrewrite=192.0.2.1,client=work": "all devices",
        "@@||a.example^$dnsrewrite": "no exceptions",
    }
    others = {
        "quic://dns.example": "https://",
        "parental_enabled": "blocklist",
        "disallowed_clients": "`allow`",
        "phone-id": "client ID",
        "work.upstreams": "share the upstreams",
        "from_the_future": "does not know",
    }
    settings = {
        "upstream_dns": [RESOLVER, "quic://dns.example"],
        "parental_enabled": True,
        "disallowed_clients": ["192.0.2.1"],
        "from_the_future": "yes",
    }
    clients = [{"name": "work", "ids": ["phone-id"], "upstreams": ["192.0.2.1"]}]
    imported = convert(lab, settings, user_rules=list(rules), clients=clients)
    assert not imported.lacks({**rules, **others})
    assert not imported.lines("blocklist") and not imported.lines("record")
