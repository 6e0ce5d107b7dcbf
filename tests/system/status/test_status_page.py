"""The status page's history and outages, and what a password opens: by HTTP, and in a browser."""
import gzip
import os
import shutil
import signal
import tempfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from lab.browser import Browser
from lab.client import ask, ask_all, rcode
from lab.load import Load
from lab.network import run, wait_until
from lab.programs import ROOT, command
from lab.timeline import Timeline
from lab.visitor import PASSWORD, Visitor

ROUTES = ["sign-out", "queries", "allowed", "allow", "take-back", "pause", "flush"]
ROUTES += ["causes", "lookup", "rules", "update-lists"]


@pytest.fixture
def start(lab, upstream):
    defaults = {
        "upstream": upstream,
        "state_dir": lab.folder / "state",
        "admin_password_file": lab.write("password", PASSWORD + "\n"),
        "blocklist": lab.write("ads.txt", "ads.example\n"),
        "hosts": lab.write("hosts", "127.0.0.9 tablet\n"),
    }
    return lambda **options: lab.daemon(**{**defaults, **options})


def test_the_files_are_the_same_with_and_without_gzip(start):
    start()
    folder = ROOT / "common/service/admin/page"
    for name in "status.css", *(script.name for script in folder.glob("*.js")):
        source = (folder / name).read_bytes()
        response, packed = Visitor().send("GET", "/" + name, accept_encoding="br, gzip")
        assert response.headers["content-encoding"] == "gzip" and gzip.decompress(packed) == source
        response, plain = Visitor().send("GET", "/" + name)
        assert "content-encoding" not in response.headers and plain == source


def test_the_day_holds_48_half_hours_and_the_hour_60_minutes(lab, start):
    timeline = Timeline(lab.folder)
    daemon = start(env=timeline.env, upstream="udp://127.0.4.1")

    def blocked(key):
        return [period["blocked"] for period in daemon.status()[key]]

    ask_all(["ads.example"] * 2)
    timeline.move_to(2 * 3600)
    daemon.status()
    ask("ads.example")
    assert (blocked("day"), blocked("history")) == ([2, 0, 0, 0, 1], [0] * 59 + [1])
    timeline.move_to(25 * 3600)
    assert blocked("day") == [0, 1] + [0] * 46


@pytest.mark.threaded
def test_an_outage_is_remembered_with_its_queries_also_across_a_reload(lab, start, upstream):
    daemon = start(startup_check="warn")
    ask("known.example")
    assert daemon.status()["outages"] == []
    upstream.close()
    daemon.wait_for_state("down")
    for name in ["known.example"] * 3 + ["new.example", "ads.example"]:
        ask(name)
    daemon.reload()
    daemon.wait_for_state("down")
    assert [outage["is_over"] for outage in daemon.status()["outages"]] == [False]
    lab.scripted()
    daemon.wait_for("upstream_up")
    ask("known.example")
    (outage,) = daemon.status()["outages"]
    assert (outage["is_over"], outage["carried"], outage["failed"]) == (True, 3, 1)
    assert "3 answered from the cache, 1 failed" in daemon.control("status").stdout


def test_an_expired_answer_that_is_renewed_behind_the_client_saves_a_wait(start, upstream):
    upstream.address_of("short.example", "192.0.2.7", ttl=1)
    daemon = start(min_ttl="0")
    ask("short.example")
    daemon.wait_for_expiry("short.example")
    assert daemon.status()["waits_saved"] == {"refreshes": 0, "companions": 0}
    ask("short.example")
    daemon.wait_for_metric("refresh_waits_saved_total", 1)
    assert daemon.status()["waits_saved"]["refreshes"] == 1


def test_nothing_is_shown_or_changed_without_a_session(start):
    daemon = start()
    ask("private.example")
    owner, stranger = Visitor().sign_in(), Visitor()
    for stranger.token in "", owner.token[:-1], owner.token.swapcase():
        assert {stranger.post(route, seconds=60)[0] for route in ROUTES} == {401}
    assert "private.example" not in daemon.get("/status.json")[1] + daemon.get("/metrics")[1]
    # These are what another site's page can make a browser send.
    assert stranger.post("sign-in", "text/plain", password=PASSWORD)[0] == 415
    for method in "GET", "OPTIONS":
        response, _ = owner.send(method, "/api/pause", origin="http://other.example")
        assert response.status == 405 and "access-control-allow-origin" not in response.headers
    assert [owner.post("pause", seconds=bad)[0] for bad in (-1, 86401, "5", None)] == [400] * 4
    assert daemon.status()["paused_for_s"] == 0
    assert [owner.post(route)[0] for route in ("queries", "sign-out", "queries")] == [200, 200, 401]


def test_wrong_passwords_shut_out_their_address_and_no_other(start):
    start()
    forgetful = Visitor("127.0.0.9")
    assert [forgetful.post("sign-in", password="no")[0] for _ in range(6)] == [401] * 5 + [429]
    assert forgetful.post("sign-in", password=PASSWORD)[0] == 429
    assert Visitor().post("sign-in", password=PASSWORD)[0] == 200


@pytest.mark.threaded
def test_the_password_comes_changes_and_goes_with_a_reload(lab, start):
    config = lab.write("config", "")
    daemon = start(config=config, admin_password_file=None)
    ask("before.example")
    assert Visitor().post("sign-in", password="")[0] == 405

    config.write_text(f"admin-password-file = {lab.folder}/password\n")
    daemon.reload()
    ask("during.example")
    owner = Visitor().sign_in()
    daemon.reload()
    assert owner.names()[0] == ["during.example."]

    lab.write("password", "\n")
    assert "password is empty" in daemon.control("reload").stderr and owner.names()[0]
    lab.write("password", "another\n")
    daemon.reload()
    assert owner.post("queries")[0] == owner.post("sign-in", password=PASSWORD)[0] == 401

    owner.sign_in("another")
    config.write_text("")
    daemon.reload()
    assert owner.post("queries")[0] == 405 and not daemon.status()["has_password"]
    config.write_text(f"admin-password-file = {lab.folder}/password\n")
    daemon.reload()
    assert owner.post("queries")[0] == 401 and owner.sign_in("another").names()[0] == []


@pytest.mark.parametrize(
    "text,cause",
    [(None, "No such file"), ("hush\nhush\n", "one line"), ("hush" * 65, "longer")],
    ids=["missing", "two", "long"],
)
def test_a_bad_password_file_is_named_and_not_quoted(lab, text, cause):
    path = lab.write("password", text) if text else lab.folder / "password"
    error = command(upstream="udp://127.0.4.1", admin_password_file=path).stderr
    assert "admin-password-file: " in error and cause in error and "hush" not in error


def test_queries_come_a_hundred_at_a_time_and_a_foreign_cursor_starts_over(start):
    start()
    names = [f"n{i}.ads.example." for i in range(130)]
    ask_all(names[:65]), ask_all(names[65:])
    owner = Visitor().sign_in()
    first, reply = owner.names()
    rest, last = owner.names(reply["cursor"])
    assert (first, rest) == (names[:100], names[100:]) and reply["has_more"] > last["has_more"]
    assert owner.names(last["cursor"])[0] == [] and reply["starts_over"] > last["starts_over"]
    for cursor in "AQ", "!", "A" * 500, reply["cursor"][:10] + last["cursor"][10:]:
        assert owner.names(cursor)[0] == first


@pytest.mark.threaded
def test_allowed_names_outlast_a_restart_and_lines_by_hand_are_kept(lab, start):
    daemon = start()
    file = lab.write("state/allowed", "# mine\nold.example\n")
    owner = Visitor().sign_in()
    both = (200, {"allowed": ["old.example", "ads.example"]})
    for spelling in "Ads.Example.", "ads.example":
        assert owner.post("allow", name=spelling) == both
    assert rcode(ask("ads.example")) == "NOERROR"
    for bad in "", ".", "a.example\nb.example", "10.0.0.1", "<b>", "a" * 300:
        assert owner.post("allow", name=bad)[0] == 400
    daemon.restart()
    assert rcode(ask("ads.example")) == "NOERROR" and owner.sign_in().post("allowed") == both
    owner.post("take-back", name="old.example")
    assert owner.post("take-back", name="ads.example") == (200, {"allowed": []})
    assert rcode(ask("ads.example")) == "NXDOMAIN" and "# mine\n" in file.read_text()


def test_allowing_the_name_that_was_asked_for_mends_a_blocked_alias(start, upstream):
    records = "shop.example. 300 CNAME ads.example.", "ads.example. 300 A 192.0.2.7"
    upstream.answer("shop.example", *records)
    start()
    assert rcode(ask("shop.example")) == "NXDOMAIN"
    owner = Visitor().sign_in()
    (row,) = owner.names()[1]["queries"]
    assert (row[5], row[8]) == ("blocked", "ads.example.") and row[9].endswith("/ads.txt")
    owner.post("allow", name="shop.example")
    assert [rcode(ask(name)) for name in ("shop.example", "ads.example")] == ["NOERROR", "NXDOMAIN"]


def test_an_allow_that_cannot_work_says_why(lab, start):
    def refusal():
        status, text = Visitor().sign_in().post("allow", name="ads.example")
        assert status == 503 and rcode(ask("ads.example")) == "NXDOMAIN"
        return text

    daemon = start(state_dir=None)
    assert "state-dir, which is not set" in refusal()
    daemon.stop()

    disk = lab.folder / "disk"
    disk.mkdir()
    script = f'mount -t tmpfs -o size=256k tmpfs {disk} && exec "$@"'
    daemon = start(state_dir=disk, prefix=["unshare", "--mount", "sh", "-c", script, "sh"])
    inside = f"/proc/{daemon.pid}/root{disk}"
    run("sh", "-c", f"head -c 300000 /dev/zero >{inside}/filler", check=False)
    assert "No space left on device" in refusal()
    os.remove(f"{inside}/filler")
    with open(f"{inside}/allowed", "w") as file:
        file.writelines(f"n{i}.example\n" for i in range(10000))
    assert "room for 10000 names" in refusal()
    os.remove(f"{inside}/allowed")
    owner = Visitor().sign_in()
    (lab.folder / "ads.txt").unlink()
    assert "saved, but not in force" in owner.post("allow", name="ads.example")[1]


@pytest.mark.threaded
def test_an_allow_needs_none_of_the_files_that_only_root_can_read(lab, start, upstream):
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        (lab.folder / "password").chmod(0o600)
        daemon = start(
            upstream=f"udp://{upstream.host}",
            ca_file=None,
            hosts=None,
            user="nobody",
            workers=2,
            state_dir=f"{folder}/state",
            blocklist=shutil.copy(lab.folder / "ads.txt", folder),
            env={"ASAN_OPTIONS": "detect_leaks=0"},
        )
        owner = Visitor().sign_in()
        for route, expected in ("allow", "NOERROR"), ("take-back", "NXDOMAIN"):
            assert owner.post(route, name="ads.example")[0] == 200
            assert rcode(ask("ads.example")) == expected
        assert "Permission denied" in daemon.control("reload").stderr
        daemon.stop()


@pytest.mark.threaded
def test_a_stop_during_an_allow_is_clean(lab, start):
    daemon = start()
    owner = Visitor().sign_in()
    (lab.folder / "ads.txt").unlink()
    os.mkfifo(lab.folder / "ads.txt")  # The swap of the lists waits for it.
    connection = owner.begin("allow", name="ads.example")
    wait_until((lab.folder / "state/allowed").exists)
    assert "another action is under way" in owner.post("flush")[1]
    daemon.signal(signal.SIGTERM)
    assert daemon.child.wait(30) == 0
    connection.close()


@pytest.mark.threaded
def test_actions_take_effect_under_load_and_between_reloads(start):
    daemon = start(workers=3, timeout="20s")
    owner, reader = Visitor().sign_in(), Visitor().sign_in()

    def asking(device):
        def job(number):
            names = [f"n{device}-{number}.example", "popular.example"]
            assert [rcode(reply) for reply in ask_all(names)] == ["NOERROR"] * 2
            assert rcode(ask(f"n{number}.ads.example")) in ("NOERROR", "NXDOMAIN")

        return job

    def watching(_):
        assert reader.post("queries")[0] == daemon.get("/metrics")[0] == 200
        assert daemon.status()["has_password"]

    steps = [
        ("allow", {"name": "ads.example"}, "NOERROR"),
        ("take-back", {"name": "ads.example"}, "NXDOMAIN"),
        ("pause", {"seconds": 600}, "NOERROR"),
        ("pause", {"seconds": 0}, "NXDOMAIN"),
        ("flush", {}, "NXDOMAIN"),
    ]
    with Load(*map(asking, range(3)), watching) as load:
        for route, body, expected in steps * 3:
            load.wait_for_progress()
            assert owner.post(route, **body)[0] == 200 and rcode(ask("ads.example")) == expected
            assert daemon.control("reload").returncode == 0
            assert rcode(ask("ads.example")) == expected


@pytest.mark.threaded
def test_the_list_of_queries_has_each_query_of_every_worker_once(start):
    start(workers=3, timeout="20s")
    owner, listed, cursor = Visitor().sign_in(), [], ""
    asked = [[f"n{device}-{i}.ads.example." for i in range(100)] for device in range(3)]

    def has_read_all():
        nonlocal cursor
        names, reply = owner.names(cursor)
        cursor = reply["cursor"]
        listed.extend(names)
        return len(listed) >= 300

    with ThreadPoolExecutor(len(asked)) as devices:
        replies = devices.map(lambda names: [rcode(ask(name)) for name in names], asked)
        wait_until(has_read_all)
    assert list(replies) == [["NXDOMAIN"] * 100] * 3 and sorted(listed) == sorted(sum(asked, []))


def test_a_household_finds_out_why_a_site_does_not_work_and_mends_it(lab, start, upstream):
    relay = lab.relay(upstream)
    daemon = start(relay=relay, upstream=None)
    for name in "ads.example", "shop.example", "shop.example", r"<img\032src=x>.example":
        ask(name, source="127.0.0.9")
    browser = lab.keep(Browser(lab.folder))
    browser.emulate(360)
    browser.open(daemon)
    assert "4 queries 1 blocked, 25% 0 old answers used" in browser.text("#day-figures")
    assert browser.text("#lists").startswith("1 name /") and browser.fits_its_width()

    browser.click("[href='#queries']")
    browser.wait_for("#signed-out", "Sign in")
    browser.type("#password", "wrong\n")
    browser.wait_for("#refusal", "not the password")
    browser.type("#password", PASSWORD + "\n")
    browser.wait_for("#found", "4 queries since")
    assert browser.text("#top-names").startswith("shop.example 2") and browser.fits_its_width()
    assert browser.text("#top-blocked, #top-devices") == "ads.example 1 tablet 4"
    assert "src" in browser.text("#recent") and not browser.evaluate("document.images.length")

    browser.emulate(1100, scheme="dark")
    browser.type("#search", "tablet blocked")
    assert browser.text("#found").startswith("1 of 4 queries")
    assert "by the rule" in browser.text("#recent") and "ads.txt" in browser.text("#recent")
    browser.click("#recent button")
    browser.wait_for("#notice", "ads.example is allowed")
    assert rcode(ask("ads.example")) == "NOERROR"
    browser.click("#rules button")
    browser.wait_for("#notice", "ads.example is blocked")
    browser.click("#pause")
    browser.wait_for("#paused", "resumes in 5 minutes")
    assert rcode(ask("ads.example")) == "NOERROR"
    browser.click("#resume")
    browser.wait_for("#notice", "not paused")
    assert rcode(ask("ads.example")) == "NXDOMAIN"
    browser.click("#flush")
    browser.wait_for("#notice", "forgotten 3 answers")
    browser.click("#sign-out")
    browser.wait_for("#signed-out", "Sign in")
    assert "ads.example" not in browser.driver.page_source

    browser.open(relay, "#queries")
    assert "DNS is working" in browser.text("#verdict") and "failed" in browser.text("#day-figures")
    assert not browser.text("#tabs, #queries-tab, #saved, #lists")
    assert [text for text in browser.complaints() if "status of 401" not in text] == []
