"""What a home that is connected, and asks nothing, costs the relay."""
import contextlib
import re
import secrets
import subprocess
from pathlib import Path

from bench.homes import BY_HTTP2, Home, Setting
from bench.rig import PINNED, TOOLS
from bench.table import Samples
from lab.network import run
from lab.programs import as_flags

HOMES, LOSSY_HOMES = 10_000, 1000
SLABS = "TCP", "sock_inode_cache", "dentry", "filp", "eventpoll_epi", "eventpoll_pwq"
# With four addresses an answer, the largest batch has a response of over 16 kB.
RECORDS = 'local-zone: "idle.zone." redirect\n' + "".join(
    f'local-data: "idle.zone. 86400 AAAA 2001:db8::{number}"\n' for number in range(1, 5)
)


def watch_daemon(rig, upstream):
    """How many connections a real daemon holds: on a clean link, and at most after losses."""
    relay = rig.relay(upstream)
    home = Home(rig, BY_HTTP2, Setting(0.02), upstream, relay, rig.options.seed)
    home.warm_up(8)
    counts = [relay.metric("connections")]
    for losses in 1, 2, 3, 4:
        home.link.up.drop_next(losses)
        home.miss([0])
        counts.append(relay.metric("connections"))
    return int(counts[0]), int(max(counts))


def sockets_of(relay, flags=""):
    return run("ss", f"-Htn{flags}", "state", "established", "src", f"{relay.host}:443").stdout


def peers_of(relay):
    return {line.split()[-1] for line in sockets_of(relay).splitlines()}


def kernel_bytes(relay):
    """The objects that make up each of the relay's sockets, and the buffers charged to them."""
    objects = sum(int(Path("/sys/kernel/slab", name, "slab_size").read_text()) for name in SLABS)
    buffers = re.findall(r"skmem:\(r(\d+),.*,f(\d+),w(\d+),o(\d+),", sockets_of(relay, "m"))
    return sum(objects + sum(map(int, sizes)) for sizes in buffers)


@contextlib.contextmanager
def idle_homes(rig, relay, tokens, lanes, by_quic):
    """At the end, every home must get an answer on each of the connections that it had."""
    options = {
        "relay": f"{relay.host}:443",
        "ca_file": rig.lab.authority.root,
        "token_file": rig.lab.write("homes", "".join(f"{token}\n" for token in tokens)),
        "lanes": lanes,
        "quic": "on" if by_quic else "off",
    }
    with subprocess.Popen(
        [TOOLS / "homes", *as_flags(options)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as homes:
        assert homes.stdout.readline() == "idle\n", relay.log
        peers = peers_of(relay)
        assert relay.metric("connections") == len(tokens) * lanes
        assert len(peers) == (0 if by_quic else len(tokens) * lanes)
        yield
        print(file=homes.stdin, flush=True)
        assert homes.stdout.readline() == "answered\n", relay.log
        assert peers_of(relay) == peers and relay.metric("connections") == len(tokens) * lanes


def measure_home(rig, upstream, number, count, lanes=1, by_quic=False):
    """In kB: the relay's growth, with its tokens and cache, and the kernel's share."""
    tokens = [secrets.token_urlsafe(24) for _ in range(count)]
    token_file = rig.lab.write(f"tokens-{number}", f"{tokens[0]}\n")
    relay = rig.relay(
        upstream,
        number,
        prefix=PINNED,
        workers=2,
        token_file=token_file,
        max_connections=count * lanes,
        max_connections_per_address=count * lanes,
    )
    resident = relay.memory("Rss")
    token_file.write_text("".join(f"{token} home-{i}\n" for i, token in enumerate(tokens)))
    relay.reload()
    with idle_homes(rig, relay, tokens, lanes, by_quic):
        growths = relay.memory("Rss") - resident, kernel_bytes(relay)
    return [Samples([growth / count / 1000]) for growth in growths]


def measure(rig, table):
    upstream = rig.upstream(settings=RECORDS)
    usual, most = watch_daemon(rig, upstream)
    assert usual == 1 < most, f"the daemon holds {usual} connections, and {most} after losses"
    resident, kernel = measure_home(rig, upstream, 2, HOMES, usual)
    table.row(
        f"relay with {HOMES:,} idle homes: resident kB a home",
        resident,
        {"and in the kernel": kernel},
        table.at_most(resident, 50),
        peers_compete=False,
    )
    resident, kernel = measure_home(rig, upstream, 3, LOSSY_HOMES, most)
    table.row(
        f"… {LOSSY_HOMES:,} that have just lost packets, and hold {most} connections each",
        resident,
        {"and in the kernel": kernel},
        peers_compete=False,
    )
