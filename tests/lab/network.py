"""Network namespaces, and waiting for things in them."""
import contextlib
import ctypes
import fcntl
import os
import socket
import struct
import subprocess
import time

CLONE_NEWNET = 0x40000000
SIOCSIFFLAGS, IFF_UP = 0x8914, 0x1
OWN_NAMESPACE = "/proc/thread-self/ns/net"


def isolate():
    """Moves this thread, and all that it starts from now on, into a network with only loopback."""
    if ctypes.CDLL(None, use_errno=True).unshare(CLONE_NEWNET) != 0:
        raise OSError(ctypes.get_errno(), "cannot make a network namespace; run this as root")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as any_socket:
        fcntl.ioctl(any_socket, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))


def add_address(address, interface="lo"):
    """Gives an interface one more address, which exists only in this namespace."""
    run("ip", "address", "add", address, "dev", interface, *(["nodad"] if ":" in address else []))


class Lan:
    """Another machine, at the far end of a cable that the test plugs in and pulls out."""

    def __init__(self, interface):
        self.interface = interface
        with self.returning():
            isolate()
            self.namespace = os.open(OWN_NAMESPACE, os.O_RDONLY)

    @staticmethod
    def enter(namespace):
        if ctypes.CDLL(None, use_errno=True).setns(namespace, CLONE_NEWNET) != 0:
            raise OSError(ctypes.get_errno(), "cannot enter a network namespace")

    @contextlib.contextmanager
    def returning(self):
        with open(OWN_NAMESPACE) as home:
            try:
                yield
            finally:
                self.enter(home.fileno())

    @contextlib.contextmanager
    def inside(self):
        """The sockets, threads and programs that are made in this block are on that machine."""
        with self.returning():
            self.enter(self.namespace)
            yield

    def plug(self, near, far, mtu=1500):
        """Makes the interface anew. The far end is called eth0."""
        there = f"/proc/{os.getpid()}/fd/{self.namespace}"
        run("ip", "link", "add", self.interface, "type", "veth", "peer", "eth0", "netns", there)
        self.bring_up(self.interface, near, mtu)
        with self.inside():
            self.bring_up("eth0", far, mtu)

    @staticmethod
    def bring_up(interface, addresses, mtu):
        run("ip", "link", "set", interface, "mtu", str(mtu), "up")
        for address in addresses:
            add_address(address, interface)

    def unplug(self):
        run("ip", "link", "delete", self.interface)

    def close(self):
        os.close(self.namespace)


def black_hole(address):
    """Drops every packet to and from an IPv4 address. Returns the function that ends that."""
    table = "hole_" + address.replace(".", "_")
    run(
        "nft",
        "-f",
        "-",
        input=f"""table ip {table} {{ chain drop_all {{
        type filter hook input priority 0; ip daddr {address} drop; ip saddr {address} drop; }}; }}
        """,
    )
    return lambda: run("nft", "delete", "table", "ip", table)


def with_files(**files):
    """Runs a program with these files of /etc replaced, for it alone."""
    mounts = "".join(
        f"mount --bind {path} /etc/{name.replace('_', '.')} && " for name, path in files.items()
    )
    return ["unshare", "--mount", "sh", "-c", mounts + 'exec "$@"', "sh"]


def run(*command, check=True, timeout=60, **options):
    result = subprocess.run(
        [os.fspath(word) for word in command],
        capture_output=True,
        text=True,
        timeout=timeout,
        **options,
    )
    assert not check or result.returncode == 0, f"{command}:\n{result.stdout}{result.stderr}"
    return result


def tcp_connections(host):
    return run("ss", "-Htn", "state", "established", "dst", host).stdout.count("\n")


def wait_until(condition, what="the condition", timeout=20):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return value


def accepts(host, port):
    try:
        socket.create_connection((host, port), 1).close()
        return True
    except OSError:
        return False
