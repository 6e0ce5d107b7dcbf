"""A packet link that knows when it is idle, and accounts for the time that is skipped."""
import struct

from lab.packet_link import RST, SYN, PacketLink

FIN, ACK, BARE_BYTES = 0x01, 0x10, 52
# The kernel's clock skips nothing, so it sends none of the keep-alives of an idle connection. They
# are counted here instead: a probe and its acknowledgement after each two minutes of silence.
KEEPALIVE_EVERY_S, KEEPALIVE_BYTES = 120, 2 * BARE_BYTES


class WatchedLink(PacketLink):
    def __init__(self, number, target, round_trip_s, seed, clock):
        self.clock, self.keepalive_bytes = clock, 0
        # By the ports of a connection's direction, the end of what has not been acknowledged.
        self.unacknowledged = {}
        # By the ports of an open connection, when it last carried a packet.
        self.heard_at_s = {}
        super().__init__(number, target, round_trip_s, seed=seed)

    def now_s(self):
        return super().now_s() if self.clock.runs else self.clock.now_s()

    def take(self, packet):
        if self.is_cut:
            return  # What is sent in the outage crosses no link, so it is not counted.
        lost = self.up.lost + self.down.lost
        super().take(packet)
        if packet.is_tcp:
            self.follow(packet, is_lost=self.up.lost + self.down.lost > lost)

    def follow(self, packet, is_lost):
        sequence, acknowledged, flags = struct.unpack_from("!IIxB", packet.data, packet.start + 4)
        ports, other_way = packet.ports, packet.ports[::-1]
        connection = tuple(sorted(ports))
        if flags & SYN:
            self.heard_at_s[connection] = self.clock.now_s()
        if connection not in self.heard_at_s:
            return
        self.count_keepalives(connection)
        self.heard_at_s[connection] = self.clock.now_s()
        if packet.has_data or flags & SYN:
            end = (sequence + packet.data_size + bool(flags & SYN)) % 2**32
            if is_after(end, self.unacknowledged.get(ports, end - 1)):
                self.unacknowledged[ports] = end
        end = self.unacknowledged.get(other_way)
        if end is not None and flags & ACK and not is_lost and not is_after(end, acknowledged):
            del self.unacknowledged[other_way]
        if flags & (FIN | RST):
            del self.heard_at_s[connection]
            self.unacknowledged.pop(ports, None)
            self.unacknowledged.pop(other_way, None)

    def count_keepalives(self, connection):
        count = (self.clock.now_s() - self.heard_at_s[connection]) // KEEPALIVE_EVERY_S
        self.heard_at_s[connection] += count * KEEPALIVE_EVERY_S
        self.keepalive_bytes += int(count) * KEEPALIVE_BYTES

    def all_bytes(self):
        for connection in self.heard_at_s:
            self.count_keepalives(connection)
        return self.bytes + self.keepalive_bytes

    def cut(self):
        """Both kernels would give up the connections within three minutes, so those are gone."""
        self.all_bytes()
        self.heard_at_s, self.unacknowledged = {}, {}
        self.forget_connections()
        super().cut()

    def is_idle(self):
        """Whether nothing is on its way but bare acknowledgements, and no kernel will resend
        anything. If the clock is stopped, the packets travel while time is skipped."""
        sizes = (len(data) for way in (self.up, self.down) for _, data in way.under_way)
        is_still = not self.unacknowledged and max(sizes, default=0) <= BARE_BYTES
        return is_still or not self.clock.runs


def is_after(sequence, other):
    return 0 < (sequence - other) % 2**32 < 2**31
