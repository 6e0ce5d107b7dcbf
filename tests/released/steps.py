"""What recording and replaying share: clients' steps, and how the programs are started."""
import json
import socket

import dns.edns
import dns.message

from lab.client import DAEMON, PATIENCE_S, query
from lab.clock import with_clock
from lab.web import BEARER, Http2
from released import meaning

INSTALLED_FOLDER = "/etc/dnsferry-relay"
INSTALLED_STATE = "/var/lib/dnsferry"
LIST_SERVER = "127.0.6.1"

# Before a program's clock is set, no recorded signature has expired, whatever the real year.
NO_CLOCK = "1970-01-01"
# No build is younger than this, so a program always believes it.
FAR_FUTURE = "2099-01-01"

# Without a cache, what the relay answers depends only on the request and on its upstream.
RELAY_OPTIONS = {
    "cache_size": 0,
    "dnssec_cache_size": 0,
    "startup_check": "require",
    "timeout": "20s",
}


def read_json(path):
    return json.loads(path.read_text())


def write_json(path, value):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(value, indent=1) + "\n")


def at_date(date, time="12:00:00"):
    """A prefix that runs a program under this calendar."""
    return ["env", *map("=".join, with_clock(FAKETIME=f"@{date} {time}", TZ="UTC").items())]


def message_of(question):
    """From text such as "www.alpha.tld A do cd", in which a prefix is the client's subnet."""
    name, rdtype, *words = question.split()
    subnets = [dns.edns.ECSOption.from_text(word) for word in words if "/" in word]
    bits = {word: True for word in words if "/" not in word}
    return query(name, rdtype, **bits, **({"options": subnets} if subnets else {}))


def ask_relay(lab, relay, question):
    """By DoH, so that no daemon's cache stands in between."""
    headers = {**BEARER, "content-type": "application/dns-message"}
    client = Http2(relay.host, lab.authority.root)
    response = client.request("POST", "/dns-query", message_of(question).to_wire(), headers)
    return dns.message.from_wire(response.body)


def ask_together(daemon, questions):
    """The daemon finds them all waiting, and so makes one batch. The replies are in order."""
    messages = [message_of(question) for question in questions]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
        client.settimeout(PATIENCE_S)
        daemon.freeze()
        for number, message in enumerate(messages):
            message.id = number
            client.sendto(message.to_wire(), (DAEMON, 53))
        daemon.thaw()
        replies = [dns.message.from_wire(client.recv(65535)) for _ in messages]
    return sorted(replies, key=lambda reply: reply.id)


def take_step(daemon, step):
    """Returns what the replies mean. The TTLs of a cached one depend on the moment."""
    if "after_expiry_of" in step:
        daemon.wait_for_expiry(step["after_expiry_of"])
    replies = ask_together(daemon, step["ask"])
    return [meaning.of_reply(reply, not step.get("is_cached")) for reply in replies]


def upstream_key(request):
    """All that an upstream's answer may depend on."""
    name, rdtype, bits, _ = meaning.query_of_message(request)
    subnets = [
        f" subnet={option.address}/{option.srclen}"
        for option in request.options
        if option.otype == dns.edns.ECS
    ]
    return f"{name} type={rdtype} flags={bits}{''.join(subnets)}"


def with_id_of(request, answer):
    """From a recorded answer: hex, or None for silence."""
    return answer and request.id.to_bytes(2, "big") + bytes.fromhex(answer)[2:]
