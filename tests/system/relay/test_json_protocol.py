"""ResilientDNS's JSON protocol, against a client and a relay that share no code with ours."""
import base64
import gzip
import json

import dns.message
import pytest

from lab.canned import Canned
from lab.client import ask, ask_all, ede, query, values
from lab.lab import TOKEN
from lab.scripted import usual
from lab.web import BEARER, Http1

LIMITS = {
    "max_items": 32,
    "max_request_bytes": 65536,
    "per_item_max_wire_bytes": 4096,
    "max_response_bytes": 262144,
}


def encode(wire):
    return base64.b64encode(wire).decode()


def item(name, rdtype="A"):
    return {"id": name, "q": encode(query(name, rdtype, id=9).to_wire())}


def body_of(items, **more):
    return json.dumps({"v": 1, "id": "bätch", "items": items, **more}).encode()


@pytest.fixture
def post(lab, upstream):
    relay = lab.relay(upstream, timeout="500ms")
    return lambda body, **headers: Http1(relay.host, lab.authority.root).request(
        "POST",
        "/v1/dns",
        body,
        {
            "content-type": "application/json; charset=utf-8",
            **BEARER,
            **{name.replace("_", "-"): value for name, value in headers.items()},
        },
    )


def test_info_needs_the_token_and_gives_the_limits(lab, upstream):
    client = Http1(lab.relay(upstream).host, lab.authority.root)
    assert json.loads(client.request("GET", "/v1/info").body) == {
        "v": 1,
        "auth_required": True,
        "limits": LIMITS,
    }
    assert client.request("GET", "/v1/info", headers={}).status == 401


def test_each_item_fares_on_its_own_under_status_200(post, upstream):
    upstream.always("mute.example", None)
    upstream.always("junk.example", b"junk")
    upstream.answer("big.example", f"big.example. 60 TYPE65280 \\# 5000 {'00' * 5000}")
    response = post(
        body_of(
            [
                item("a.example"),
                item("mute.example"),
                item("junk.example"),
                item("big.example", "TYPE65280"),
                {"id": "b64", "q": "!"},
                {"id": "long", "q": encode(bytes(4097))},
                {"id": "none"},
                7,
            ],
            meta={"any": [1]},
            other=None,
        )
    )
    content = json.loads(response.body)
    assert (response.status, content["v"], content["id"]) == (200, 1, "bätch")
    good, *bad = content["items"]
    reply = dns.message.from_wire(base64.b64decode(good["a"], validate=True))
    assert (good["id"], good["ok"], reply.id, values(reply)) == (
        "a.example",
        True,
        9,
        ["192.0.2.1"],
    )
    assert [(each["id"], each["ok"], each["err"]) for each in bad] == [
        ("mute.example", False, "timeout"),
        ("junk.example", False, "upstream_error"),
        ("big.example", False, "too_large"),
        ("b64", False, "bad_request"),
        ("long", False, "too_large"),
        ("none", False, "bad_request"),
        ("", False, "bad_request"),
    ]


def test_both_bodies_may_be_gzip(post):
    body = body_of([item(f"n{i}.example") for i in range(32)])
    response = post(gzip.compress(body), content_encoding="gzip", accept_encoding="br, gzip;q=0.5")
    assert response.headers["content-encoding"] == "gzip"
    assert [each["ok"] for each in json.loads(gzip.decompress(response.body))["items"]] == [
        True
    ] * 32
    assert "content-encoding" not in post(body, accept_encoding="gzip;q=0").headers


def test_a_batch_that_is_wrong_as_a_whole_is_rejected(post, upstream):
    good = body_of([item("a.example")])
    for status, body, encoding in [
        (413, body_of([item("a.example")] * 33), ""),
        (413, good + b" " * 65536, ""),
        (413, gzip.compress(good + b" " * 10**7), "gzip"),
        (400, gzip.compress(gzip.compress(good)), "gzip"),
        (400, good, "gzip"),
        (415, good, "br"),
        (415, gzip.compress(good), "gzip, gzip"),
        (400, b"[]", ""),
        (400, b"", ""),
        (400, good.replace(b'"v": 1', b'"v": 2'), ""),
        (400, b'{"v": 1, "id": 1, "items": []}', ""),
        (400, body_of([], meta=json.loads("[" * 40 + "]" * 40)), ""),
    ]:
        assert post(body, content_encoding=encoding).status == status, body[:40]
    assert upstream.count() == 0


def foreign_relay(lab, limits=LIMITS, is_secure=False):
    def respond(method, path, headers, body):
        if headers["authorization"] != f"Bearer {TOKEN}":
            return 403, {}, b""
        if (method, path) == ("GET", "/base/v1/info"):
            return (
                200,
                {"content-type": "application/json"},
                json.dumps({"v": 1, "auth_required": True, "limits": limits}).encode(),
            )
        request = json.loads(body)
        assert (path, request["v"], headers["content-type"]) == (
            "/base/v1/dns",
            1,
            "application/json",
        )
        assert len(request["items"]) <= limits["max_items"] and "gzip" in headers["accept-encoding"]
        items = []
        for each in reversed(request["items"]):
            wire = base64.b64decode(each["q"], validate=True)
            items.append(
                {"id": each["id"], "ok": False, "err": "timeout"}
                if b"slow" in wire
                else {
                    "id": each["id"],
                    "ok": True,
                    "a": encode(usual(dns.message.from_wire(wire)).to_wire()),
                }
            )
        content = json.dumps({"v": 1, "id": request["id"], "items": items}).encode()
        return (
            200,
            {"content-type": "application/json", "content-encoding": "gzip"},
            gzip.compress(content),
        )

    certificate = (lab.authority.cert, lab.authority.cert_key) if is_secure else None
    return f"{lab.keep(Canned('127.0.2.1', respond, certificate)).url}/base/#token={TOKEN}"


@pytest.mark.parametrize("is_secure", [False, True])
def test_the_daemon_works_with_a_foreign_relay_over_http_1(lab, is_secure):
    lab.daemon(
        relay=foreign_relay(lab, is_secure=is_secure), relay_protocol="v1", startup_check="require"
    )
    assert all(
        values(reply) == ["192.0.2.1"] for reply in ask_all([f"n{i}.example" for i in range(100)])
    )
    assert ede(ask("slow.example")) == (23, "the relay says: timeout")


@pytest.mark.parametrize("key", LIMITS)
def test_the_daemon_refuses_a_relay_whose_limits_are_lower(lab, key):
    daemon = lab.daemon(relay=foreign_relay(lab, {**LIMITS, key: 16}), relay_protocol="v1")
    assert f"{key} is 16" in daemon.wait_for("upstream_down")["reason"]


def test_our_two_ends_speak_it_with_signatures_intact(lab, real_relay):
    lab.daemon(relay=real_relay, relay_protocol="v1", startup_check="require")
    assert len(ask("far.alpha.tld", do=True).answer) == 4
