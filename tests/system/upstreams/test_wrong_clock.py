"""Certificates and expiry on a router whose clock is unset, wrong, or suddenly corrected."""
import pytest

from lab.client import ask, rcode, ttl, values
from lab.clock import with_clock
from lab.pki import Authority

SYNCHRONISED, UNSYNCHRONISED, FORBIDDEN = "retval=0", "retval=5", "error=EPERM"


def with_kernel_saying(result):
    """The kernel has one sync flag for the whole machine, so strace answers in its place."""
    calls = "adjtimex,clock_adjtime"
    return {
        "prefix": ["strace", "-fo/dev/null", f"-etrace={calls}", f"-einject={calls}:{result}"],
        "env": {"ASAN_OPTIONS": "detect_leaks=0"},
    }


def test_in_1970_only_certificate_dates_are_waived_with_one_line(lab, upstream):
    stranger = lab.scripted(2, lab.authority.issue("stranger", ["other.lab"]))
    daemon = lab.daemon(
        upstream=[stranger, upstream], env=with_clock(FAKETIME="@1970-01-01 00:01:00")
    )
    assert values(ask("a.example")) and not stranger.seen
    assert len(daemon.events("clock_not_set")) == 1


def server_with_dates(lab, root=(), intermediate=(), leaf=()):
    """The options for a server with a chain of three, of which each may have dates of its own."""
    top = Authority(lab.folder / "root", **dict(root))
    issuer = Authority(lab.folder / "intermediate", top, **dict(intermediate))
    server = lab.scripted(2, issuer.issue("leaf", ["127.0.4.2"], **dict(leaf)))
    return {"upstream": [server, f"tls://{server.host}"], "ca_file": top.root}


@pytest.mark.parametrize("part", ["root", "intermediate", "leaf"])
def test_not_yet_valid_counts_only_if_the_clock_is_known_to_be_right(lab, part):
    options = server_with_dates(lab, **{part: {"since": 1}})
    for result in UNSYNCHRONISED, FORBIDDEN:
        daemon = lab.daemon(**options, **with_kernel_saying(result))
        daemon.wait_for("startup_check_passed")
        assert values(ask("a.example")) and len(daemon.events("clock_not_set")) == 1
        daemon.stop()
    daemon = lab.daemon(**options, **with_kernel_saying(SYNCHRONISED))
    assert "not yet valid" in daemon.wait_for("upstream_down")["reason"]
    assert rcode(ask("a.example")) == "SERVFAIL" and not daemon.events("clock_not_set")


@pytest.mark.parametrize("part", ["root", "intermediate", "leaf"])
def test_expired_counts_whatever_the_clock_and_whatever_else_is_waived(lab, part):
    dates = {each: {"since": 1} for each in ("root", "intermediate", "leaf")}
    options = server_with_dates(lab, **{**dates, part: {"since": -4000, "days": -3650}})
    in_1970 = {"env": with_clock(FAKETIME="@1970-01-01 00:01:00")}
    for clock in with_kernel_saying(UNSYNCHRONISED), in_1970:
        daemon = lab.daemon(**options, **clock)
        assert "has expired" in daemon.wait_for("upstream_down")["reason"]
        assert rcode(ask("a.example")) == "SERVFAIL" and not daemon.events("clock_not_set")
        daemon.stop()


def test_a_waived_date_waives_nothing_else(lab):
    stranger = lab.scripted(2, lab.authority.issue("early", ["other.lab"], since=1))
    unknown = lab.scripted(3, Authority(lab.folder / "own").issue("a", ["127.0.4.3"], since=1))
    daemon = lab.daemon(upstream=[stranger, unknown], **with_kernel_saying(UNSYNCHRONISED))
    daemon.wait_for("upstream_down", 2)
    assert rcode(ask("a.example")) == "SERVFAIL" and not stranger.seen + unknown.seen


def test_an_unsynchronised_clock_that_does_no_harm_is_not_logged(lab, upstream):
    daemon = lab.daemon(upstream=upstream, **with_kernel_saying(UNSYNCHRONISED))
    assert values(ask("a.example")) and not daemon.events("clock_not_set")


def test_a_step_of_the_clock_does_not_change_expiry(lab, upstream):
    offset = lab.write("offset", "+0")
    lab.daemon(
        upstream=upstream,
        env=with_clock(FAKETIME_TIMESTAMP_FILE=str(offset), FAKETIME_NO_CACHE="1"),
    )
    ask("a.example")
    for step in "+5d", "-400d":
        lab.write("next", step).rename(offset)
        assert 250 < ttl(ask("a.example")) <= 300
    assert upstream.count() == 1
