"""Writes a valid input or two for each fuzzer to start from. They are the same in every run."""
import base64
import gzip
import json
import sys
from pathlib import Path

import dns.edns
import dns.message
import dns.rrset

from validator_seeds import VALIDATOR_SEEDS

query = dns.message.make_query(
    "a.example", "A", id=1, want_dnssec=True, options=[dns.edns.ECSOption("192.0.2.0", 24)]
)
answer = dns.message.make_response(query)
answer.use_edns(0, options=[dns.edns.EDEOption(17, "why")])
for section, records in (
    answer.answer,
    [
        "a.example. CNAME b.example.",
        "b.example. A 192.0.2.1",
        "b.example. A 10.0.0.1",
        "b.example. HTTPS 1 . ipv4hint=10.0.0.1",
        'b.example. NAPTR 1 2 "u" "s" "" b.example.',
        "b.example. RRSIG NAPTR 13 2 60 20900101000000 20200101000000 1 example. AAAA",
        "b.example. RRSIG A 13 2 60 20900101000000 20200101000000 1 example. AAAA",
    ],
), (answer.authority, ["example. SOA a.example. b. 1 2 3 4 5", "a.example. NS b.example."]):
    section += [
        dns.rrset.from_text(name, 60, "IN", kind, data)
        for name, kind, data in (line.split(None, 2) for line in records)
    ]
NAME = b"\1a\7example\0"
BODY = bytes.fromhex("00 010000 c00c 0001 0001 0000012c 0004 c0000201")
V1 = json.dumps(
    {"v": 1, "id": "x", "items": [{"id": "0", "q": base64.b64encode(query.to_wire()).decode()}]}
).encode()
ALIAS = bytes.fromhex("00 010000 c00c 0005 0001 0000012c 0007") + b"\1b\3net\0"
V1_ITEMS = [
    {"id": "0", "ok": True, "a": base64.b64encode(answer.to_wire()).decode()},
    {"id": "0", "ok": False},
    {"id": "1", "ok": False, "err": "rate_limited"},
]
V1_RESPONSE = json.dumps({"v": 1, "id": "1", "items": V1_ITEMS}).encode()


def frame(kind, payload):
    return bytes([kind, len(payload)]) + payload


def push(index, rdtype, name):
    """Its answer has no records."""
    return frame(4, bytes([index, rdtype]) + name + bytes(4))


def info(version, **limits):
    return json.dumps({"v": version, "limits": limits}).encode()


plain_answer = dns.message.make_response(dns.message.make_query("a", "A", id=1))
plain_answer.answer.append(dns.rrset.from_text("a.", 60, "IN", "A", "192.0.2.1"))
shared_value = (
    b"\1" + (19 * 10**11).to_bytes(8, "big") + bytes(12) + b"\x3c" + plain_answer.to_wire()
)


def quic_steps(choice, *steps):
    """Each step is an action, a stream and data. fuzz_quic.c explains them."""
    return bytes([choice]) + b"".join(
        bytes([8 * action + stream, len(data)]) + data for action, stream, data in steps
    )


H3_SETTINGS = 0, 4, b"\0\4\0"
H3_POST = b"\1\x08\0\0\xd4\xd7\xc1\x50\1a" + b"\0\2hi"
H3_RESPONSE = b"\1\3\0\0\xd9" + b"\0\2hi"
H3_TABLE = 0, 5, b"\2\x3f\xe1\x1f\x41a\1b"
DOQ_MESSAGE = b"\0\3\0\0a"
QUIC_HELLO = b"\xc0\0\0\0\1\x08abcdefgh\0\1\xb7\x44\x90\0"

SEEDS = {
    "doq": [DOQ_MESSAGE],
    "quic": [
        quic_steps(0, H3_SETTINGS, H3_TABLE, (1, 0, H3_POST), (0, 1, H3_POST), (2, 1, b"")),
        quic_steps(0, H3_SETTINGS, (0, 0, H3_POST), (5, 0, b""), (1, 1, H3_POST), (3, 0, b"")),
        quic_steps(1, (1, 0, DOQ_MESSAGE), (0, 1, DOQ_MESSAGE), (3, 1, b""), (4, 0, QUIC_HELLO)),
        quic_steps(2, H3_SETTINGS, (1, 0, H3_RESPONSE), (0, 1, H3_RESPONSE), (5, 1, b"")),
        quic_steps(2, H3_SETTINGS, H3_TABLE, (2, 0, bytes(11)), (0, 4, b"\7\1\x08")),
        quic_steps(3, (1, 0, DOQ_MESSAGE), (2, 1, b""), (5, 2, b""), (4, 0, b"\x40" + bytes(29))),
    ],
    "query": [query.to_wire(), query.to_wire(prepend_length=True) * 2],
    "answer": [answer.to_wire()],
    "validator": VALIDATOR_SEEDS,
    "anchors": [
        b"; a comment\n$TTL 60\n. IN DS 1 8 2 " + b"AB" * 32 + b"\nA.b\\046. DS 2 13 9 00\n",
        b"a. 60 IN DNSKEY 257 3 15 ( ; a key\n a2V5\n a2V5 )\n"
        b"a. RRSIG DNSKEY 15 1 60 20900101000000 20200101000000 1 a. AAAA\n",
        b"a. TYPE43 \\# 5 0001080900\n@ TYPE48 \\# 5 0101030101\n",
    ],
    "batch_request": [
        b"\1\x0d\7\1" + NAME + b"\2\5\1\x18\xc0\0\2\3\1\0\0\0",
        frame(5, b"salt\1zzsets"),
    ],
    "batch_response": [
        b"\0\xff"
        + frame(1, b"\0" + ALIAS)
        + push(0, 1, b"\1b\3net\0")
        + push(0, 48, b"\3net\0")
        + push(1, 43, b"\4test\0")
        + frame(3, b"\2\5")
        + frame(5, b"\1"),
        # A signed set, and an answer that refers to it.
        b"\3\xff"
        + frame(6, NAME + b"\1\1\4\xc0\0\2\1\3sig")
        + frame(7, b"\0\x3c\1\x3c")
        + frame(1, b"\0" + ALIAS),
        # Each of these pushes is outside its query's chain.
        b"\6\1"
        + push(0, 48, b"\3net\0")
        + frame(1, b"\0" + BODY)
        + push(0, 1, NAME)
        + push(0, 48, b"\4test\0")
        + push(1, 48, NAME)
        + push(2, 48, b"\5other\0")
        + frame(2, b"\1\2no"),
    ],
    "v1": [V1, gzip.compress(V1, mtime=0), V1_RESPONSE, gzip.compress(V1_RESPONSE, mtime=0)],
    "http_response": [
        b"200\napplication/json; charset=utf-8\nidentity\n5\n\n" + info(2, max_items=4),
        b"200\napplication/json\n\n\n\n"
        + info(
            1,
            max_items=32,
            max_request_bytes=65536,
            per_item_max_wire_bytes=4096,
            max_response_bytes=262144,
        ),
        b"429\ntext/html\ngzip\n\nFri, 31 Dec 2094 23:59:59 GMT\n",
        b"503\n\n\n\n120\n",
    ],
    "http_request": [
        b"/dns-query/token?a=b&dns="
        + base64.urlsafe_b64encode(query.to_wire())
        + b"\nrouter.lan:8053\n\nbr, gzip;q=0.5\na/b; c=d\n0\n203.0.113.1,203.0.113.2",
        b"/home/v2/dns\n[::1]:80\nBearer  token\ngzip; q=0\nA/B\n12\na, [2001:db8::1]:443 ",
        b"/dns-query/" + b"t" * 257 + b"\na.org\nBearer " + b"u" * 257 + b"\n" + b"x" * 2049,
        b"\n0::1%]:80",
    ],
    "redis": [
        shared_value,
        b"+OK\r\n:1\r\n$-1\r\n-OOM full\r\n$%d\r\n%s\r\n" % (len(shared_value), shared_value),
    ],
    "http_server": [
        b"GET /a HTTP/1.1\r\nHost: a\r\n\r\nPOST / HTTP/1.0\r\nContent-Length: 2\r\n\r\nab",
        b"POST / HTTP/1.1\r\nExpect: 100-continue\r\nTransfer-Encoding: chunked\r\n\r\n"
        b"2\r\nab\r\n0\r\nA: b\r\n\r\n",
        b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
        + bytes.fromhex("000000 04 00 00000000")  # SETTINGS
        + bytes.fromhex("000006 01 04 00000001 83 86 84 010161")  # HEADERS: POST http://a/
        + bytes.fromhex("000002 00 01 00000001 6162"),  # DATA
    ],
    "control": [
        b"status",
        b"reload",
        b"pause 5m",
        b"pause 5m kids",
        b"block a.example Kids",
        b"take-back a.example",
        b"lookup a.example A fe80::1%lo",
        b"flush A.example",
        b"flush-zone .",
        "lookup b\xfccher.example https".encode(),
        b"lookup 0/25.2.0.192.in-addr.arpa. TYPE12",
    ],
    "snapshot": [
        b"\1" + b"\1" + bytes(8) + b"\0\0\1\0" + answer.to_wire(),
        b"\10" + (bytes(7) + b"\1") * 5 + b"\3why",
        b"\2\0\0\1a\0\x35\4\1\2\3\4",
    ],
    "companions": [b"\0" + NAME + b"\1" + b"\0\1b\0\7\1\0" + b"\3\1c\0\1\0\1"],
    "config": [
        f"relay = https://[::1]:8/p#address=::1#pin={'A' * 43}#token=t\n"
        "timeout = 1s\nallow = 10.0.0.0/8\n"
        "route = a=10.0.0.1,tls://b\nnftset = a=inet#t#s\n"
        "client-subnet = 2001:db8::/48\ndomain = lan\n".encode(),
        b"group = a=10.0.0.0/8,02:00:00:00:00:01,b\ngroup-blocklist = a=https://a/b\n",
        b'record = *.a 5 IN TXT "b;" c\nrecord = a HTTPS 1 . alpn=h2\ndrop-type = a=AAAA,TYPE65\n',
        b"group = a=::/0\nschedule = a=Sun-Thu,Sat 21:00-7:00\nsafe-search = all\nserver=/a/b\n",
        b"record = a 1 IN SRV 0 0 70000 b\nrecord = 10.0.0.1 PTR a:1/\n",
        b"shared-cache = rediss://a:b%2f@[::1]:1/2#address=::1\n",
        b"listen = tls://[::1]:8853\nlisten = https://10.0.0.1\ncert = a\nkey = b\n",
        b"listen = https://127.0.0.1\npath-prefix = /a/\n"
        b"upstream = tls://a\ncache-size = 1M\nopen = on\n",
    ],
    "habits": [
        b"relay = https://[::1]/a%23b,c #pin=\n#token=t\ncache-size = 150\nallow = 10.0.0.0\n",
        b"route = a=::1#853,tls://b#53#address=::1\nbootstrap = fe80::1%lo#53 #54\nhosts = ~/a\n",
        b"cannot open /a/b/q7Xk-2bVt9_LmZ4rW0cYh8Ns: https://u@h/p token%3Dx",
    ],
    "feed": [b"", b"AQAAAAAAAAAAAAAAAAAAAA"],
    "leases": [
        b"duid 00:01\n0 02:00:00:00:00:01 10.0.0.1 wpad *\n0 7 fd00::1 a 00:03:00:01:1:2:3:4:5:6",
        b"::1 a\n# lan 00030001020000000001 7 a.example -1 1 128 fd00::1/128 fd00::/62\n"
        b"# lan 2:0:0:0:0:1 ipv4 b 2000000000 1 32 10.0.0.1/32\n",
        b"address,hwaddr,duid,valid_lifetime,expire,lease_type,hostname,state\n"
        b"10.0.0.1,1:2:3:4:5:6,,9,2000000000,0,a.example.,0\n10.0.0.1,,,0,9,0,b,2\n",
        b"lease 10.0.0.1 {\n}\n",
    ],
    "lists": [
        b"0.0.0.0 a.b c.d ; e\n*.f.g\n||h*.i^$important,denyallow=j.i|k\n@@|l.m^|\n"
        b"||n.o^$badfilter\n.p.q\n://r.s\nt##u\n\1h\1i\0",
        b'address=/a.b/*c.d/#\nserver=/e.f/#\nlocal-zone: "g.h" redirect\n'
        b'local-data: "g.h A 0.0.0.0"\nlocal-zone: i.j always_null\n',
        b"$TTL 1\n$ORIGIN z.\n@ IN SOA a. b. (\n1 )\nNS a.\n*.a.b 1 CNAME .\n"
        b"c.z. CNAME rpz-passthru.\n",
        b"/^a[0-9]{2}(b|c)+\\.d$/$dnstype=~A,client=10.0.0.0/8|'e',ctag=f\n"
        b"(^|\\.)g;querytype=!A,MX\n"
        b"^h;invert\n\1a\1d\0",
        b"a.*\n*b*\nc[0-9]?\n.d\n*\n=e.f\nkeyword:g\nregexp:h+\naddress /-.i.j/#6\n"
        b"||*^\n\1a\1b\0",
        b"server=/a.b/*.c.d/1.2.3.4\nserver=/e.a.b/#\nnameserver /-.f/g\nfull:h.i:@j\n+.k\n",
        gzip.compress("b\xfccher.example\n".encode(), mtime=0) * 2,
    ],
    "relay_book": [
        b"\n".join(
            json.dumps({"announcement": 1, "pin": "B" * 42 + "A", "public_url": url}).encode()
            for url in ("https://a.example", "https://b.example", "https://b.example:1#sni=c", "")
        ),
    ],
    "tunnel": [
        b"\0\5\0\5\0\0\1\0\0\0\0\0\0",
        b"\6\5\2\1\0\5\0\0\3\1a\0\0",
        b"\3HTTP/1.1 200 OK\r\nVia: a\r\n\r\n",
    ],
    "list_url": [
        b"https://me:p%40ss@a.example:8443/b/c.txt?key=1#address=192.0.2.1\n../d e\n?f\n"
        b"//A.example:8443/g\nhttps://[::1]/h#i\nhttp://j.example",
    ],
    "line_files": [
        b"0.0.0.0 a.example # c\n||b.example^\r\n10.0.0.1 nas\n"
        b"0 1:2 ::1 host *\nc.example AAAA\ntoken name",
        b"nameserver 192.0.2.1\nnameserver fe80::1%lo\nsearch lan\n::1 b A.example\n",
        "b\xfccher.example\n".encode("utf-16"),
    ],
}

for fuzzer, seeds in SEEDS.items():
    folder = Path(sys.argv[1]) / fuzzer
    folder.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (folder / f"seed-{number}").write_bytes(seed)
