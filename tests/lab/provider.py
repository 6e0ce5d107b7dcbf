"""An internet provider that filters. It carries IP packets between a home's network namespace and
the lab's, through a NAT."""
import collections
import os
import select
import socket
import threading

from lab.network import Lan, run
from lab.packet_link import Packet, open_tun

HOME_ADDRESS, CUSTOMERS = "100.64.0.2", "198.18.0.0/15"


class Provider:
    """`home` is the machine behind it, and `address` what the internet sees of that.

    Plain DNS goes to the `forger`, unless it is for one of the `domestic` addresses. A segment with
    a `banned` name is met by a reset. A connection abroad freezes after `freezes_after_bytes`.
    `counts` has how often it has "forged", "reset" and "frozen", and seen dnsferry "named"."""

    def __init__(self, address, forger, domestic, banned, freezes_after_bytes):
        self.forger, self.banned = socket.inet_aton(forger), banned.encode()
        self.domestic = {socket.inet_aton(each) for each in domestic}
        self.freezes_after_bytes, self.counts = freezes_after_bytes, collections.Counter()
        self.change_address(address)
        self.home, self.outer = Lan("unused"), open_tun("customers")
        run("ip", "link", "set", "customers", "up")
        run("ip", "route", "add", CUSTOMERS, "dev", "customers")
        with self.home.inside():
            self.inner = open_tun("wan")
            commands = f"link set wan up\naddress add {HOME_ADDRESS} dev wan\n"
            run("ip", "-batch", "-", input=commands + "route add default dev wan")
        self.closing = os.eventfd(0)
        self.thread = threading.Thread(target=self.carry, daemon=True)
        self.thread.start()

    def change_address(self, address):
        """The connections that are open carry nothing more."""
        self.address, self.flows = socket.inet_aton(address), {}

    def passes(self, flow, packet):
        was_open = flow["bytes"] <= self.freezes_after_bytes
        if 53 not in packet.ports and flow["to"] not in self.domestic:
            flow["bytes"] += packet.data_size
        is_open = flow["bytes"] <= self.freezes_after_bytes
        self.counts["frozen"] += was_open and not is_open
        return is_open

    def outward(self, packet):
        key, target = (packet.protocol, *packet.ports), packet.destination
        if packet.is_syn or (not packet.is_tcp and (key not in self.flows or key[2] == 53)):
            self.flows[key] = {"to": target, "bytes": 0}
        if packet.ports[1] == 53 and target not in self.domestic:
            self.counts["forged"] += 1
            target = self.forger
        self.counts["named"] += b"dnsferry" in packet.data
        if packet.is_tcp and self.banned in packet.data:
            self.counts["reset"] += 1
            os.write(self.inner, packet.reset())
        elif (flow := self.flows.get(key)) and self.passes(flow, packet):
            os.write(self.outer, packet.readdressed(self.address, target))

    def inward(self, packet):
        flow = self.flows.get((packet.protocol, *reversed(packet.ports)))
        if flow and packet.destination == self.address and self.passes(flow, packet):
            os.write(self.inner, packet.readdressed(flow["to"], socket.inet_aton(HOME_ADDRESS)))

    def carry(self):
        ways = {self.inner: self.outward, self.outer: self.inward}
        while self.closing not in (ready := select.select([*ways, self.closing], [], [])[0]):
            for device in ready:
                if packet := Packet.parse(os.read(device, 2048)):
                    ways[device](packet)

    def close(self):
        was_carrying = self.thread.is_alive()
        os.eventfd_write(self.closing, 1)
        self.thread.join()
        for each in self.inner, self.outer, self.closing:
            os.close(each)
        self.home.close()
        assert was_carrying, "the provider's thread has died"
