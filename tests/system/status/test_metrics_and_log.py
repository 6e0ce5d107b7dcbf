"""Metrics, health, the log, and the status page in a real browser."""
import os
import re
import socket
import subprocess

import pytest

from lab.browser import chromium_flags
from lab.canned import Canned
from lab.client import Udp, ask, ask_all, values
from lab.network import run
from lab.programs import DNSFERRY, DNSFERRY_RELAY, command


def test_promtool_accepts_both_programs_metrics_and_no_label_grows_with_traffic(lab, real_relay):
    daemon = lab.daemon(
        relay=[real_relay, real_relay],
        fallback="udp://127.0.3.1",
        state_dir=lab.folder,
        blocklist=lab.write("block", "ads.example"),
    )

    def series(program):
        text = program.get("/metrics")[1]
        run("promtool", "check", "metrics", input=text)
        return [line.rsplit(" ", 1)[0] for line in text.splitlines() if line[0] != "#"]

    before = [series(daemon), series(real_relay)]
    ask_all([f"n{i}.plain.tld" for i in range(30)])
    assert [series(daemon), series(real_relay)] == before and len(set(before[0])) == len(before[0])
    assert real_relay.metric("home_queries_total", home="first", result="served") == 30
    assert daemon.metric("link_bytes_total") == real_relay.metric("link_bytes_total") > 0


def test_an_outage_shows_in_readyz_but_not_in_healthz(lab, upstream):
    daemon = lab.daemon(upstream=upstream, startup_check="require")
    assert (daemon.get("/readyz")[0], daemon.metric("upstream_up")) == (200, 1)
    upstream.close()
    ask("a.example")
    assert (daemon.get("/healthz")[0], daemon.get("/readyz")[0], daemon.metric("upstream_up")) == (
        200,
        503,
        0,
    )


def test_the_admin_port_is_read_only_and_refuses_a_foreign_host(lab, upstream):
    daemon = lab.daemon(upstream=upstream)
    hosts = [
        "localhost:8053",
        "[::1]:8053",
        "[fe80::1%eth0.2]:8053",
        "router.lan",
        "::1%evil.example",
        "evil.example",
        "127.0.0.1.evil.example:8053",
        "lan.example",
    ]
    assert [daemon.get("/status.json", host=host)[0] for host in hosts] == [200] * 4 + [403] * 4
    assert daemon.get("/", "POST")[0] == 405


def page(lab):
    return run(
        "chromium",
        *chromium_flags(lab.folder / "browser"),
        "--virtual-time-budget=2000",
        "--dump-dom",
        "http://127.0.0.1:8053/",
        timeout=120,
    ).stdout


def test_the_page_shows_a_healthy_daemon(lab, real_daemon):
    for _ in range(4):
        ask("www.alpha.tld")
    html = page(lab)
    assert (
        ">DNS is working<" in html
        and "Through the relay https://127.0.2.1." in html
        and ">75%<" in html
    )
    assert html.count("<rect") == 4 and not re.search(r'(src|href)="(https?:)?//', html)


def test_the_page_explains_an_outage_and_text_from_the_network_stays_text(lab):
    relay = lab.keep(
        Canned("127.0.2.1", lambda *_: (200, {"content-type": "<img src=x>\xff"}, b""))
    )
    daemon = lab.daemon(relay=relay, relay_protocol="v1")
    daemon.wait_for_state("down")
    html = page(lab)
    assert (
        ">Outage: only known names resolve<" in html
        and "&lt;img src=x&gt;" in html
        and "<img" not in html
    )


def test_the_query_log_has_client_name_outcome_and_time_with_names_escaped(lab, upstream):
    daemon = lab.daemon(upstream=upstream, log_queries="on")
    for _ in range(30):
        ask(r'a\010b\ "c=.example', source="127.0.0.9")
    first, second, *rest = daemon.events("query")
    assert (first["client"], first["name"], first["type"]) == (
        "127.0.0.9",
        r"a\010b\032\034c\061.example.",
        "A",
    )
    assert (first["outcome"], second["outcome"], second["ms"], len(rest)) == (
        "resolved",
        "hit",
        "0",
        28,
    )


def test_the_log_is_rate_limited(lab, upstream):
    daemon = lab.daemon(upstream=upstream, allow="10.0.0.0/8")
    Udp().send(*["a.example"] * 50)
    daemon.wait_for_metric("queries_total", 50, outcome="denied")
    assert len(daemon.events("client_denied")) == 20


def test_a_log_that_nobody_reads_does_not_stop_dns(upstream):
    read_end, write_end = os.pipe()
    daemon = subprocess.Popen(
        [DNSFERRY, "--upstream", f"udp://{upstream.host}", "--log-queries"], stderr=write_end
    )
    try:
        assert b"event=ready" in os.read(read_end, 100)
        for _ in range(20):
            assert all(values(reply) for reply in ask_all(["x" * 60 + ".localhost"] * 100))
    finally:
        daemon.kill()
        daemon.wait()


@pytest.mark.parametrize("level,is_logged", [("info", True), ("warn", False)])
def test_the_log_can_go_to_syslog_from_a_level_up(lab, level, is_logged):
    (lab.folder / "dev").mkdir()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as logger:
        logger.bind(f"{lab.folder}/dev/log")
        logger.settimeout(15)
        daemon = subprocess.Popen(
            [
                "unshare",
                "--mount",
                "sh",
                "-c",
                f'mount --bind {lab.folder}/dev /dev && exec "$@"',
                "sh",
                DNSFERRY,
                "--upstream=tcp://127.0.4.1",
                "--log=syslog",
                f"--log-level={level}",
            ]
        )
        try:
            line = logger.recv(1000).decode()
        finally:
            daemon.kill()
            daemon.wait()
    expected = (
        "<30>dnsferry[{}]: level=info event=ready"
        if is_logged
        else "<28>dnsferry[{}]: level=warn event=upstream_down"
    )
    assert line.startswith(expected.format(daemon.pid))


def test_both_programs_name_their_version_and_commit(lab, real_relay):
    def git(*words):
        return run("git", "-C", os.path.dirname(__file__), *words, check=False).stdout.strip()

    programs = {DNSFERRY: lab.daemon(relay=real_relay), DNSFERRY_RELAY: real_relay}
    for path, program in programs.items():
        _, version, *rest = command("--version", program=path).stdout.splitlines()[0].split()
        commit = "".join(rest).strip("()")
        assert version != "0.1.0" and git("cat-file", "-t", commit) == git("cat-file", "-t", "HEAD")
        assert program.metric("build_info", version=version, commit=commit) == 1
