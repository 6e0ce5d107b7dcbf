"""The admin port: metrics, the health routes, and the version."""
import os
import re

import pytest

from lab.client import ask, ask_all
from lab.fleet import Redis
from lab.network import run
from lab.programs import DNSFERRY, DNSFERRY_RELAY, ROOT, command


def test_the_alert_rules_pass_their_tests_and_use_only_metrics_that_exist(lab):
    folder = ROOT / "deploy/prometheus"
    run("promtool", "test", "rules", "alerts_test.yml", cwd=folder)
    rules, tests = ((folder / name).read_text() for name in ("alerts.yml", "alerts_test.yml"))
    assert all(f"alertname: {name}\n" in tests for name in re.findall(r"alert: (\w+)", rules))

    shared = lab.keep(Redis(lab)).url
    relay = lab.relay(lab.resolver(), state_dir=lab.folder / "relay", shared_cache=shared)
    daemon = lab.validator(
        relay=relay,
        state_dir=lab.folder / "state",
        blocklist=lab.write("block", "ads.example"),
        listen="tls://127.0.0.1",
        cert=lab.authority.cert,
        key=lab.authority.cert_key,
    )
    for of_relay, name, labels in re.findall(r"dnsferry_(relay_)?(\w+)(\{.*?\})?", rules):
        wanted = dict(re.findall(r'(\w+)!?="(\w+)"', labels))
        assert (relay if of_relay else daemon).metric(name, **wanted) >= 0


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


def test_both_programs_name_their_version_and_commit(lab, real_relay):
    def git(*words):
        return run("git", "-C", os.path.dirname(__file__), *words, check=False).stdout.strip()

    programs = {DNSFERRY: lab.daemon(relay=real_relay), DNSFERRY_RELAY: real_relay}
    for path, program in programs.items():
        _, version, *rest, _, _ = command("--version", program=path).stdout.split()
        commit = "".join(rest).strip("()")
        assert version != "0.1.0" and git("cat-file", "-t", commit) == git("cat-file", "-t", "HEAD")
        assert program.metric("build_info", version=version, commit=commit) == 1


def test_the_lab_refuses_a_metric_or_a_label_that_does_not_exist(lab, upstream):
    daemon = lab.daemon(upstream=upstream)
    assert daemon.metric("queries_total", outcome="hit") == 0
    with pytest.raises(AssertionError, match="there is no metric"):
        daemon.metric("queries")
    for labels in {"outcome": "hits"}, {"result": "hit"}, {"come": "hit"}:
        with pytest.raises(AssertionError, match="no sample"):
            daemon.metric("queries_total", **labels)
