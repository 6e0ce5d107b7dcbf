"""A link that carries IP packets, so that the kernel's own TCP meets its delay and its losses.

It is one tun device with a NAT behind it. What a client sends to `host` comes out of the device,
crosses the link, and goes back in, now from the NAT to the target. Replies take the same way back.
"""
import bisect
import collections
import fcntl
import math
import os
import random
import select
import socket
import struct
import threading
import time
from pathlib import Path

from lab.network import run

MOST_LINKS = 80
TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
SYN, RST = 0x02, 0x04
CHECKSUM_AT = {socket.IPPROTO_TCP: 16, socket.IPPROTO_UDP: 6}
# The sender's queue at a rate limit holds this much time, and at least this many bytes.
QUEUE_S, QUEUE_BYTES = 0.25, 4500


def host_of(number):
    return f"10.77.{number}.2"


def open_tun(interface):
    """It has no offloads, so the kernel hands over finished packets of at most 1500 bytes."""
    device = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", interface.encode(), IFF_TUN | IFF_NO_PI))
    return device


class Packet:
    """IPv4, with TCP or UDP."""

    def __init__(self, data):
        self.data, self.protocol, self.start = data, data[9], (data[0] & 15) * 4
        self.source, self.destination = data[12:16], data[16:20]
        self.ports = struct.unpack_from("!HH", data, self.start)
        self.is_tcp = self.protocol == socket.IPPROTO_TCP
        self.is_syn = self.is_tcp and bool(data[self.start + 13] & SYN)
        header = (data[self.start + 12] >> 4) * 4 if self.is_tcp else 8
        self.data_size = len(data) - self.start - header
        self.has_data = self.data_size > 0

    @classmethod
    def parse(cls, data):
        """None for what the NAT does not carry: IPv6, ICMP and fragments."""
        is_fragment = int.from_bytes(data[6:8], "big") & 0x3FFF
        return (
            cls(data) if data[0] >> 4 == 4 and data[9] in CHECKSUM_AT and not is_fragment else None
        )

    def readdressed(self, source, destination):
        """Both checksums cover the addresses, and are sums modulo 0xFFFF (RFC 1624)."""
        data, addresses = bytearray(self.data), source + destination
        change = int.from_bytes(data[12:20], "big") - int.from_bytes(addresses, "big")
        data[12:20] = addresses
        for at in 10, self.start + CHECKSUM_AT[self.protocol]:
            total = (int.from_bytes(data[at : at + 2], "big") + change) % 0xFFFF
            # To UDP, a zero says that there is no checksum.
            struct.pack_into("!H", data, at, total or (0xFFFF if at > 10 else 0))
        return data

    def reset(self):
        """The segment that a censor forges to make this one's sender drop the connection."""
        acknowledged = self.data[self.start + 8 : self.start + 12]
        addresses = self.destination + self.source
        ip = struct.pack("!BBHIBBH8s", 0x45, 0, 40, 0, 64, self.protocol, 0, addresses)
        tcp = struct.pack("!HH4sIBB6x", *reversed(self.ports), acknowledged, 0, 0x50, RST)
        pseudo_header = addresses + struct.pack("!HH", self.protocol, len(tcp))
        tcp = tcp[:16] + checksum(pseudo_header + tcp) + tcp[18:]
        return ip[:10] + checksum(ip) + ip[12:] + tcp


def checksum(data):
    return struct.pack("!H", -int.from_bytes(data, "big") % 0xFFFF)


class Direction:
    """`bytes`, `packets` and `data_packets` count all that was sent, also what was then `lost` or
    `overflowed` the queue. `loss`, `delay_s` and `bits_per_s` may be changed at any time, and so
    may `udp_delay_s`, which holds UDP back for that much longer."""

    def __init__(self, delay_s, loss, bits_per_s, seed):
        self.delay_s, self.loss, self.bits_per_s = delay_s, loss, bits_per_s
        self.random = random.Random(seed)
        self.bytes = self.packets = self.data_packets = self.lost = self.overflowed = 0
        self.data_bytes = self.drops_left = self.udp_packets = self.largest_udp_packet = 0
        self.udp_delay_s = 0.0
        self.busy_until = 0.0
        self.under_way = collections.deque()

    def drop_next(self, count=1):
        """Loses the next packets that have a payload. Bare ACKs and SYNs pass."""
        self.drops_left = count

    def send(self, packet, translated, now):
        """Without a `translated` form, the packet is lost."""
        self.bytes += len(packet.data)
        self.packets += 1
        self.data_packets += packet.has_data
        self.data_bytes += packet.data_size
        if not packet.is_tcp:
            self.udp_packets += 1
            self.largest_udp_packet = max(self.largest_udp_packet, len(packet.data))
        if rate := self.bits_per_s:
            if self.busy_until - now > max(QUEUE_S, QUEUE_BYTES * 8 / rate):
                self.overflowed += 1
                return
            now = self.busy_until = max(self.busy_until, now) + len(packet.data) * 8 / rate
        if translated and packet.has_data and self.drops_left:
            self.drops_left -= 1
            translated = None
        if self.random.random() < self.loss or not translated:
            self.lost += 1
        else:
            arrival = now + self.delay_s + (0 if packet.is_tcp else self.udp_delay_s)
            bisect.insort(self.under_way, (arrival, translated), key=lambda each: each[0])

    @property
    def next_arrival(self):
        return self.under_way[0][0] if self.under_way else math.inf


class PacketLink:
    """`up` is the direction to the target, and `down` the way back. Every port is carried.

    A socket that is bound to `interface` reaches the target under any link's host, so two links to
    one target are a router's two WANs. `connections` counts the TCP connections that were opened.

    These faults may be set at any time. Packets over `mtu`, and UDP over `udp_mtu`, vanish without
    an ICMP message. A connection that has carried `freezes_after_bytes`, both ways together,
    carries nothing more. If it `resets`, a client's first data by TCP is met by a forged reset. And
    the protocols that are in the set `drops`, "tcp" or "udp", vanish.
    """

    def __init__(self, number, target, round_trip_s=0.0, loss=0.0, bits_per_s=None, seed=1):
        assert 1 <= number <= MOST_LINKS, f"the certificate covers only {MOST_LINKS} links"
        self.interface, self.host = f"wan{number}", host_of(number)
        self.target, self.nat = socket.inet_aton(target), socket.inet_aton(f"10.77.{number}.3")
        self.up, self.down = (
            Direction(round_trip_s / 2, loss, bits_per_s, f"{seed} {way}") for way in ("up", "down")
        )
        self.flows, self.connections, self.is_cut = {}, 0, False
        self.mtu, self.freezes_after_bytes, self.resets = math.inf, math.inf, False
        self.carried, self.drops, self.udp_mtu = collections.Counter(), set(), math.inf
        self.network = self.nat[:3]
        self.device = self.make_device(f"10.77.{number}")
        self.closing = os.eventfd(0)
        # A thread and not an event loop, whose timers would be a millisecond off.
        self.thread = threading.Thread(target=self.carry, daemon=True)
        self.thread.start()

    def now_s(self):
        return time.monotonic()

    def make_device(self, network):
        device = open_tun(self.interface)
        for setting, value in {
            # A connection must not start from what an earlier one learned.
            "tcp_no_metrics_save": 1,
            f"conf/{self.interface}/route_localnet": 1,
            f"conf/{self.interface}/rp_filter": 0,
            "conf/all/rp_filter": 0,
        }.items():
            Path("/proc/sys/net/ipv4", setting).write_text(str(value))
        # CUBIC is what routers and most servers have, whatever this machine's default is.
        commands = f"""link set {self.interface} txqueuelen 4096 up
            address add {network}.1/32 dev {self.interface}
            route add {network}.0/24 dev {self.interface} src {network}.1 congctl cubic\n"""
        run("ip", "-batch", "-", input=commands)
        return device

    @property
    def bytes(self):
        return self.up.bytes + self.down.bytes

    @property
    def packets(self):
        return self.up.packets + self.down.packets

    def set_loss(self, loss):
        self.up.loss = self.down.loss = loss

    def forget_connections(self):
        """As a NAT does: nothing more passes on them, and neither end is told. A UDP flow comes
        back with the client's next packet."""
        self.flows = {}

    def change_address(self):
        """As when the line is dialled anew: the target sees another address, and what it sends to
        the old one is lost."""
        self.flows, self.nat = {}, self.network + bytes([3 + (self.nat[3] - 2) % 200])

    def cut(self):
        """Drops everything, until `mend`."""
        self.is_cut = True

    def mend(self):
        self.is_cut = False

    def outward(self, packet):
        flows, flow = self.flows, (packet.protocol, *packet.ports)
        if packet.is_syn or not packet.is_tcp:
            self.connections += packet.is_syn and flow not in flows
            if packet.is_syn:
                self.carried.pop(flow[1:], None)
            flows[flow] = packet.destination, packet.source
        return flow in flows and packet.readdressed(self.nat, self.target)

    def inward(self, packet):
        addresses = self.flows.get((packet.protocol, *reversed(packet.ports)))
        return packet.destination == self.nat and addresses and packet.readdressed(*addresses)

    def take(self, packet):
        is_reply = packet.destination[:3] == self.network and packet.destination[3] >= 3
        way, translate = (self.down, self.inward) if is_reply else (self.up, self.outward)
        now = self.now_s()
        if self.resets and packet.is_tcp and packet.has_data and not is_reply:
            way.send(packet, None, now)
            self.down.send(Packet(packet.reset()), packet.reset(), now)
            return
        is_dropped = self.is_cut or ("tcp" if packet.is_tcp else "udp") in self.drops
        translated = not is_dropped and translate(packet)
        ports = packet.ports[::-1] if is_reply else packet.ports
        self.carried[ports] += len(packet.data)
        mtu = self.mtu if packet.is_tcp else min(self.mtu, self.udp_mtu)
        passes = len(packet.data) <= mtu and self.carried[ports] <= self.freezes_after_bytes
        way.send(packet, passes and translated, now)

    @property
    def next_arrival(self):
        return min(self.up.next_arrival, self.down.next_arrival)

    def carry_until(self, sockets, longest_s=math.inf):
        """Waits for one packet or one arrival, and carries it. Returns the sockets that are ready.
        After `stop_thread`, the link carries packets only during these calls."""
        wait_s = min(self.next_arrival - self.now_s(), longest_s)
        timeout = None if wait_s == math.inf else max(wait_s, 0)
        ready = select.select([self.device, *sockets], [], [], timeout)[0]
        if self.device in ready and (packet := Packet.parse(os.read(self.device, 2048))):
            self.take(packet)
        for way in self.up, self.down:
            while way.next_arrival <= self.now_s():
                self.deliver(way.under_way.popleft()[1])
        return ready

    def carry(self):
        while self.closing not in self.carry_until([self.closing]):
            pass

    def stop_thread(self):
        if self.thread:
            was_carrying = self.thread.is_alive()
            os.eventfd_write(self.closing, 1)
            self.thread.join()
            self.thread = None
            assert was_carrying, f"the thread of {self.interface} has died"

    def deliver(self, data):
        try:
            os.write(self.device, data)
        except OSError:
            pass  # The test has taken the interface down.

    def close(self):
        """Removes the interface."""
        if self.device is not None:
            try:
                self.stop_thread()
            finally:
                os.close(self.device)
                os.close(self.closing)
                self.device = None
