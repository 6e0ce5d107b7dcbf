"""A TCP forwarder that stands for the link: it delays, counts, and loses connections."""
import queue
import socket
import threading
import time


class Forwarder:
    """It has threads and not an event loop, whose timers would be a millisecond off."""

    def __init__(self, host, target, round_trip_s=0.0, port=443):
        self.target, self.delay_s = (target, port), round_trip_s / 2
        self.lock = threading.Lock()
        self.bytes = self.records = self.connections = self.lost_up_to = 0
        self.largest_record = 0
        self.listener = socket.create_server((host, port))
        self.sockets = [self.listener]
        self.spawn(self.accept)

    def spawn(self, function, *arguments):
        def guarded():
            try:
                function(*arguments)
            except OSError:
                pass  # One of the ends has gone.

        threading.Thread(target=guarded, daemon=True).start()

    def forget_connections(self):
        """As a NAT does: nothing more passes on them, and neither end is told."""
        self.lost_up_to = self.connections

    def accept(self):
        while True:
            near, _ = self.listener.accept()
            self.connections += 1
            try:
                far = socket.create_connection(self.target)
            except OSError:
                near.close()
                continue
            self.sockets += [near, far]
            # The first bytes also wait for the round trip that TCP's handshake would have taken.
            opens_at = time.monotonic() + 2 * self.delay_s
            for source, sink in (near, far), (far, near):
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                line = queue.SimpleQueue()
                self.spawn(self.read, source, line, self.connections, opens_at)
                self.spawn(self.write, sink, line)

    def read(self, source, line, number, opens_at):
        unparsed, data = b"", True
        while data:
            try:
                data = source.recv(65536)
            except OSError:
                data = b""
            if number <= self.lost_up_to:
                continue
            line.put((max(time.monotonic(), opens_at) + self.delay_s, data))
            unparsed += data
            with self.lock:
                self.bytes += len(data)
                while len(unparsed) >= (size := 5 + int.from_bytes(unparsed[3:5], "big")):
                    unparsed = unparsed[size:]
                    self.records += 1
                    self.largest_record = max(self.largest_record, size)

    def write(self, sink, line):
        while True:
            due, data = line.get()
            time.sleep(max(due - time.monotonic(), 0))
            if not data:
                sink.shutdown(socket.SHUT_WR)
                return
            sink.sendall(data)

    def close(self):
        for each in self.sockets:
            try:
                each.shutdown(socket.SHUT_RDWR)
            except OSError:
                pass
            each.close()
