"""Key rollovers (RFC 6781 section 4.1), stage by stage, with the old keys still at hand."""
import dns.flags
import dns.rdatatype

from lab import peers
from lab.client import ask, is_stale, outcome, rcode
from lab.network import wait_until
from lab.signer import Internet, Key, Zone

TTL_S = 3  # Less than the 5 s for which the daemon keeps a zone's keys at least.
KSK, ZSK = Key(), Key(flags=256)
NEW_KSK, NEW_ZSK = Key(), Key(flags=256)
OTHER_KSK, OTHER_ZSK = Key(15), Key(15, flags=256)
OLD, OTHER = [KSK, ZSK], [OTHER_KSK, OTHER_ZSK]
START = {"keys": OLD, "signers": [ZSK], "key_signers": [KSK], "ds": [(KSK, 2)]}

# What changes at each stage after the start.
ROLLOVERS = {
    "pre-publish": [
        {"keys": OLD + [NEW_ZSK]},
        {"signers": [NEW_ZSK]},
        {"keys": [KSK, NEW_ZSK]},
    ],
    "double-ds": [
        {"ds": [(KSK, 2), (NEW_KSK, 2)]},
        {"keys": [NEW_KSK, ZSK], "key_signers": [NEW_KSK]},
        {"ds": [(NEW_KSK, 2)]},
    ],
    "double-signature": [
        {"keys": OLD + [NEW_KSK], "key_signers": [KSK, NEW_KSK]},
        {"ds": [(NEW_KSK, 2)]},
        {"keys": [NEW_KSK, ZSK], "key_signers": [NEW_KSK]},
    ],
    "algorithm": [
        {"signers": [ZSK, OTHER_ZSK]},
        {"keys": OLD + OTHER, "key_signers": [KSK, OTHER_KSK]},
        {"ds": [(OTHER_KSK, 2)]},
        {"keys": OTHER, "key_signers": [OTHER_KSK]},
        {"signers": [OTHER_ZSK]},
    ],
}
LAST_STAGE = max(map(len, ROLLOVERS.values()))


def zone_at(stage, title):
    options = dict(START)
    for change in ROLLOVERS[title][:stage]:
        options.update(change)
    return Zone(f"{title}.tld", "*.any A 192.0.2.1", ttl=TTL_S, **options)


class World:
    """All the rollovers at once. Each stage has an NSD, which stands in for the resolver, so that
    only our own programs hold old keys."""

    def __init__(self, lab):
        self.lab, self.daemons, self.checks = lab, 0, 0
        self.upstream = lab.liar(None)
        self.upstream.scripts["*"] = self.resolve
        self.enter(0)
        lab.daemon(name="timer", upstream=self.upstream, refresh_ahead=0)

    def resolve(self, request):
        wire = self.upstream.verbatim(request)
        return wire[:3] + bytes([wire[3] | dns.flags.RA]) + wire[4:]

    def add_daemon(self, name, has_relay):
        self.daemons += 1
        host, upstream = f"127.0.7.{self.daemons}", self.upstream
        way = {"relay": self.lab.relay(upstream, self.daemons)} if has_relay else {}
        options = {"listen": f"{host}:53", "admin": None, "state_dir": self.lab.folder / name}
        daemon = self.lab.validator(name=name, **options, **(way or {"upstream": upstream}))
        daemon.host = host
        return daemon

    def enter(self, stage):
        self.stage, self.zones = stage, [zone_at(stage, title) for title in ROLLOVERS]
        folder = self.lab.folder / f"stage-{stage}"
        folder.mkdir()
        # A relay may round what is left of a TTL up to the next second.
        timer = Zone("timer.tld", "* A 192.0.2.2", keys=[], ttl=TTL_S + 1)
        self.lab.zones = Internet(folder, [timer, *self.zones])
        server = peers.nsd(folder, self.lab.zones.files, f"127.0.6.{stage + 1}")
        self.upstream.resolver = self.lab.keep(server)

    def outlast_the_earlier_stages(self):
        name = f"stage{self.stage}.timer.tld"
        wait_until(lambda: is_stale(ask(name)), "the earlier stages to expire")

    def check(self, *daemons):
        """The names are new each time, so they have this stage's signatures."""
        self.checks += 1
        for daemon in daemons:
            for zone in self.zones:
                self.check_zone(daemon, zone, f"n{self.checks}")

    def check_zone(self, daemon, zone, label):
        where = f"{zone.origin} at stage {self.stage}, in the daemon {daemon.name}"
        reply = ask(f"{label}.any.{zone.origin}", "A", daemon.host, do=True)
        assert outcome(reply) == ("secure", "NOERROR"), where
        (rrsigs,) = [rrset for rrset in reply.answer if rrset.rdtype == dns.rdatatype.RRSIG]
        assert {rrsig.key_tag for rrsig in rrsigs} == {key.tag for key in zone.signers}, where
        denial = ask(f"{label}.{zone.origin}", "A", daemon.host, ad=True)
        assert outcome(denial) == ("secure", "NXDOMAIN"), where
        for rdtype in "DNSKEY", "DS":  # As a validator on the LAN would.
            assert rcode(ask(zone.origin, rdtype, daemon.host, do=True)) == "NOERROR", where


def restart(daemon):
    daemon.restart()
    assert int(daemon.wait_for("snapshot_loaded")["entries"]) > 0


def test_no_stage_of_a_rollover_is_bogus(lab):
    """Several daemons share one test, because it has to wait for a TTL at each stage."""
    world = World(lab)
    busy = [world.add_daemon("direct", False), world.add_daemon("relayed", True)]
    restarted = world.add_daemon("restarted", False)
    idle, stopped = world.add_daemon("idle", True), world.add_daemon("stopped", False)
    world.check(idle, stopped)
    stopped.stop()
    for stage in range(1, LAST_STAGE + 1):
        world.check(*busy, restarted)
        world.enter(stage)
        restart(restarted)
        world.check(restarted, *busy)  # They still have the keys of the stage before.
        if stage < LAST_STAGE:
            world.outlast_the_earlier_stages()
    # These two have missed the whole rollover, and hold the first keys as stale answers.
    restart(stopped)
    world.check(idle, stopped)
