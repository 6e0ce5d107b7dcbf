"""The bytes of docs/protocol.md: each of our two sides against another implementation."""
import hashlib
import json
import threading

import dns.name
import pytest

from lab.canned import Canned
from lab.client import Udp, ask, ask_all, ede, name_of, rcode, values
from lab.network import wait_until
from lab.web import BATCH_TYPE, Http1, Http2, batch_of, frame, frames, post_batch

ANSWER, ERROR, UNCHANGED, PUSH, PENDING = range(1, 6)
ONE_ADDRESS = bytes.fromhex("00 010000 c00c 0001 0001 0000012c 0004 c0000201")


@pytest.fixture(params=[Http1, Http2])
def client(request, lab, upstream):
    return request.param(lab.relay(upstream).host, lab.authority.root)


def test_the_example_in_the_docs(client):
    response = post_batch(client, bytes.fromhex("01 0d 00 01 0161 076578616d706c65 00"))
    assert response.body == bytes.fromhex("01 15 00") + ONE_ADDRESS
    assert (
        response.headers["content-type"] == BATCH_TYPE
        and response.headers["x-accel-buffering"] == "no"
    )
    assert "content-length" not in response.headers


def test_info_gives_the_version_and_limits(client):
    info = json.loads(client.request("GET", "/v2/info").body)
    assert (info["v"], info["auth_required"], info["limits"]["max_items"]) == (2, True, 256)


def test_unknown_frames_are_skipped_and_a_malformed_query_fails_alone(client):
    body = frame(99, b"later") + frame(1, b"\0\1\5cut") + batch_of("a.example", tail=b"more")
    replies = dict(frames(post_batch(client, body).body))
    assert replies[ERROR][:2] == b"\0\1" and replies[ANSWER] == b"\1" + ONE_ADDRESS


@pytest.mark.parametrize(
    "body,status",
    [
        (b"", 200),
        (batch_of("a.example")[:-1], 400),
        (b"\1\xff\xff\xff\x7f", 400),
        (frame(2, bytes([1, 32, 1, 2, 3, 4])), 400),
        (batch_of(*["a"] * 256), 200),
        (batch_of(*["a"] * 257), 413),
    ],
    ids=range(6),
)
def test_a_batch_with_broken_framing_or_too_many_queries_is_refused_whole(client, body, status):
    assert post_batch(client, body).status == status


def test_the_digest_is_as_documented(client):
    parts = [b"\3\0\0", b"\0\1a\7example\0\0\1\0\1\xc0\0\2\1"]
    digest = (
        sum(int.from_bytes(hashlib.sha256(part).digest()[:8], "big") for part in parts) % 2**64
    )
    body = batch_of("a.example", flags=0x30, tail=b"\0" + digest.to_bytes(8, "big"))
    assert frames(post_batch(client, body).body) == [(UNCHANGED, b"\0\xac\2")]


def test_a_padded_batch_gets_a_padded_response(client):
    assert (
        len(post_batch(client, batch_of("a.example", "b.example") + frame(0, b"")).body) % 468 == 0
    )


def relay_that_says(lab, script, info=None, requests=None):
    def respond(method, path, headers, body):
        if method == "GET":
            return (
                200,
                {"content-type": "application/json"},
                json.dumps(info or {"v": 2, "limits": {"max_items": 64}}).encode(),
            )
        if requests is not None:
            requests.append(body)
        return (
            200,
            {"content-type": BATCH_TYPE},
            script([payload for kind, payload in frames(body) if kind == 1]),
        )

    return lab.keep(Canned("127.0.2.1", respond, (lab.authority.cert, lab.authority.cert_key)))


def answer_all(queries):
    return b"".join(frame(ANSWER, bytes([i]) + ONE_ADDRESS) for i in range(len(queries)))


def push(rdtype, name):
    return frame(
        PUSH,
        bytes([0, rdtype])
        + dns.name.from_text(name).to_wire()
        + ONE_ADDRESS[:6]
        + bytes([0, rdtype])
        + ONE_ADDRESS[8:],
    )


def test_the_daemon_skips_unknown_frames_and_a_malformed_answer_fails_alone(lab):
    def script(queries):
        return (
            frame(77, b"later")
            + frame(ANSWER, b"\x63" + ONE_ADDRESS)
            + b"".join(
                frame(ANSWER, bytes([i]) + (ONE_ADDRESS[:-1] if b"bad" in query else ONE_ADDRESS))
                for i, query in enumerate(queries)
            )
        )

    lab.daemon(relay=relay_that_says(lab, script))
    replies = {
        name_of(reply): rcode(reply) for reply in ask_all(["a.example", "bad.example", "c.example"])
    }
    assert replies == {"a.example": "NOERROR", "bad.example": "SERVFAIL", "c.example": "NOERROR"}


@pytest.mark.parametrize(
    "body,reason",
    [
        (b"", "unanswered"),
        (frame(PENDING, b"\0"), "pending"),
        (b"\1\xff\xff\xff\x7f\0\0", "too large"),
        (frame(UNCHANGED, b"\0\5"), "malformed"),
    ],
    ids=range(4),
)
def test_a_relay_that_gives_no_answer_is_a_named_failure(lab, body, reason):
    lab.daemon(
        relay=relay_that_says(
            lab, lambda queries: body if b"example" in queries[0] else answer_all(queries)
        )
    )
    assert reason in ede(ask("a.example"))[1]


def test_only_pushes_of_the_asked_name_s_chain_are_taken(lab):
    strays = (
        push(1, "bank.test")
        + push(48, "bank.test")
        + push(1, "example")
        + push(48, "sub.a.example")
    )
    daemon = lab.daemon(
        relay=relay_that_says(
            lab, lambda queries: strays + push(43, "example") + answer_all(queries)
        )
    )
    ask("plain.example")
    assert daemon.metric("cache_entries") == 1
    ask("a.example", do=True, cd=True)
    assert (daemon.metric("cache_entries"), daemon.metric("pushes_total")) == (3, 1)


def test_pushes_are_bounded_for_each_query(lab):
    daemon = lab.daemon(
        relay=relay_that_says(lab, lambda queries: push(48, "example") * 100 + answer_all(queries))
    )
    ask("a.example", do=True, cd=True)
    assert daemon.metric("pushes_total") == 32


def test_a_push_completes_the_flight_that_waits_for_it(lab):
    requests = []

    def script(queries):
        if b"\1a\7" in queries[0]:
            return push(48, "example") + answer_all(queries)
        released.wait(30)
        return b""

    released = threading.Event()
    daemon = lab.daemon(
        relay=relay_that_says(lab, script, requests=requests), startup_check="off", timeout="20s"
    )
    client = Udp().send("example", rdtype="DNSKEY", do=True)
    wait_until(lambda: requests)
    ask("a.example", do=True)
    assert client.receive(1)[0].answer and daemon.metric("flights") == 0
    released.set()


def test_with_padding_a_batch_is_a_multiple_of_128_bytes(lab):
    requests = []
    lab.daemon(relay=relay_that_says(lab, answer_all, requests=requests), padding="on")
    assert values(ask("a.example")) and values(ask("x" * 63 + "." + "y" * 60))
    assert [len(body) for body in requests] == [128, 256]


def test_the_daemon_adopts_a_relay_s_lower_limit_and_refuses_another_version(lab):
    relay = relay_that_says(lab, answer_all, {"v": 2, "limits": {"max_items": 2}})
    daemon = lab.daemon(relay=relay, startup_check="require")
    assert all(values(reply) for reply in ask_all([f"n{i}.example" for i in range(9)]))
    assert daemon.metric("batch_size_bucket", le="2") == daemon.metric("batch_size_count")
    daemon.stop()
    assert (
        "version 2 of the protocol, not 1"
        in lab.daemon(relay=relay, relay_protocol="v1").wait_for("upstream_down")["reason"]
    )
