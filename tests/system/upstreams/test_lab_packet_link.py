"""The lab's packet link does what the tests and benchmarks that cross it rely on."""
import socket
import struct
import types

import pytest

from lab.client import ask, values
from lab.network import wait_until

SERVER = types.SimpleNamespace(host="127.0.6.1", url="")


@pytest.fixture
def listener():
    with socket.create_server((SERVER.host, 80)) as listener:
        yield listener


def connect(lab, listener, host, interface=""):
    near = lab.keep(socket.socket())
    near.settimeout(15)
    near.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
    near.connect((host, 80))
    return near, lab.keep(listener.accept()[0])


def retransmissions(end):
    return struct.unpack_from("I", end.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 104), 100)[0]


def test_a_daemon_reaches_its_relay(lab, upstream):
    link = lab.packet_link(lab.relay(upstream), 0.02)
    lab.daemon(relay=link)
    assert values(ask("a.example")) == ["192.0.2.1"]
    assert link.connections >= 1


def test_bytes_include_the_headers(lab, upstream):
    link = lab.packet_link(upstream)
    assert values(ask("a.example", server=link.host)) == ["192.0.2.1"]
    assert (link.up.packets, link.down.packets) == (1, 1)
    assert link.up.bytes == 20 + 8 + len(upstream.seen[0].wire)


def test_tcp_repairs_a_dropped_packet(lab, listener):
    link = lab.packet_link(SERVER, 0.01)
    near, far = connect(lab, listener, link.host)
    link.up.drop_next(1)
    near.sendall(b"x")
    assert far.recv(1) == b"x"
    assert link.up.lost == 1 and retransmissions(near) >= 1


def test_a_stream_crosses_in_small_packets_despite_loss_and_a_full_queue(lab, listener):
    link = lab.packet_link(SERVER, 0.01, bits_per_s=400_000)
    near, far = connect(lab, listener, link.host)
    link.set_loss(0.05)
    data = bytes(range(256)) * 200
    near.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2 * len(data))
    near.sendall(data)
    assert far.recv(len(data), socket.MSG_WAITALL) == data
    assert link.up.data_packets > len(data) / 1500 and link.up.lost + link.up.overflowed > 0


def test_a_forgotten_connection_is_silent_and_a_new_one_works(lab, listener):
    link = lab.packet_link(SERVER)
    old, old_far = connect(lab, listener, link.host)
    link.forget_connections()
    old.sendall(b"old")
    wait_until(lambda: link.up.lost >= 2, "a retransmission")
    new, new_far = connect(lab, listener, link.host)
    new.sendall(b"new")
    assert new_far.recv(3) == b"new" and link.connections == 2
    with pytest.raises(BlockingIOError):
        old_far.recv(3, socket.MSG_DONTWAIT)


def test_a_bound_socket_takes_its_own_link(lab, listener):
    first, second = lab.packet_link(SERVER), lab.packet_link(SERVER)
    near, far = connect(lab, listener, first.host, second.interface)
    second.cut()
    far.sendall(b"x")
    wait_until(lambda: second.down.lost, "the loss")
    second.mend()
    assert near.recv(1) == b"x" and first.packets == 0
