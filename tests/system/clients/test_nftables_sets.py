"""Answers fill nftables sets, in the test's own namespace."""
import json
import os
import signal
import tempfile

import pytest

from lab.client import ask, is_stale, values
from lab.network import run

RULE = "video.example=inet#home#vpn"


@pytest.fixture(params=["timeout"])
def sets(request):
    run(
        "nft",
        "-f",
        "-",
        input=f"""table inet home {{
        set vpn {{ type ipv4_addr; flags {request.param}; }};
        set vpn6 {{ type ipv6_addr; flags {request.param}; }}; }}
        """,
    )


def elements(name="vpn"):
    """Each address, with the seconds that it has left or None."""
    listed = json.loads(run("nft", "-j", "list", "set", "inet", "home", name).stdout)["nftables"][
        1
    ]["set"].get("elem", [])
    return dict(
        (each, None) if isinstance(each, str) else (each["elem"]["val"], each["elem"]["expires"])
        for each in listed
    )


def flush():
    run("nft", "flush", "set", "inet", "home", "vpn")


def alias(upstream, name, target, address, ttl=300):
    upstream.answer(name, f"{name}. {ttl} CNAME {target}.", f"{target}. 300 A {address}")


@pytest.mark.threaded
@pytest.mark.parametrize("sets", ["timeout", "interval, timeout"], indirect=True)
def test_addresses_are_in_their_set_when_the_reply_arrives_and_outlast_its_ttl(lab, upstream, sets):
    upstream.address_of("long.video.example", "192.0.2.1", ttl=5000)
    upstream.answer("six.video.example", "six.video.example. 60 AAAA 2001:db8::1")
    lab.daemon(upstream=upstream, nftset=[RULE, RULE + "6"], workers=2)
    ask("other.example")
    assert not elements()
    ask("www.video.example", tcp=True)
    assert 300 < elements()["192.0.2.1"] < 5000
    ask("long.video.example"), ask("short.video.example"), ask("six.video.example", "AAAA")
    assert elements()["192.0.2.1"] > 5000 and list(elements("vpn6")) == ["2001:db8::1"]


@pytest.mark.parametrize("sets", ["interval"], indirect=True)
def test_a_set_without_timeouts_is_filled_too(lab, upstream, sets):
    lab.daemon(upstream=upstream, nftset=RULE)
    ask("video.example")
    assert elements() == {"192.0.2.1": None}


def test_cached_stale_and_restored_answers_fill_the_set_too(lab, upstream, sets):
    upstream.address_of("short.video.example", "192.0.2.2", ttl=1)
    alias(upstream, "www.video.example", "cdn.example", "192.0.2.3")
    daemon = lab.daemon(upstream=upstream, nftset=RULE, state_dir=lab.folder)
    ask("short.video.example"), ask("www.video.example"), ask("cdn.example")
    upstream.close()
    daemon.wait_for_expiry("short.video.example")
    flush()
    assert is_stale(ask("short.video.example")) and values(ask("www.video.example"))
    assert set(elements()) == {"192.0.2.2", "192.0.2.3"}
    flush()
    daemon.restart()
    ask("cdn.example")
    assert set(elements()) == {"192.0.2.1"}


def test_a_name_matches_by_its_chain_or_by_a_live_alias(lab, upstream, sets):
    alias(upstream, "front.example", "edge.video.example", "192.0.2.2")
    alias(upstream, "www.video.example", "cdn.example", "192.0.2.3")
    alias(upstream, "cdn.example", "pop.example", "192.0.2.4")
    lab.daemon(upstream=upstream, nftset=RULE)
    ask("cdn.example")
    assert not elements()
    for name in "front.example", "www.video.example", "cdn.example", "pop.example":
        ask(name)
    assert set(elements()) == {"192.0.2.1", "192.0.2.2", "192.0.2.3", "192.0.2.4"}


def test_an_alias_ends_when_it_expires_or_its_target_changes(lab, upstream, sets):
    alias(upstream, "a.video.example", "old.example", "192.0.2.2")
    alias(upstream, "b.video.example", "brief.example", "192.0.2.2", ttl=1)
    daemon = lab.daemon(upstream=upstream, nftset=RULE, state_dir=lab.folder)
    ask("a.video.example"), ask("b.video.example")
    daemon.wait_for_expiry("b.video.example")
    alias(upstream, "a.video.example", "new.example", "192.0.2.2")
    daemon.control("flush")
    ask("a.video.example"), ask("old.example"), ask("brief.example")
    assert set(elements()) == {"192.0.2.2"}


@pytest.mark.parametrize(
    "prefix,complaint",
    [((), "no such set"), (["setpriv", "--bounding-set=-net_admin"], "CAP_NET_ADMIN")],
)
def test_a_missing_set_or_permission_is_one_line_and_dns_goes_on(lab, upstream, prefix, complaint):
    daemon = lab.daemon(upstream=upstream, nftset=RULE, prefix=prefix)
    assert all(values(ask(f"n{i}.video.example")) for i in range(5))
    assert [complaint in event["reason"] for event in daemon.events("nftset_failed")] == [True]


def test_user_drops_root_and_keeps_only_what_sets_need(lab, upstream, sets):
    for options, capabilities in ({}, 0), ({"nftset": RULE}, 1 << 12):
        daemon = lab.daemon(
            upstream=upstream, user="nobody", env={"ASAN_OPTIONS": "detect_leaks=0"}, **options
        )
        status = dict(
            line.split(":\t")
            for line in open(f"/proc/{daemon.pid}/status").read().splitlines()
            if ":\t" in line
        )
        assert status["Uid"].split() == ["65534"] * 4 and int(status["CapPrm"], 16) == capabilities
        assert values(ask("video.example")) and bool(elements()) == bool(options)
        daemon.stop()


def test_a_reload_cannot_add_the_first_set_once_root_is_dropped(lab, upstream, sets):
    with tempfile.NamedTemporaryFile("w") as config:
        os.chmod(config.name, 0o644)
        daemon = lab.daemon(
            upstream=upstream,
            user="nobody",
            config=config.name,
            env={"ASAN_OPTIONS": "detect_leaks=0"},
        )
        print(f"nftset = {RULE}", file=config, flush=True)
        daemon.signal(signal.SIGHUP)
        assert "nftset needs a restart" in daemon.wait_for("reload_failed")["reason"]
    assert values(ask("video.example")) and not elements()
