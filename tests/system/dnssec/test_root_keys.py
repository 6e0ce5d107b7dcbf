"""The daemon follows the root zone from one key to the next (RFC 5011).

The lab's root cannot have the built-in keys, so each test starts from a saved file that trusts the
lab's first key, as it would after an earlier rollover."""
import copy
import zlib

import dns.dnssec
import dns.name
import dns.rdatatype
import dns.rrset
import pytest

from lab.client import ask, outcome
from lab.clock import with_clock
from lab.network import wait_until
from lab.programs import command
from lab.scripted import respond
from lab.signer import DAY_S, Key, Zone

OLD, NEW, THIEF = Key(), Key(), Key()
ZONE_KEY = Key(flags=256)
BUILT_IN = {20326: "trusted", 38696: "trusted"}
HOLD_DOWN_S = 30 * DAY_S


def revoked(key):
    twin = copy.copy(key)
    twin.record = key.record.replace(flags=key.record.flags | 128)
    twin.tag = dns.dnssec.key_id(twin.record)
    return twin


def line(state, key, seen_for_s=""):
    return f"{state} {key.ds(dns.name.root).to_text().upper()} {seen_for_s}".strip()


def file_text(*lines):
    lines = ["dnsferry root keys 1", *lines]
    return "\n".join([*lines, f"crc32 {zlib.crc32(''.join(lines).encode()):08x}\n"])


class Root:
    """A root zone of one name, whose keys a test can change, and a daemon that validates it."""

    def __init__(self, lab):
        self.lab, self.upstream = lab, lab.scripted()
        self.upstream.scripts["*"] = self.answer
        self.zone = Zone(".", keys=[ZONE_KEY])
        self.file = lab.folder / "state" / "root-keys"
        self.file.parent.mkdir()
        self.daemon = None
        self.publish([OLD], [OLD])

    def publish(self, keys, signers, days=(-1, 400)):
        """The TTL is 0, so that each question for the keys reaches the upstream."""
        records = [key.record for key in [ZONE_KEY, *keys]]
        self.keys = self.zone.sign(dns.rrset.from_rdata(".", 0, *records), signers, days=days)

    def answer(self, request):
        response = respond(request)
        is_for_keys = request.question[0].rdtype == dns.rdatatype.DNSKEY
        response.answer = self.keys if is_for_keys else self.zone.signed("@", "SOA", days=(-1, 400))
        return response

    def start(self, *lines, **options):
        """Without lines, it leaves the file as it is."""
        if self.daemon:
            self.daemon.stop()
        if lines:
            self.file.write_text(file_text(*lines))
        self.daemon = self.lab.daemon(
            upstream=f"tcp://{self.upstream.host}",  # Its certificate would not hold at every date.
            dnssec="validate",
            state_dir=self.file.parent,
            cache_size=0,
            dnssec_cache_size=0,
            startup_check="off",
            **options,
        )

    def look(self):
        """Has the daemon fetch the keys. Returns their verdict. A failure is remembered for some
        seconds, so that is flushed first."""
        assert self.daemon.control("flush").returncode == 0
        return outcome(ask(".", "DNSKEY", ad=True))[0]

    def states(self):
        return {key["key_tag"]: key["state"] for key in self.daemon.status()["anchors"]["keys"]}

    def state_of(self, key):
        return self.states().get(key.tag)

    def warnings(self):
        return " ".join(self.daemon.status()["warnings"])

    def wait_until_saved(self, text):
        wait_until(lambda: text in self.file.read_text(), f"the file to have {text}")


@pytest.fixture
def root(lab):
    return Root(lab)


@pytest.mark.threaded
def test_a_whole_rollover_never_breaks_validation(root):
    root.start(line("trusted", OLD))
    assert root.look() == "secure" and root.states() == {**BUILT_IN, OLD.tag: "trusted"}
    assert not root.warnings()

    root.publish([OLD, NEW], [OLD])
    assert root.look() == "secure" and root.state_of(NEW) == "pending"
    assert f"key {NEW.tag}, which is not yet trusted" in root.warnings()
    assert "30 more days" in root.warnings()
    assert f"anchor    . key {NEW.tag}, pending\n" in root.daemon.control("status").stdout
    root.wait_until_saved(line("pending", NEW))

    root.start(line("trusted", OLD), line("pending", NEW, HOLD_DOWN_S - 1))
    wait_until(lambda: root.look() == "secure" and root.state_of(NEW) == "trusted")
    assert not root.warnings()

    root.publish([OLD, NEW], [NEW])
    root.start()
    assert root.look() == "secure"

    root.publish([revoked(OLD), NEW], [revoked(OLD), NEW])
    assert root.look() == "secure" and root.state_of(OLD) == "revoked"
    root.wait_until_saved(line("revoked", OLD))
    assert len(root.daemon.events("root_key_changed")) == 1

    root.publish([NEW], [NEW])
    root.start()
    assert root.look() == "secure"
    assert root.states() == {**BUILT_IN, OLD.tag: "revoked", NEW.tag: "trusted"}


def test_a_pending_key_validates_nothing(root):
    root.publish([OLD, NEW], [NEW])
    root.start(line("trusted", OLD), line("pending", NEW, HOLD_DOWN_S))
    assert root.look() == "bogus" and root.state_of(NEW) == "pending"


def test_a_key_that_no_trusted_key_vouches_for_is_ignored(root):
    root.publish([OLD, THIEF], [THIEF])
    root.start(line("trusted", OLD))
    assert root.look() == "bogus" and root.state_of(THIEF) is None


def test_a_pending_key_that_goes_away_starts_again(root):
    root.start(line("trusted", OLD), line("pending", NEW, HOLD_DOWN_S))
    assert root.look() == "secure" and root.state_of(NEW) is None
    root.publish([OLD, NEW], [OLD])
    assert root.look() == "secure" and "30 more days" in root.warnings()


@pytest.mark.parametrize("past_s,state", [(100, "pending"), (3700, "trusted")])
def test_a_set_that_was_cached_before_its_end_does_not_end_the_hold_down(root, past_s, state):
    records = [key.record for key in (ZONE_KEY, OLD, NEW)]
    root.keys = root.zone.sign(dns.rrset.from_rdata(".", 3600, *records), [OLD])
    for rrset in root.keys:
        rrset.ttl = 0
    root.start(line("trusted", OLD), line("pending", NEW, HOLD_DOWN_S + past_s))
    assert root.look() == "secure" and root.state_of(NEW) == state


def test_a_trusted_key_that_goes_away_stays_trusted(root):
    root.start(line("trusted", OLD), line("trusted", NEW))
    assert root.look() == "secure" and root.state_of(NEW) == "trusted"


def test_the_time_of_a_pending_key_outlasts_a_restart(root):
    root.publish([OLD, NEW], [OLD])
    root.start(line("trusted", OLD), line("pending", NEW, 20 * DAY_S))
    root.start()
    assert root.look() == "secure" and "10 more days" in root.warnings()


def test_no_date_shortens_the_hold_down(root, lab):
    offset = lab.write("offset", "+0")
    clock = with_clock(FAKETIME_TIMESTAMP_FILE=str(offset), FAKETIME_NO_CACHE="1")
    root.publish([OLD, NEW], [OLD])
    root.start(line("trusted", OLD), env=clock)
    assert root.look() == "secure"
    lab.write("later", "+90d").replace(offset)
    root.publish([OLD, NEW], [OLD], days=(89, 99))
    for _ in "running", "restarted":
        assert root.look() == "secure" and "30 more days" in root.warnings()
        root.start(env=clock)


@pytest.mark.parametrize("offset,days", [("-3650d", (-1, 9)), ("+0", (5, 9))])
def test_nothing_is_learnt_while_the_clock_is_behind(root, offset, days):
    root.publish([OLD, NEW], [OLD], days)
    root.start(line("trusted", OLD), env=with_clock(FAKETIME=offset))
    assert root.look() != "bogus" and root.state_of(NEW) is None


def test_a_revoked_key_never_validates_again(root):
    root.publish([revoked(OLD), NEW], [revoked(OLD), NEW])
    root.start(line("trusted", OLD), line("trusted", NEW))
    assert root.look() == "secure"
    root.publish([OLD, THIEF], [OLD])
    root.start()
    assert root.look() == "bogus" and root.state_of(THIEF) is None
    root.publish([OLD, NEW], [NEW])
    assert root.look() == "secure" and root.state_of(OLD) == "revoked"


def test_only_a_key_s_own_signature_revokes_it(root):
    root.publish([revoked(OLD), NEW], [NEW])
    root.start(line("trusted", OLD), line("trusted", NEW))
    assert root.look() == "secure" and root.state_of(OLD) == "trusted"


def test_a_revocation_restarts_the_hold_down_of_what_that_key_brought_in(root):
    root.publish([revoked(OLD), NEW, THIEF], [revoked(OLD), NEW])
    root.start(line("trusted", OLD), line("trusted", NEW), line("pending", THIEF, HOLD_DOWN_S))
    assert root.look() == "secure" and root.state_of(THIEF) == "pending"


def test_a_built_in_key_stays_revoked_and_with_no_key_left_names_pass_with_a_warning(root):
    built_in = [
        "revoked 20326 8 2 E06D44B80B8F1D39A95C0B0D7C65D08458E880409BBC683457104237C7F8EC8D",
        "revoked 38696 8 2 683D2D0ACB8C9B712A1948B27F741219298D0A450D612C483AF444A4C0FB2B16",
    ]
    root.publish([revoked(OLD), NEW], [revoked(OLD), NEW])
    root.start(*built_in, line("trusted", OLD))
    assert root.look() == "insecure" and list(root.states().values()) == ["revoked"] * 3
    assert "public names are not validated" in root.warnings()


@pytest.mark.parametrize(
    "damage,reason",
    [
        (lambda text: "", "cut short"),
        (lambda text: text[: text.index("crc32")], "cut short"),
        (lambda text: text[:50], "expected a key's state"),
        (lambda text: text.replace("pending", "trusted").replace(" 77\n", "\n"), "checksum"),
        (lambda text: text.replace("keys 1", "keys 2"), "dnsferry root keys 1"),
        (lambda text: text + line("trusted", THIEF), "after the checksum"),
        (lambda text: "\0" * len(text), "root-keys"),
    ],
)
def test_a_damaged_file_gives_way_to_the_built_in_keys(root, damage, reason):
    root.file.write_text(damage(file_text(line("trusted", OLD), line("pending", NEW, 77))))
    root.start()
    assert root.states() == BUILT_IN and root.look() == "bogus"
    assert "built-in root keys are used" in root.warnings() and reason in root.warnings()


def test_without_a_file_the_built_in_keys_hold_and_none_is_written(root):
    root.start()
    assert root.states() == BUILT_IN and "root key" not in root.warnings()
    root.daemon.stop()
    assert not root.file.exists()


def test_keys_that_cannot_be_saved_are_still_followed(root):
    root.start(line("trusted", OLD))
    root.file.with_suffix(".new").mkdir()
    root.publish([OLD, NEW], [OLD])
    assert root.look() == "secure" and root.state_of(NEW) == "pending"
    wait_until(lambda: "cannot be saved" in root.warnings())


def test_a_trust_anchor_file_stays_fixed_but_a_new_key_is_warned_of(root, lab):
    anchors = f". DS {OLD.ds(dns.name.root, 4)}\ncorp. DS {THIEF.ds(dns.name.from_text('corp'))}\n"
    root.publish([OLD, NEW], [OLD])
    root.start(line("trusted", NEW), trust_anchor=lab.write("anchor", anchors))
    saved = root.file.read_text()
    assert root.look() == "secure"
    assert root.states() == {OLD.tag: "trusted", NEW.tag: "pending", THIEF.tag: "trusted"}
    assert f"key {NEW.tag}, which no trust-anchor file has" in root.warnings()
    root.publish([revoked(OLD), NEW], [revoked(OLD), NEW])
    root.start(trust_anchor=lab.folder / "anchor")
    assert root.look() == "bogus" and root.state_of(OLD) == "trusted"
    assert root.file.read_text() == saved


def test_a_reload_keeps_what_was_learnt(root):
    root.publish([OLD, NEW], [OLD])
    root.start(line("trusted", OLD))
    root.look()
    root.daemon.reload()
    assert root.state_of(NEW) == "pending" and root.look() == "secure"


def test_check_goes_by_the_saved_keys(root, lab):
    options = {"upstream": root.upstream.url, "ca_file": lab.authority.root, "dnssec": "validate"}
    assert "no key matches" in command("check", state_dir=root.file.parent, **options).stdout
    root.file.write_text(file_text(line("trusted", OLD)))
    result = command("check", state_dir=root.file.parent, **options)
    assert result.returncode == 0 and "the root's keys match" in result.stdout
