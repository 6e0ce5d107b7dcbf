"""The log: its lines for queries, its rate limit, and where it goes."""
import os
import re
import socket
import subprocess

import pytest

from lab.client import Udp, ask, ask_all, values
from lab.programs import DNSFERRY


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
    priority, fields = (30, "info event=ready") if is_logged else (28, "warn event=upstream_down")
    stamp = r"[A-Z][a-z]{2} [ \d]\d \d\d:\d\d:\d\d"
    assert re.match(rf"<{priority}>{stamp} dnsferry\[{daemon.pid}\]: level={fields}", line)
