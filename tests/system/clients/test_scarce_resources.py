"""A small, busy box: few descriptors, clients that do not read, and a core that others want."""
import os
import socket
from pathlib import Path

from lab.client import ask, ask_all, flags, framed, query, rcode, values
from lab.network import run, wait_until
from lab.web import Http2

ANSWER = ["192.0.2.1"]


def with_descriptors(count):
    return ["prlimit", f"--nofile={count}"]


def idle_clients(host, port, count):
    return [socket.create_connection((host, port)) for _ in range(count)]


def test_idle_clients_leave_the_daemon_descriptors_for_its_upstreams(lab, upstream):
    daemon = lab.daemon(
        upstream=f"udp://{upstream.host}",
        listen=["127.0.0.1", "tls://127.0.0.1", "https://127.0.0.1"],
        cert=lab.authority.cert,
        key=lab.authority.cert_key,
        tcp_idle="5m",
        prefix=with_descriptors(64),
    )
    assert daemon.events("connection_limit_lowered")[0]["option"] == "max-tcp-clients"
    idle = [idle_clients("127.0.0.1", port, 60) for port in (53, 853, 443, 8053)]
    assert values(ask("over-tcp.example", tcp=True)) == ANSWER
    assert {rcode(reply) for reply in ask_all([f"n{n}.example" for n in range(8)])} == {"NOERROR"}
    assert daemon.status()["state"] == "working" and len(idle) == 4


def test_idle_clients_leave_the_relay_descriptors_for_its_upstreams(lab, upstream):
    relay = lab.relay(f"udp://{upstream.host}", request_timeout="1m", prefix=with_descriptors(64))
    idle = idle_clients(relay.host, 443, 60)
    assert Http2(relay.host, lab.authority.root).request("GET", "/v2/info").status == 200
    lab.daemon(relay=relay)
    assert values(ask("name.example")) == ANSWER
    assert len(idle) == 60 and not relay.events("accept_failed")


def queued_for_clients():
    rows = run("ss", "-Htn", "state", "all", "src", "127.0.0.1:53").stdout.splitlines()
    return sum(int(row.split()[2]) for row in rows if not row.startswith("LISTEN"))


def test_clients_that_never_read_share_one_small_budget(lab, upstream):
    daemon = lab.daemon(upstream=upstream, tcp_idle="5m")
    texts = [f'"{number:03}{"x" * 240}"' for number in range(200)]
    upstream.answer("large.example", *(f"large.example. 300 TXT {text}" for text in texts))
    assert len(values(ask("large.example", "TXT", tcp=True))) == 200
    sloppy = [socket.socket() for _ in range(40)]
    for client in sloppy:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        client.connect(("127.0.0.1", 53))
        client.sendall(framed(query("large.example", "TXT")) * 64)
    assert daemon.wait_for("connection_limited")["limit"] == "unread replies"
    assert len(values(ask("large.example", "TXT", tcp=True))) == 200
    wait_until(lambda: 0 < queued_for_clients() < 400_000, "the kernel to hold little")


def test_validation_runs_at_the_priority_of_the_rest(lab, real_relay):
    daemon = lab.validator(relay=real_relay)
    assert "AD" in flags(ask("www.alpha.tld", do=True))
    threads = [int(path.name) for path in Path(f"/proc/{daemon.pid}/task").iterdir()]
    priorities = [os.getpriority(os.PRIO_PROCESS, thread) for thread in threads]
    assert len(priorities) > 1 and set(priorities) == {os.nice(0)}
