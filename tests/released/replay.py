"""Stand-ins that say what a recording holds: a released relay, and that relay's upstream."""
import collections
import gzip
import json

from lab.canned import Canned
from lab.scripted import respond
from lab.web import frame, frames, varint
from released import meaning
from released.steps import upstream_key, with_id_of

ROOT_SOA = (".", 6)


def body_of(message):
    return bytes.fromhex(message["body"])


def steps_of(scene):
    return [scene["start"], *scene["steps"]]


class RecordedUpstream:
    def __init__(self, lab, scene):
        self.answers = dict(scene["start"]["upstream"])
        self.server = lab.scripted()
        self.server.scripts["*"] = self.resolve

    def turn_to(self, step):
        self.answers.update(step.get("upstream", {}))

    def resolve(self, request):
        if upstream_key(request) not in self.answers:
            return respond(request, rcode="REFUSED")
        return with_id_of(request, self.answers[upstream_key(request)])


def parts_by_query(exchange):
    """Cuts a response into each query's frames without their index, or its item."""
    request, response = body_of(exchange["request"]), exchange["response"]
    if exchange["request"]["path"] == "/v1/dns":
        queries = meaning.v1_queries(request)
        items = meaning.unpack(response["headers"], body_of(response))["items"]
        return {queries[item["id"]]: item for item in items}
    queries, parts = meaning.v2_queries(request), collections.defaultdict(list)
    for kind, index, rest in meaning.response_frames(request, body_of(response)):
        parts[queries[index]].append((kind, rest))
    return parts


def needs_of(path, headers, body):
    """What a request tells a relay, however its queries are shared out among batches."""
    needs = {(path, meaning.token_of(headers), headers.get("content-type"))}
    if path == "/v1/dns":
        return needs | set(meaning.v1_queries(body).values())
    return needs | set(meaning.v2_queries(body)) | meaning.v2_extras(body)


def features_of(path, headers, body):
    """What a request uses that a relay must first have announced."""
    is_used = {
        "cookie": "cookie" in headers,
        "same-name": path == "/v2/dns" and meaning.shares_names(body),
    }
    return {feature for feature in is_used if is_used[feature]}


def without_chain(query):
    """Today's daemon may ask for a chain where the released one did not, and get none."""
    return query._replace(flags=query.flags & ~(meaning.CHAIN | meaning.KEYS_ONLY))


def recorded_needs(step):
    """Probes are left out: when to send them is the daemon's business."""
    return {
        need
        for request in (exchange["request"] for exchange in step.get("exchanges", []))
        for need in needs_of(request["path"], request["headers"], body_of(request))
        if need[:2] != ROOT_SOA
    }


class RecordedRelay:
    """Today's daemon may batch differently, so responses are put together query by query.

    A response that repeats records cannot be, so it goes out whole if its very request comes again.
    """

    def __init__(self, lab, scene):
        self.heard, self.parts, self.responses = set(), {}, {}
        self.used_features, self.whole_bodies = set(), {}
        for step in reversed(steps_of(scene)):
            self.turn_to(step)
        certificate = lab.authority.cert, lab.authority.cert_key
        self.url = lab.keep(Canned("127.0.2.1", self.respond, certificate)).url

    def turn_to(self, step):
        parts = collections.defaultdict(list)
        for exchange in step.get("exchanges", []):
            self.responses[exchange["request"]["path"]] = exchange["response"]
            if exchange["request"]["method"] == "POST" and exchange["response"]["status"] == 200:
                for query, part in parts_by_query(exchange).items():
                    parts[query].append(part)
                self.keep_whole(exchange["request"], body_of(exchange["response"]))
        self.parts.update(parts)

    def keep_whole(self, request, body):
        if request["path"] == "/v2/dns" and meaning.repeats_records(body):
            self.whole_bodies[body_of(request)] = body

    def announced_features(self):
        info = self.responses.get("/v2/info")
        is_given = info and info["status"] == 200
        return set(meaning.unpack(info["headers"], body_of(info))["features"] if is_given else [])

    def next_part(self, query, unknown):
        """The last part for a query is repeated."""
        parts = self.parts.get(query) or self.parts.get(without_chain(query), [unknown])
        return parts.pop(0) if len(parts) > 1 else parts[0]

    def v2_body(self, request, recorded):
        if request in self.whole_bodies:
            return self.whole_bodies[request]
        padding = [frame(*each) for each in frames(body_of(recorded)) if each[0] == meaning.PADDING]
        return b"".join(
            frame(kind, varint(index) + rest)
            for index, query in enumerate(meaning.v2_queries(request))
            for kind, rest in self.next_part(query, [(meaning.ERROR, b"\0not recorded")])
        ) + b"".join(padding)

    def v1_body(self, request, recorded):
        content = meaning.unpack(recorded["headers"], body_of(recorded))
        content["id"] = json.loads(request)["id"]
        content["items"] = [
            {**self.next_part(query, {"ok": False, "err": "internal_error"}), "id": item_id}
            for item_id, query in meaning.v1_queries(request).items()
        ]
        body = json.dumps(content).encode()
        return gzip.compress(body) if "content-encoding" in recorded["headers"] else body

    def respond(self, method, path, headers, body):
        if path not in self.responses:
            return 404, {}, b""
        self.used_features |= features_of(path, headers, body)
        needs = needs_of(path, headers, body)
        self.heard |= needs | {without_chain(q) for q in needs if isinstance(q, meaning.Query)}
        recorded = self.responses[path]
        content = body_of(recorded)
        if method == "POST" and recorded["status"] == 200:
            content = (self.v1_body if path == "/v1/dns" else self.v2_body)(body, recorded)
        return recorded["status"], recorded["headers"], content
