"""Block and allow lists: their formats, files that are not lists, limits, and stopping."""
import errno
import gzip
import os
import signal
import subprocess

import pytest

from lab.client import ask, rcode
from lab.network import wait_until
from lab.programs import DNSFERRY, as_flags, command

PAGE = "<!doctype html>\n<title>Moved</title>\n<a href='/'>\nNews\n</a>\nportal.example\n</html>\n"


def blocked(names):
    return [name for name in names.split() if rcode(ask(name)) == "NXDOMAIN"]


def check(**options):
    return command("check", "--offline", upstream="udp://127.0.4.1", **options)


def test_lists_of_every_format_work_together(lab, upstream):
    texts = {
        "hosts": "0.0.0.0 tv.example\n# 0.0.0.0 clock.tv.example\n",
        "adblock": "||cdn.example^\n@@||sso*.cdn.example^|\n||gone.example^$badfilter\n",
        "plain.gz": gzip.compress(b"gone.example\n") + gzip.compress(b"zipped.example\norg\n"),
        "dnsmasq": "local=/masq.example/\n",
        "unbound": 'server:\n  local-zone: "bound.example." always_nxdomain\n',
        "rpz": "$TTL 60\n@ SOA a. b. 1 1 1 1 1\n*.policy.example CNAME .\n",
    }
    daemon = lab.daemon(
        upstream=upstream,
        state_dir=lab.folder / "state",
        blocklist=[lab.write(name, text) for name, text in texts.items()],
    )
    listed = "tv.example a.cdn.example a.zipped.example masq.example bound.example a.policy.example"
    others = "clock.tv.example sso2.cdn.example gone.example a.org policy.example"
    assert blocked(f"{listed} {others}") == listed.split()
    for name, rule, path in [
        ("tv.example", "blocked: by tv.example. (this name only)", "hosts"),
        ("sso2.cdn.example", "allowed: by @@||sso*.cdn.example^|", "adblock"),
        ("a.policy.example", "blocked: by policy.example. (the names below it)", "rpz"),
    ]:
        assert f"{rule} in {lab.folder / path}\n" in daemon.control("lookup", name).stdout
    assert "plain.gz: 2 names, 0 patterns, 1 line skipped" in daemon.control("status").stdout


@pytest.mark.parametrize(
    "content,cause",
    [
        (PAGE, "is a web page"),
        ("429: Too Many Requests", "is not a list: line 1"),
        (b"PK\3\4\0\0\0\nde\n\0\xff\xfe", "neither text nor gzip"),
        (gzip.compress(b"portal.example\n" * 99)[:-6], "gzip data is cut short"),
    ],
    ids=["page", "error", "zip", "cut"],
)
def test_a_file_that_is_not_a_list_is_named_and_the_daemon_starts(lab, upstream, content, cause):
    path = lab.write("download", content)
    daemon = lab.daemon(
        upstream=upstream,
        state_dir=lab.folder / "state",
        blocklist=[path, lab.write("own", "ads.example")],
    )
    assert blocked("ads.example portal.example a.news a.de") == ["ads.example"]
    checked = check(blocklist=path)
    assert checked.returncode == 0 and daemon.metric("lists_refused") == 1
    for text in (
        daemon.wait_for("list_refused")["reason"],
        daemon.status()["lists"][0]["problem"],
        daemon.control("status").stdout,
        checked.stdout,
    ):
        assert cause in text and str(path) in text


@pytest.mark.threaded
def test_a_reload_keeps_a_list_that_is_refused_and_changes_the_rest(lab, upstream):
    first, second = lab.write("first", "a.example\n||p*.example^"), lab.write("second", "b.example")
    daemon = lab.daemon(
        upstream=upstream, state_dir=lab.folder / "state", blocklist=[first, second], workers=2
    )
    names = "a.example pq.example b.example c.example d.example"
    second.write_text("c.example")
    for content in PAGE, "Not Found":
        first.write_text(content)
        result = daemon.control("reload")
        assert result.returncode == 0 and "its old content stays" in result.stdout
        assert blocked(names) == ["a.example", "pq.example", "c.example"]
    first.write_text("d.example")
    assert "Warning" not in daemon.control("reload").stdout
    assert blocked(names) == ["c.example", "d.example"] and daemon.metric("lists_refused") == 0


@pytest.mark.parametrize("rule", ["ads.example", "||ad*.example^"], ids=["name", "pattern"])
def test_a_list_that_becomes_empty_stays_until_it_has_a_comment(lab, upstream, rule):
    path = lab.write("list", rule)
    daemon = lab.daemon(
        upstream=upstream,
        state_dir=lab.folder / "state",
        blocklist=[path, lab.write("never-filled", "")],
    )
    for nothing in b"", b" \r\n\n", gzip.compress(b""):
        path.write_bytes(nothing)
        assert "its old content stays" in daemon.control("reload").stdout
        assert f"{path} has become empty" in daemon.control("status").stdout
        assert blocked("ads.example") and daemon.metric("lists_refused") == 1
    for comment in "# none", "! none":
        path.write_text(rule)
        daemon.reload()
        path.write_text(comment)
        daemon.reload()
        assert not blocked("ads.example") and daemon.metric("lists_refused") == 0


@pytest.mark.parametrize("option", ["config", "hosts", "leases", "warmup_file", "blocklist"])
def test_an_endless_device_is_refused(option):
    result = check(**{option: "/dev/zero"})
    assert "/dev/zero: it is a device, and has not ended" in result.stderr


def test_a_file_past_a_limit_is_refused_by_that_limit(lab):
    large = lab.write("large", "a.example\n")
    os.truncate(large, 256 * 2**20 + 1)
    for path, cause in [
        (large, "larger than the limit of 256 MB"),
        (lab.write("bomb", gzip.compress(b"#" * 2**20) * 257), "larger than the limit of 256 MB"),
        (lab.write("long", b"a.b\n" * (10**7 + 1)), "more than the limit of 10000000 lines"),
    ]:
        assert cause in check(blocklist=path).stdout
        path.unlink()


def open_once_read(pipe):
    """The writing end, once the daemon has opened the other."""
    opened = []

    def attempt():
        try:
            opened.append(open(os.open(pipe, os.O_WRONLY | os.O_NONBLOCK), "w"))
        except OSError as error:
            assert error.errno == errno.ENXIO
        return opened

    wait_until(attempt, "the daemon to open its list")
    return opened[0]


def test_sigterm_ends_a_start_that_is_still_loading(lab):
    pipe = lab.folder / "pipe"
    os.mkfifo(pipe)
    flags = as_flags({"upstream": "udp://127.0.4.1", "blocklist": pipe})
    with subprocess.Popen([DNSFERRY, *flags]) as child:
        try:
            with open_once_read(pipe):
                child.terminate()
                assert child.wait(30) == 0
        finally:
            child.kill()


@pytest.mark.threaded
def test_sigterm_ends_a_reload_that_is_still_loading(lab, upstream):
    path = lab.write("list", "ads.example")
    daemon = lab.daemon(upstream=upstream, blocklist=path)
    path.unlink()
    os.mkfifo(path)
    daemon.signal(signal.SIGHUP)
    with open_once_read(path):
        assert blocked("ads.example") == ["ads.example"]
        daemon.stop()
