"""What recording and replaying share: clients' steps, and how the programs are started."""
import json
import socket
from pathlib import Path

import dns.edns
import dns.message

from lab.client import DAEMON, PATIENCE_S, query
from lab.clock import with_clock
from released import meaning

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/exchanges"))
INSTALLED_FOLDER = "/etc/dnsferry-relay"

# Without a cache, what the relay answers depends only on the request and on its upstream.
RELAY_OPTIONS = {
    "cache_size": 0,
    "dnssec_cache_size": 0,
    "startup_check": "require",
    "timeout": "20s",
}


def read_json(path):
    return json.loads(path.read_text())


def at_date(date):
    """A prefix that runs a program under this calendar."""
    return ["env", *map("=".join, with_clock(FAKETIME=f"@{date} 12:00:00").items())]


def message_of(question):
    """From text such as "www.alpha.tld A do cd"."""
    name, rdtype, *bits = question.split()
    return query(name, rdtype, **{bit: True for bit in bits})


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
