"""Validation by a clock that is wrong. The zones are signed in the future, to which it is set."""
import email.utils
import time

import pytest

from lab.client import ask, ede, flags, is_stale, rcode, ttl, values
from lab.clock import with_clock
from lab.liar import forge_address
from lab.network import wait_until
from lab.scripted import Http
from lab.signer import DAY_S, Internet, Zone

RECORDS = "* A 192.0.2.1"
RIGHT = "+10d"
ALWAYS, CURRENT, PAST, FUTURE = (-1, 25), (9, 20), (2, 5), (15, 25)


class World:
    def __init__(self, lab, offset="+0", root_days=ALWAYS, date=None, beside=(), **options):
        ages = {"current": CURRENT, "past": PAST, "future": FUTURE, "always": ALWAYS}
        zones = [Zone(f"{name}.tld", RECORDS, days=age, key_days=age) for name, age in ages.items()]
        lab.zones = Internet(lab.folder, zones, beside, days=root_days, key_days=root_days)
        self.liar = lab.liar(lab.resolver(settings='module-config: "iterator"'))
        self.liar.date = date
        self.offset = lab.write("offset", offset)
        self.daemon = lab.validator(
            upstream=self.liar,
            state_dir=lab.folder / "state",
            env=with_clock(FAKETIME_TIMESTAMP_FILE=str(self.offset), FAKETIME_NO_CACHE="1"),
            **options,
        )

    def set_clock(self, offset):
        """In one step, since the daemon may read the file at any time."""
        new = self.offset.with_suffix(".new")
        new.write_text(offset)
        new.replace(self.offset)


def before_the_build(lab):
    return World(lab, "-3650d")


def behind_the_root(lab):
    return World(lab, root_days=CURRENT)


def behind_an_upstream(lab):
    date = email.utils.formatdate(time.time() + 10 * DAY_S, usegmt=True)
    return World(lab, date=date)


def error_of(name):
    reply = ask(name)
    assert rcode(reply) == "SERVFAIL"
    return ede(reply)[0]


@pytest.mark.parametrize("start", [before_the_build, behind_the_root, behind_an_upstream])
def test_early_signatures_pass_without_ad_until_the_clock_is_set(lab, start):
    world = start(lab)
    for zone in "current", "past", "future":
        reply = ask(f"a.{zone}.tld", ad=True)
        assert values(reply) and "AD" not in flags(reply) and ttl(reply) <= 5
    world.liar.alter("forged.current.tld", forge_address)
    assert error_of("forged.current.tld") == 6

    world.set_clock(RIGHT)
    for name in "b.current.tld", "a.current.tld":
        assert "AD" in flags(ask(name, ad=True))
    assert (error_of("a.past.tld"), error_of("a.future.tld")) == (7, 8)


def test_early_signatures_are_bogus_without_evidence_against_the_clock(lab):
    World(lab, date=email.utils.formatdate(usegmt=True))
    assert "AD" in flags(ask("a.always.tld", ad=True))
    assert error_of("a.current.tld") == 8


def ahead(lab, days, date=None):
    records = "time.cloudflare.com. A 192.0.2.123\nwww.cloudflare.com. A 192.0.2.80"
    return World(lab, f"+{days}d", date=date, beside=[Zone("com", records, days=(-1, 2))])


def test_a_clock_that_is_ahead_resolves_only_time_servers_and_is_named(lab):
    world = ahead(lab, 27)
    reply = ask("time.cloudflare.com", ad=True)
    assert values(reply) == ["192.0.2.123"] and "AD" not in flags(reply) and 0 < ttl(reply) <= 5
    assert rcode(ask("time.cloudflare.com", "TXT")) == "SERVFAIL"
    other = ask("www.cloudflare.com")
    assert rcode(other) == "SERVFAIL" and "clock seems to be ahead" in other.options[0].text
    world.set_clock("+0")
    wait_until(lambda: "AD" in flags(ask("time.cloudflare.com", do=True)))


def test_a_few_days_ahead_are_told_by_an_upstream_s_date(lab):
    ahead(lab, 5, date=email.utils.formatdate(usegmt=True))
    assert values(ask("time.cloudflare.com")) == ["192.0.2.123"]
    assert "clock seems to be ahead" in ask("www.cloudflare.com").options[0].text


def test_a_time_server_is_checked_while_an_upstream_vouches_for_the_clock(lab):
    ahead(lab, 5, date=email.utils.formatdate(time.time() + 5 * DAY_S, usegmt=True))
    reply = ask("time.cloudflare.com")
    assert rcode(reply) == "SERVFAIL" and "clock" not in reply.options[0].text


def test_a_stale_answer_loses_ad_once_its_signatures_have_expired(lab):
    world = World(lab, RIGHT, max_ttl="1s")
    assert "AD" in flags(ask("a.current.tld", do=True))
    world.liar.always("*", Http(503))
    world.daemon.wait_for_expiry("a.current.tld")
    for offset, has_ad in (RIGHT, True), ("+21d", False):
        world.set_clock(offset)
        reply = ask("a.current.tld", do=True)
        assert values(reply) and is_stale(reply) and ("AD" in flags(reply)) == has_ad


@pytest.mark.parametrize("do", [False, True])
def test_min_ttl_keeps_no_answer_past_its_signature(lab, do):
    World(lab, f"+{20 * DAY_S - 200}", min_ttl="1h")
    reply = ask("a.current.tld", ad=True, do=do)
    assert "AD" in flags(reply) and ttl(reply) <= 200
