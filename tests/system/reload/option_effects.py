"""These functions show from outside the program which value an option has.

Each takes a Scene. It may be called many times, and it never reloads the program."""
import base64
import contextlib
import gzip
import http.client
import json
import os
import select
import socket
import ssl
import statistics
import time

import dns.edns
import dns.flags
import dns.name

from lab.client import DAEMON, PATIENCE_S, Udp, ask, flags, is_stale, rcode, ttl, values
from lab.lab import TOKEN
from lab.network import accepts, run
from lab.web import Http1, frames
from option_scene import OTHER_TOKEN, RELAY_HOST

PADDING_FRAME, QUERY_FRAME = 0, 1
PUSH_FLAG = 0x04
GZIP_MAGIC = b"\x1f\x8b"


# The replies to a client


def gist(reply):
    """Returns the answer's data, or the rcode if there is no data."""
    return " ".join(values(reply)) or rcode(reply)


def answer(scene):
    return gist(ask(scene.new_name()))


def answer_for(name):
    return lambda _: gist(ask(name))


def ipv6_address(scene):
    name = scene.new_name()
    scene.first.address_of(name, "192.0.2.7")
    return gist(ask(name, "AAAA"))


def answer_to_private_address(scene):
    name = scene.new_name()
    scene.first.address_of(name, "10.0.0.1")
    return "given" if values(ask(name)) else "withheld"


def zones_with(outcome):
    """Makes an observer that tells which of a.example and b.example get this rcode and no data."""
    return lambda scene: [
        zone for zone in "ab" if gist(ask(scene.new_name(f"{zone}.example"))) == outcome
    ]


def clients_blocked(scene):
    clients = "127.0.0.8", "127.0.0.9"
    name = scene.new_name("a.example")
    return [client for client in clients if rcode(ask(name, source=client)) == "NXDOMAIN"]


def is_search_safe(_):
    return "strict.bing.com." in values(ask("www.bing.com"))


def is_forwarder_believed(scene):
    device = dns.edns.ECSOption("10.0.0.2", 32)
    return rcode(ask(scene.new_name("a.example"), options=[device])) == "NXDOMAIN"


def zones_secure(scene):
    replies = {
        zone: ask(scene.new_name(f"wild.{zone}.tld"), ad=True) for zone in ("alpha", "beta")
    }
    assert all(values(reply) for reply in replies.values())
    return [zone for zone, reply in replies.items() if "AD" in flags(reply)]


def ttl_before_sorting(scene):
    name, number = scene.new_name(), next(scene.numbers)
    scene.first.answer(name, *(f"{name}. 300 A 127.7.{number}.{host}" for host in (1, 2)))
    return ttl(ask(name))


def is_guest_denied(scene):
    """The one worker answers cached names in the order in which they arrive. Once a later query
    has its reply, the guest therefore has one too, unless it was denied."""
    name, guest = scene.new_name(), Udp(source="127.0.0.9")
    assert values(ask(name))
    guest.send(name)
    assert values(ask(name))
    readable, _, _ = select.select([guest.socket], [], [], 0)
    return not readable


# Which upstream answers, and how long a query waits for it


def commonest_answer(scene):
    """A busy machine can make one question late enough to go to the other upstream."""
    return statistics.mode(answer(scene) for _ in range(3))


def answer_if_first_is_silent(scene):
    """The second upstream is asked after 500 ms. The daemon's timers fire in order, so a shorter
    limit ends the wait before that however busy the machine is."""
    name = scene.new_name()
    scene.first.always(name, None)
    return gist(ask(name))


def freshness_if_first_is_silent(scene):
    """This works like answer_if_first_is_silent, but asks for a name that has expired."""
    name = scene.new_name()
    for upstream in scene.first, scene.second:
        upstream.address_of(name, upstream.address, ttl=1)
    ask(name)
    scene.program.wait_for_expiry(name)
    scene.first.always(name, None)
    reply = ask(name)
    assert values(reply)
    return "stale" if is_stale(reply) else "fresh"


def ask_at_once(scene, count):
    scene.program.freeze()
    client = Udp().send(*(scene.new_name() for _ in range(count)))
    scene.program.thaw()
    return client.receive(count)


def is_whole_burst_answered(scene):
    """The daemon holds back the queries that are over the relay's rate limit, for at most half of
    `timeout`. The relay allows a burst of 50, and then 10 a second."""
    return all(values(reply) for reply in ask_at_once(scene, 65))


# What an upstream or a relay receives


def query_received(scene, **options):
    name = scene.new_name()
    assert values(ask(name, **options))
    return scene.first.queries(name)[0].message


def is_do_sent(scene):
    return bool(query_received(scene, do=True).ednsflags & dns.flags.DO)


def subnets_sent(scene):
    options = query_received(scene).options
    return [f"{each.address}/{each.srclen}" for each in options if each.otype == dns.edns.ECS]


def queries_in(path, body):
    """Returns the queries of a batch in either protocol. Each holds its name in wire form."""
    if path == "/v2/dns":
        return [data for kind, data in frames(body) if kind == QUERY_FRAME]
    text = gzip.decompress(body) if body.startswith(GZIP_MAGIC) else body
    return [base64.b64decode(item["q"]) for item in json.loads(text)["items"]]


def batch_received(scene, **options):
    """Asks for a new name, and returns the path and the body of the batch that carries it."""
    name = scene.new_name()
    assert values(ask(name, **options))
    wire = dns.name.from_text(name).to_wire()
    batches = [post for post in scene.tap.posts if wire in b"".join(queries_in(*post))]
    assert batches, f"no batch has carried {name}"
    return batches[0]


def batch_path(scene):
    return batch_received(scene)[0]


def is_batch_padded(scene):
    _, body = batch_received(scene)
    return len(body) % 128 == 0 and PADDING_FRAME in dict(frames(body))


def is_chain_requested(scene):
    return any(query[0] & PUSH_FLAG for query in queries_in(*batch_received(scene, do=True)))


def largest_batch(scene):
    scene.tap.posts.clear()
    assert all(values(reply) for reply in ask_at_once(scene, 12))
    return max(len(queries_in(*post)) for post in scene.tap.posts)


def do_misses_share_batches(scene):
    """Misses come one by one while the link is cut. Only a window lets them wait for each other."""
    daemon, client, count = scene.program, Udp(), 40
    assert values(ask(scene.new_name()))
    flights, batches = daemon.metric("flights_started_total"), daemon.metric("batch_size_count")
    scene.link.cut()
    for number in range(1, count + 1):
        client.send(scene.new_name())
        daemon.wait_for_metric("flights_started_total", flights + number)
    sent = daemon.metric("batch_size_count") - batches
    scene.link.mend()
    assert all(values(reply) for reply in client.receive(count))
    return sent < count * 3 / 4


# Listeners and passwords


def encrypted_listeners(_):
    return [port for port in (853, 8853) if accepts(DAEMON, port)]


def certificate_at(host, port):
    def name_in_certificate(scene):
        context = ssl.create_default_context(cafile=scene.lab.authority.root)
        connection = socket.create_connection((host, port), PATIENCE_S)
        with context.wrap_socket(connection, server_hostname=host) as secured:
            return secured.getpeercert()["subject"][0][0][1]

    return name_in_certificate


def passwords_accepted(scene):
    def signs_in(password):
        connection = http.client.HTTPConnection(scene.program.options["admin"], timeout=PATIENCE_S)
        body = json.dumps({"password": password})
        with contextlib.closing(connection):
            connection.request("POST", "/api/sign-in", body, {"content-type": "application/json"})
            return connection.getresponse().status == 200

    return [age for age in ("old", "new") if signs_in(f"the-{age}-password")]


def tokens_accepted(scene):
    def response_to(token):
        client = Http1(RELAY_HOST, scene.lab.authority.root)
        with client.socket:
            return client.request("GET", "/v2/info", None, {"authorization": f"Bearer {token}"})

    return [token for token in (TOKEN, OTHER_TOKEN) if response_to(token).status == 200]


# The log, the metrics, and the rest of the machine


def let_earlier_timers_fire(scene):
    """Waits for the daemon's own timer that turns to the second upstream. Work that a start or a
    reload has made due comes before that, so a case can then tell that there was none."""
    assert answer_if_first_is_silent(scene) == scene.second.address


def has_logged(event):
    return lambda scene: f" event={event} " in scene.log_since_reload()


def is_upstream_checked(scene):
    let_earlier_timers_fire(scene)
    return has_logged("startup_check_passed")(scene)


def is_info_logged(scene):
    """The daemon logs a pause at the level info."""
    pauses = len(scene.program.events("blocking_paused"))
    assert scene.program.control("pause", "1m").returncode == 0
    return len(scene.program.events("blocking_paused")) > pauses


def logs_with_query(scene):
    """The second reply shows that the daemon is done with the first query."""
    name = scene.new_name()
    read_syslog(scene)
    assert values(ask(name)) and values(ask(scene.new_name()))
    logs = {"stderr": scene.program.log, "syslog": read_syslog(scene)}
    return [target for target, text in logs.items() if name in text]


def read_syslog(scene):
    text = ""
    with contextlib.suppress(BlockingIOError):
        while True:
            text += scene.syslog.recv(4096).decode()
    return text


def redirect_alarm(scene):
    return scene.program.metric("redirect_alarm")


def sets_filled(scene):
    run("nft", "flush set inet home old; flush set inet home new")
    address = answer(scene)
    return [
        name for name in ("old", "new") if address in run("nft", "list set inet home", name).stdout
    ]


def age_list_by_two_hours(scene):
    scene.program.wait_for("list_fetched")
    scene.program.stop()
    (stamp,) = (scene.folder / "state").glob("list-*.stamp")
    os.utime(stamp, (time.time() - 2 * 3600,) * 2)
    scene.program.start()


def list_downloads(scene):
    let_earlier_timers_fire(scene)
    return len(scene.list_server.heads)
