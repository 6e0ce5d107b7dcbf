"""Lists that are fetched from URLs, and the copies of them in state-dir."""
import gzip
import os
import re
import shutil
import signal
import tempfile
import time
from pathlib import Path

import pytest

from lab.client import ask, rcode
from lab.clock import with_clock
from lab.list_server import FAULTY, NGINX, Faulty, Nginx
from lab.network import add_address, run, wait_until
from lab.programs import command

URL = f"https://{NGINX}/ads"
OK = b"HTTP/1.1 200 OK\r\n"


@pytest.fixture
def state(lab):
    return lab.folder / "state"


@pytest.fixture
def start(lab, upstream, state):
    return lambda **options: lab.daemon(**{"upstream": upstream, "state_dir": state, **options})


def is_blocked(name):
    return rcode(ask(name)) == "NXDOMAIN"


def settled(daemon):
    """The lists' status, once each has been fetched or has failed."""

    def lists():
        found = daemon.status()["lists"]
        return all("downloaded yet" not in each["problem"] for each in found) and found

    return wait_until(lists, "the downloads")


def copies(state):
    return sorted(state.glob("list-" + "?" * 16))


def backdate(state, seconds):
    for stamp in state.glob("list-*.stamp"):
        os.utime(stamp, (time.time() - seconds,) * 2)


def whole(body):
    return OK + b"content-length: %d\r\n\r\n%s" % (len(body), body)


def test_every_protocol_framing_and_packing_brings_the_whole_list(lab, start, state):
    web = lab.keep(
        Nginx(
            lab,
            """gzip_types *;
            location /packed/ { gzip on; }
            location /chunked/ { ssi on; ssi_types *; }
            location /closed/ { ssi on; ssi_types *; chunked_transfer_encoding off; }""",
        )
    )
    text = "".join(f"host{i}.ads.example # {i:0500}\n" for i in range(200))
    paths = ["plain", "chunked/a", "closed/a", "packed/a", "packed/a.gz"]
    for path in paths:
        web.publish(path, gzip.compress(text.encode()) if path.endswith(".gz") else text)
    origins = [f"http://{NGINX}", f"https://{NGINX}", f"https://{NGINX}:8443"]
    daemon = start(blocklist=[f"{origin}/{path}" for origin in origins for path in paths])
    assert [(each["names"], each["problem"]) for each in settled(daemon)] == [(200, "")] * 15
    assert is_blocked("host199.ads.example")
    assert sum(copy.read_bytes().startswith(b"\x1f\x8b") for copy in copies(state)) == 6
    assert {line.split()[0] for line in web.requests()} == {"HTTP/1.1", "HTTP/2.0"}
    assert len(daemon.events("list_loaded")) <= 15


@pytest.mark.parametrize("settings", ["add_header Last-Modified '';", "etag off;"])
def test_a_copy_serves_from_the_start_and_is_fetched_only_when_due(lab, start, state, settings):
    web = lab.keep(Nginx(lab, settings))
    web.publish("ads", "old.example\n")
    daemon = start(blocklist=URL)
    assert daemon.wait_for("list_fetched")["changed"] == "yes"
    (copy,) = copies(state)
    written = copy.stat().st_ino, copy.stat().st_ctime_ns

    backdate(state, 3 * 3600)
    daemon.restart()
    assert is_blocked("old.example")
    assert f"{URL}: 1 name, 0 patterns, 0 lines skipped, 3 hours old\n" in (
        daemon.control("status").stdout
    )
    assert not daemon.events("list_fetched")

    backdate(state, 25 * 3600)
    daemon.restart()
    assert daemon.wait_for("list_fetched")["changed"] == "no"
    assert (copy.stat().st_ino, copy.stat().st_ctime_ns) == written
    assert daemon.status()["lists"][0]["age_s"] < 3600
    assert time.time() - Path(f"{copy}.stamp").stat().st_mtime < 3600

    web.publish("ads", "new.example\n")
    backdate(state, -3600)
    daemon.restart()
    assert daemon.wait_for("list_fetched")["changed"] == "yes"
    assert is_blocked("new.example") and not is_blocked("old.example")
    wait_until(lambda: [line.split()[1] for line in web.requests()] == ["200", "304", "200"])


@pytest.mark.threaded
def test_a_refresh_swaps_the_lists_alone(lab, upstream, start, state):
    web = lab.keep(Nginx(lab))
    web.publish("ads", "old.example\n")
    config = lab.write("conf", f"blocklist = {URL}\nlist-refresh = 1m\n")
    daemon = start(config=config, workers=2)
    daemon.wait_for("list_fetched")
    web.freeze()
    backdate(state, 53)
    daemon.restart()
    assert not is_blocked("new.example")
    connections = len(upstream.connections)
    config.write_text("no such option\n")
    web.publish("ads", "new.example\n")
    web.thaw()
    daemon.wait_for("list_fetched")
    assert is_blocked("new.example") and not is_blocked("old.example")
    assert len(upstream.connections) == connections
    assert not daemon.events("reloaded") and not daemon.events("reload_failed")


def test_the_host_is_resolved_by_the_daemon_though_it_is_blocked(lab, upstream, start):
    web = lab.keep(Nginx(lab, "listen 127.0.6.3:443 ssl;"))
    web.publish("ads", "ads.example\n")
    upstream.address_of("lists.example", NGINX)
    upstream.answer("none.example", rcode="NXDOMAIN")
    daemon = start(
        hosts=lab.write("hosts", f"{NGINX} nas.lan\n"),
        blocklist=[lab.write("own", "lists.example\n"), "https://lists.example/ads"],
        record="alias.example CNAME lists.example",
        group="kids=127.0.9.1",
        group_blocklist="kids=http://alias.example/ads",
        allowlist=["https://nas.lan/ads", "https://none.example/ads", "https://127.0.6.3/ads"],
    )
    own, by_upstream, by_record, by_hosts, unknown, misnamed = settled(daemon)
    assert is_blocked("lists.example")
    assert by_upstream["names"] == by_record["names"] == by_hosts["names"] == 1
    assert "no address was found for none.example; nothing in it is used" in unknown["problem"]
    assert "certificate not accepted" in misnamed["problem"]
    assert own["age_s"] < 3600 and unknown["age_s"] is None


def test_redirects_are_followed_within_bounds(lab, start):
    add_address("198.51.100.1")
    web = lab.keep(
        Nginx(
            lab,
            f"""absolute_redirect off; listen 198.51.100.1:80;
            location = /up {{ return 301 https://{NGINX}/a/b/c; }}
            location = /a/b/c {{ add_header Location ../d?e; return 307; }}
            location = /a/d {{ return 302 /ads; }}
            location = /down {{ return 302 http://{NGINX}/ads; }}
            location = /inward {{ return 302 http://{NGINX}/ads; }}
            location = /mapped {{ return 302 http://[::ffff:0.0.0.0]/ads; }}
            location = /loop {{ return 308 /loop; }}""",
        )
    )
    web.publish("ads", "ads.example\n")
    urls = [f"http://{NGINX}/up", f"https://{NGINX}/down", f"http://{NGINX}/loop"]
    public = ["http://198.51.100.1/inward", "http://198.51.100.1/mapped"]
    up, down, loop, inward, mapped = settled(start(blocklist=urls + public))
    assert (up["names"], up["problem"]) == (1, "") and "HTTP/2.0 302 /a/d?e" in web.requests()
    assert "from https:// to http://" in down["problem"]
    assert "more than 5 times" in loop["problem"]
    assert "is a private address" in inward["problem"]
    assert "is a private address" in mapped["problem"]


def test_a_bad_download_never_replaces_the_copy(lab, start, state):
    server = lab.keep(
        Faulty(whole(b"ads.example\n"), (lab.authority.cert, lab.authority.cert_key))
    )
    daemon = start(blocklist=server.url)
    daemon.wait_for("list_fetched")
    (copy,) = copies(state)
    backdate(state, 25 * 3600)
    server.response = b"HTTP/1.1 503 Busy\r\nretry-after: 999\r\n\r\n"
    daemon.restart()
    assert daemon.wait_for("list_not_fetched")["retry_s"] == "999"
    for server.response, cause in [
        (OK + b"content-length: 99\r\n\r\nnew.example\n", "it was cut off"),
        (b"HTTP/1.1 304 Unasked\r\n\r\n", "HTTP status 304"),
        (OK + b"transfer-encoding: chunked\r\n\r\nc\r\nnew.example\n\r\n", "it was cut off"),
        (whole(b"<html>\n<title>Sign in</title>\n"), "is a web page"),
        (OK + b"\r\nnew.example\n", "it was cut off"),
        (whole(b""), "has no names"),
        (whole(gzip.compress(b"new.example\n")[:-5]), "gzip data is cut short"),
        (whole(gzip.compress(b"\n" * 1_000_000) * 11), "more than the limit"),
        (b"SSH-2.0\r\n", "not HTTP"),
    ]:
        daemon.control("reload")
        wait_until(lambda: cause in daemon.status()["lists"][0]["problem"], cause)
        assert is_blocked("ads.example") and copy.read_text() == "ads.example\n"
        assert not list(state.glob("list-*.new"))
    assert "not HTTP; its old content stays" in daemon.control("status").stdout
    assert daemon.status()["lists"][0]["age_s"] >= 25 * 3600


def test_a_download_has_a_size_limit(lab, start, state):
    os.truncate(lab.keep(Nginx(lab)).publish("ads", ""), 65 << 20)
    failure = start(blocklist=f"http://{NGINX}/ads").wait_for("list_not_fetched")
    assert "limit of 64 MB" in failure["reason"] and failure["retry_s"] == "900"
    assert not list(state.glob("list-*"))


def test_it_tries_again_after_a_boot_without_link_or_clock(lab, start):
    daemon = start(blocklist=URL, env=with_clock(FAKETIME="@2001-01-01 00:00:00"))
    assert daemon.wait_for("list_not_fetched")["retry_s"] == "2"
    assert not is_blocked("ads.example")
    lab.keep(Nginx(lab)).publish("ads", "ads.example\n")
    daemon.wait_for("list_fetched")
    assert is_blocked("ads.example") and daemon.status()["lists"][0]["problem"] == ""


@pytest.mark.threaded
def test_a_stalled_download_holds_up_no_query_reload_or_stop(lab, start, state):
    server = lab.keep(Faulty(OK + b"\r\nads.example\n"))
    server.may_close.clear()
    daemon = start(blocklist=server.url)
    wait_until(lambda: list(state.glob("list-*.new")))
    daemon.reload()
    assert not is_blocked("ads.example")
    daemon.stop()
    assert not list(state.glob("list-*"))


def test_a_stop_that_comes_between_two_downloads_starts_no_other(start, upstream):
    upstream.hold("lists.example")
    upstream.answer("lists.example", rcode="NXDOMAIN")
    daemon = start(
        upstream=f"udp://{upstream.host}",
        drop_type="AAAA",
        blocklist=["http://lists.example/ads", URL],
    )
    upstream.wait_for("lists.example")
    daemon.freeze()
    wait_until(lambda: "T (stopped)" in Path(f"/proc/{daemon.pid}/status").read_text())
    upstream.release("lists.example")
    wait_until(lambda: re.search(r"^\w+ +[1-9]", run("ss", "-Haun").stdout, re.M), "the answer")
    daemon.signal(signal.SIGTERM)
    daemon.thaw()
    assert daemon.child.wait(30) == 0


def test_secrets_reach_their_server_and_nobody_else(lab, start):
    other = lab.keep(Faulty(whole(b"ads.example\n")))
    users = lab.write("users", "me:{PLAIN}sw@rdfish\n")
    web = lab.keep(
        Nginx(
            lab,
            f"""auth_basic lists; auth_basic_user_file {users};
            location = /away {{ return 302 http://{FAULTY}/list; }}""",
        )
    )
    web.publish("ads", "ads.example\n")
    urls = [f"http://me:sw%40rdfish@{NGINX}/{path}?key=sesame" for path in ("ads", "away", "none")]
    daemon = start(blocklist=urls)
    assert [each["names"] for each in settled(daemon)] == [1, 1, 0]
    assert "HTTP/1.1 200 /ads?key=sesame" in web.requests()
    assert "authorization" not in other.heads[0]
    results = [daemon.control("status"), daemon.control("reload")]
    results.append(daemon.control("lookup", "ads.example"))
    for url in *urls, "http://me:rdfish/@a.example/?sesame":
        results.append(command("check", "--offline", upstream="127.0.4.1", blocklist=url))
    shown = daemon.log + "".join(result.stdout + result.stderr for result in results)
    assert f"in http://{NGINX}/ads?(hidden)" in shown
    assert "rdfish" not in shown and "sesame" not in shown


def test_a_reload_adds_and_removes_urls_and_their_copies(lab, start, state):
    web = lab.keep(Nginx(lab))
    config = lab.write("conf", "")
    daemon = start(config=config)
    for count, name in enumerate(["one", "two"], 1):
        web.publish(name, f"{name}.example\n")
        config.write_text(f"blocklist = https://{NGINX}/{name}\n")
        daemon.reload()
        daemon.wait_for("list_fetched", count)
    assert is_blocked("two.example") and not is_blocked("one.example")
    assert [copy.read_text() for copy in copies(state)] == ["two.example\n"]

    copies(state)[0].write_text("<html>")
    daemon.restart()
    daemon.wait_for("list_fetched")
    assert is_blocked("two.example")
    config.write_text("")
    (state / "list-of-my-own").touch()
    daemon.restart()
    assert [path.name for path in state.glob("list-*")] == ["list-of-my-own"]


def test_a_reload_reads_only_the_files_that_changed(lab, start):
    kept, changed = lab.write("kept", "a.example\n"), lab.write("changed", "b.example\n")
    daemon = start(blocklist=[kept, changed])
    before = changed.stat()
    changed.write_text("c.example\n")
    os.utime(changed, ns=(before.st_atime_ns, before.st_mtime_ns))
    daemon.reload()
    assert [Path(each["file"]) for each in daemon.events("list_loaded")] == [kept, changed, changed]
    assert is_blocked("a.example") and is_blocked("c.example")


def test_downloads_work_after_root_is_dropped(lab, upstream):
    lab.keep(Nginx(lab)).publish("ads", "ads.example\n")
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        daemon = lab.daemon(
            upstream=upstream,
            user="nobody",
            state_dir=f"{folder}/state",
            ca_file=shutil.copy(lab.authority.root, folder),
            blocklist=URL,
            env={"ASAN_OPTIONS": "detect_leaks=0"},
        )
        daemon.wait_for("list_fetched")
        assert is_blocked("ads.example")
        daemon.stop()


def test_check_fetches_nothing_and_a_url_needs_a_state_dir(lab, state):
    server = lab.keep(Faulty(whole(b"ads.example\n")))
    options = {"upstream": "127.0.4.1", "blocklist": server.url}
    result = command("check", "--offline", state_dir=state, **options)
    assert result.returncode == 0 and "has not been downloaded yet" in result.stdout
    result = command(**options)
    assert result.returncode != 0 and "needs a state-dir" in result.stderr
    assert not server.heads and not state.exists()


@pytest.mark.parametrize(
    "body, complaint",
    [
        (b"# Title: ads\n# Entries: 0\n", "has no names"),
        (b"[Adblock Plus]\n! Title: ads\n", "has no names"),
        (b"<!doctype html><html>" + b"<p>Moved</p>" * 1000, "is a web page"),
        (b"||www.", "a large share of all names"),
    ],
    ids=["comments", "adblock heading", "minified page", "cut off"],
)
def test_a_download_without_rules_replaces_no_list(lab, start, body, complaint):
    server = lab.keep(Faulty(whole(b"ads.example\n")))
    daemon = start(blocklist=server.url)
    settled(daemon)
    server.response = whole(body)
    assert complaint in daemon.control("update-lists").stdout and is_blocked("ads.example")


def test_the_same_bytes_are_not_written_again_and_any_others_are(lab, start, state):
    body = b"".join(b"n%d.example\n" % number for number in range(30000))
    server = lab.keep(Faulty(whole(body)))
    daemon = start(blocklist=server.url)
    settled(daemon)
    (copy,) = copies(state)
    before = copy.stat().st_ino, state.stat().st_mtime_ns
    assert "unchanged" in daemon.control("update-lists").stdout
    assert (copy.stat().st_ino, state.stat().st_mtime_ns) == before
    for other in body + b"z.example\n", body, body.replace(b"n20000.", b"m20000."), body[:11]:
        server.response = whole(other)
        assert ": changed" in daemon.control("update-lists").stdout and copy.read_bytes() == other


def test_a_url_can_say_that_its_plain_names_cover_nothing_below(lab, start):
    server = lab.keep(Faulty(whole(b"a.example\n*.b.example\n||c.example^\n")))
    settled(start(blocklist=server.url + "#names=exact"))
    names = "a.example", "x.a.example", "x.b.example", "x.c.example"
    assert [is_blocked(name) for name in names] == [True, False, True, True]
