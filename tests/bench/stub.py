"""A stub resolver that asks on a schedule, and asks again when no answer comes."""
import dataclasses
import heapq
import select
import socket
import struct
import time

A, AAAA, HTTPS = 1, 28, 65
# When a question is sent, counted from its first time, and when it is given up.
TRIES_AT_S, GIVE_UP_S = (0, 1, 2, 4, 8), 12


@dataclasses.dataclass
class Question:
    """`reply` stays None if it is given up, and `took_s` is then the time until that."""

    at_s: float
    name: str
    rdtype: int = A
    reply: bytes = None
    took_s: float = GIVE_UP_S

    def to_wire(self, number):
        """Without EDNS, as a browser or the C library asks."""
        labels = b"".join(bytes([len(each)]) + each.encode() for each in self.name.split("."))
        header = struct.pack("!6H", number, 0x0100, 1, 0, 0, 0)
        return header + labels + struct.pack("!BHH", 0, self.rdtype, 1)


def play(server, questions, device="127.0.0.1"):
    """Asks each question at its time, whether or not the earlier ones have been answered, and
    returns them. A SERVFAIL is no answer, so the question is asked again at its next time."""
    wires = [question.to_wire(number) for number, question in enumerate(questions)]
    open_numbers, sent_at = set(range(len(questions))), {}
    due = sorted((question.at_s, number, 0) for number, question in enumerate(questions))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        udp.bind((device, 0))
        udp.connect((server.host, 53))
        start = time.monotonic()
        while open_numbers:
            at_s, number, tries = due[0]
            wait_s = start + at_s - time.monotonic()
            if number not in open_numbers:
                heapq.heappop(due)
            elif wait_s <= 0 and tries == len(TRIES_AT_S):
                open_numbers.remove(number)
            elif wait_s <= 0:
                first_s = sent_at.setdefault(number, time.monotonic()) - start
                udp.send(wires[number])
                next_s = first_s + (*TRIES_AT_S, GIVE_UP_S)[tries + 1]
                heapq.heapreplace(due, (next_s, number, tries + 1))
            elif select.select([udp], [], [], wait_s)[0]:
                reply = udp.recv(4096)
                number = int.from_bytes(reply[:2], "big")
                assert reply.startswith(wires[number][12:], 12), f"{server.name}: {reply}"
                if number in open_numbers and reply[3] & 15 in (0, 3):
                    open_numbers.remove(number)
                    questions[number].reply = reply
                    questions[number].took_s = time.monotonic() - sent_at[number]
    return questions


def skip_name(message, at):
    while 0 < message[at] < 0xC0:
        at += 1 + message[at]
    return at + (2 if message[at] else 1)


def answer_data(reply, rdtype):
    """The data of the answer section's records of one type. dnspython takes 20 times as long."""
    data, at = set(), skip_name(reply, 12) + 4
    for _ in range(int.from_bytes(reply[6:8], "big")):
        at = skip_name(reply, at) + 10
        its_type, size = struct.unpack_from("!H6xH", reply, at - 10)
        if its_type == rdtype:
            data.add(reply[at : at + size])
        at += size
    return data
