"""The servers that stand around a release while it is recorded, and note what passes."""
import dns.edns
import dns.query

from lab.client import name_of
from lab.scripted import respond
from lab.web import Http2
from released import steps

REQUEST_HEADERS = ["authorization", "cookie", "content-type", "accept", "accept-encoding"]
RESPONSE_HEADERS = ["content-type", "content-encoding", "x-accel-buffering", "www-authenticate"]


def pick(headers, names):
    return {name: headers[name] for name in names if name in headers}


def answer_by_subnet(request):
    """The address ends with the length of the client's prefix, or with 1 if there is none."""
    lengths = [option.srclen for option in request.options if option.otype == dns.edns.ECS]
    return respond(request, [f"{request.question[0].name} 3600 A 192.0.2.{max([1, *lengths])}"])


class Taps:
    """Stands on both sides of a relay, and notes in the current step what passes."""

    def __init__(self, lab, step):
        self.lab, self.step, self.resolver = lab, step, lab.resolver()
        self.upstream = lab.scripted()
        self.upstream.scripts["*"] = self.resolve

    def answer(self, request):
        name, given = name_of(request), self.step.get("given", {})
        if name not in given:
            return dns.query.tcp(request, self.resolver.host, 15).to_wire(want_shuffle=False).hex()
        if given[name] in (None, "junk"):
            return given[name] and b"junk".hex()
        response = respond(request, [f"{name}. {given[name]}"], ede=self.step.get("ede"))
        return response.to_wire().hex()

    def resolve(self, request):
        answers, key = self.step.setdefault("upstream", {}), steps.upstream_key(request)
        if key not in answers:
            answers[key] = self.answer(request)
        return steps.with_id_of(request, answers[key])

    def forward(self, method, path, headers, body):
        step, headers = self.step, pick(headers, REQUEST_HEADERS)
        client = Http2("127.0.2.1", self.lab.authority.root)
        response = client.request(method, path, body or None, headers)
        kept = pick(response.headers, RESPONSE_HEADERS)
        step.setdefault("exchanges", []).append(
            {
                "request": {"method": method, "path": path, "headers": headers, "body": body.hex()},
                "response": {
                    "status": response.status,
                    "headers": kept,
                    "body": response.body.hex(),
                },
            }
        )
        return response.status, kept, response.body
