"""What messages and batches mean, apart from what may differ: IDs, order, compression, wording."""
import base64
import collections
import gzip
import json
import struct

import dns.message
import dns.name

from lab.client import ede, flags, rcode
from lab.web import frames, read_varint

PADDING, QUERY, SUBNET, HELD = range(4)
ANSWER, ERROR, UNCHANGED, PUSH, PENDING = range(1, 6)
DO, CD, CHAIN, HAS_CLASS, REFRESH, CONDITIONAL, KEYS_ONLY = (1 << bit for bit in range(7))
RELEASED_FLAGS = 0x7F
HAS_EDE, REPEATS = 0x40, 0x80
SAME_NAME = b"\xc0"
TOKEN_COOKIE = "dnsferry-token="

Query = collections.namedtuple("Query", "name rdtype flags digest")


def records_of(message, has_ttls=True):
    return [
        f"{section} {rrset.name} {rrset.ttl if has_ttls else '-'} {int(rrset.rdtype)} {record}"
        for section, rrsets in zip(("answer", "authority", "additional"), message.sections[1:])
        for rrset in rrsets
        for record in rrset
    ]


def of_reply(reply, has_ttls=True):
    """The text of a failure is ours, and so may be reworded."""
    code, text = ede(reply) or (None, None)
    return {
        "rcode": rcode(reply),
        "flags": sorted(flags(reply)),
        "ede": [code, None if rcode(reply) == "SERVFAIL" else text],
        "records": records_of(reply, has_ttls),
    }


def query_of_message(message):
    question = message.question[0]
    bits = (DO if message.ednsflags & 0x8000 else 0) | (CD if "CD" in flags(message) else 0)
    return Query(question.name.to_text(), int(question.rdtype), bits, b"")


def read_name(data):
    name, size = dns.name.from_wire(data, 0)
    return name.to_text(), data[size:]


def read_query(payload, last_name):
    bits = payload[0] & RELEASED_FLAGS
    rdtype, rest = read_varint(payload[1:])
    name, rest = (last_name, rest[1:]) if rest[:1] == SAME_NAME else read_name(rest)
    for flag in HAS_CLASS, REFRESH:
        if bits & flag:
            _, rest = read_varint(rest)
    return Query(name, rdtype, bits, rest[:8] if bits & CONDITIONAL else b"")


def v2_queries(body):
    queries = []
    for kind, payload in frames(body):
        if kind == QUERY:
            queries.append(read_query(payload, queries[-1].name if queries else None))
    return queries


def shares_names(body):
    """Whether a request uses the feature same-name."""
    return any(
        read_varint(payload[1:])[1][:1] == SAME_NAME
        for kind, payload in frames(body)
        if kind == QUERY
    )


def token_of(headers):
    """As the Authorization header has it, even if it came in the cookie."""
    cookie = headers.get("cookie")
    return headers.get("authorization") or cookie and cookie.replace(TOKEN_COOKIE, "Bearer ", 1)


def v2_extras(body):
    """The frames of a request that are about the whole batch."""
    return {
        (kind, payload if kind != PADDING else len(body) % 128)
        for kind, payload in frames(body)
        if kind in (PADDING, SUBNET, HELD)
    }


def read_answer_head(data):
    """The flags, the EDE, the sections' counts, and the bytes after those."""
    bits, rest, extended_error = data[0], data[1:], None
    if bits & HAS_EDE:
        code, rest = read_varint(rest)
        extended_error, rest = (code, rest[1 : 1 + rest[0]]), rest[1 + rest[0] :]
    counts = []
    for _ in range(3):
        count, rest = read_varint(rest)
        counts.append(count)
    return bits, extended_error, counts, rest


def response_frames(request, body):
    """Each frame as its kind, its index and the rest, with repeated records spelled out. Padding
    and later kinds of frames are skipped."""
    last_records = b""
    for kind, payload in frames(body):
        if not ANSWER <= kind <= PENDING:
            continue
        index, rest = read_varint(payload)
        if kind == ANSWER:
            bits, _, _, records = read_answer_head(rest)
            head = rest[1 : len(rest) - len(records)]
            if bits & REPEATS:
                assert shares_names(request), "this request does not allow repeated records"
                size, records = read_varint(records)
                records = last_records[:size] + records
            rest, last_records = bytes([bits & ~REPEATS]) + head + records, records
        yield kind, index, rest


def repeats_records(body):
    return any(
        read_varint(payload)[1][0] & REPEATS for kind, payload in frames(body) if kind == ANSWER
    )


def read_answer_body(name, rdtype, data):
    bits, extended_error, counts, rest = read_answer_head(data)
    head = struct.pack("!6H", 0, 0x8000, 1, *counts)
    question = dns.name.from_text(name).to_wire() + struct.pack("!2H", rdtype, 1)
    return bits, extended_error, *records_of(dns.message.from_wire(head + question + rest))


def of_v2_response(request, body):
    """The replies and the pushes, as two sets."""
    queries, replies, pushes = v2_queries(request), set(), set()
    for kind, index, rest in response_frames(request, body):
        if kind == PUSH:
            rdtype, rest = read_varint(rest)
            name, rest = read_name(rest)
            pushes.add((index, name, rdtype, read_answer_body(name, rdtype, rest)))
        elif kind == ANSWER:
            replies.add((index, kind, read_answer_body(*queries[index][:2], rest)))
        else:
            replies.add((index, kind, rest[:1] if kind == ERROR else rest))
    return replies, pushes


def unpack(headers, body):
    return json.loads(gzip.decompress(body) if headers.get("content-encoding") == "gzip" else body)


def v1_message(text):
    return dns.message.from_wire(base64.b64decode(text, validate=True))


def v1_queries(body):
    """By the ID of their item."""
    return {
        item["id"]: query_of_message(v1_message(item["q"])) for item in json.loads(body)["items"]
    }


def of_v1_response(content):
    def of_item(item):
        if not item["ok"]:
            return item["err"]
        message = v1_message(item["a"])
        return message.id, query_of_message(message), of_reply(message)

    return content["v"], content["id"], {item["id"]: of_item(item) for item in content["items"]}


def json_facts(value, path):
    """The type of each value that is not null, by its path."""
    if isinstance(value, dict):
        return {fact for key in value for fact in json_facts(value[key], f"{path}.{key}")}
    if isinstance(value, list):
        return {fact for item in value for fact in json_facts(item, f"{path}[]")}
    kinds = {str: "string", bool: "boolean", int: "number", float: "number"}
    return set() if value is None else {f"{path} is a {kinds[type(value)]}"}
