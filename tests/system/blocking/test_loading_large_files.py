"""Large lists, hosts files and lease files neither delay nor stop the start."""
import gzip
import os
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

from lab.client import Udp, ask, ede, rcode, ttl, values
from lab.list_server import NGINX, Nginx
from lab.network import wait_until
from lab.programs import DNSFERRY, command

# Enough for a list to be left to the thread.
FILLER = "".join(f"n{number}.filler.example\n" for number in range(10000))
KEA_HEADER = "address,hwaddr,client_id,valid_lifetime,expire,subnet_id,hostname,state\n"


def is_blocked(name):
    return (ede(ask(name)) or [None])[0] == 15


def address(number):
    return f"10.{number >> 16}.{number >> 8 & 255}.{number & 255}"


def mac(number):
    return "02:00:00:" + number.to_bytes(3, "big").hex(":")


def dnsmasq_leases(count):
    return "".join(f"0 {mac(n)} {address(n)} pc{n} *\n" for n in range(count))


def kea_row(number, name):
    return f"{address(number)},{mac(number)},,3600,4000000000,1,{name},0\n"


class SlowList:
    """A list that is loading until it is finished."""

    def __init__(self, path):
        self.path = path
        os.mkfifo(path, 0o600)
        self.file = open(os.open(path, os.O_RDWR), "w")

    def finish(self, text):
        """Whoever opens it later finds a plain file."""
        self.path.unlink()
        self.path.write_text(text)
        self.file.write(text)
        self.close()

    def close(self):
        self.file.close()


@pytest.fixture
def slow(lab):
    return lab.keep(SlowList(lab.folder / "slow"))


@pytest.fixture
def start(lab, upstream):
    return lambda **options: lab.daemon(
        **{"upstream": upstream, "state_dir": lab.folder / "state", **options}
    )


@pytest.mark.threaded
def test_queries_are_served_with_short_ttls_until_the_lists_are_in_force(start, slow, upstream):
    upstream.answer("no.example", rcode="NXDOMAIN", authority=[". 300 SOA a. b. 1 1 1 1 300"])
    daemon = start(blocklist=slow.path, workers=2)
    for name in "ads.example", "shop.example", "shop.example", "no.example", "a.invalid":
        reply = ask(name, do=True)
        assert ttl(reply) == 5 and reply.edns == 0 and reply.ednsflags == 0x8000
    status = daemon.status()
    assert status["lists_loading"] and "still loading" in status["lists"][0]["problem"]
    assert (daemon.metric("lists_loading"), daemon.metric("lists_refused")) == (1, 0)
    assert "The lists are still loading" in daemon.control("status").stdout
    assert "loading: the lists" in daemon.control("lookup", "ads.example").stdout

    slow.finish("ads.example\n")
    daemon.wait_for("lists_in_force")
    assert is_blocked("ads.example")
    assert ttl(ask("shop.example", do=True)) > 5 and upstream.count("shop.example") == 1
    assert not daemon.status()["lists_loading"] and daemon.metric("lists_loading") == 0
    assert "loading" not in daemon.control("status").stdout
    assert "loading" not in daemon.control("lookup", "ads.example").stdout


def test_a_miss_that_passed_before_the_lists_came_gets_a_short_ttl_too(start, slow, upstream):
    daemon = start(blocklist=slow.path, timeout="20s")
    upstream.hold("ads.example")
    client = Udp().send("ads.example")
    upstream.wait_for("ads.example")
    slow.finish("ads.example\n")
    daemon.wait_for("lists_in_force")
    upstream.release("ads.example")
    assert ttl(client.receive(1)[0]) == 5


@pytest.mark.parametrize("name, cause", [("none", "No such file"), (".", "Is a directory")])
def test_a_list_that_cannot_be_read_stops_the_start_beside_a_slow_one(lab, slow, name, cause):
    result = command(upstream="udp://127.0.4.1", blocklist=[slow.path, lab.folder / name])
    assert result.returncode == 2 and f"{lab.folder / name}: {cause}" in result.stderr


def test_a_list_that_vanishes_during_the_load_harms_only_itself(lab, start, slow):
    gone = lab.write("gone", "gone.example\n")
    daemon = start(blocklist=[slow.path, gone])
    gone.unlink()
    slow.finish("ads.example\n")
    daemon.wait_for("lists_in_force")
    assert is_blocked("ads.example") and "No such file" in daemon.status()["lists"][1]["problem"]


@pytest.mark.threaded
def test_lists_that_only_root_can_read_are_loaded_by_a_thread_without_rights(lab, start, slow):
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        secret = Path(folder, "secret")
        secret.write_text(FILLER + "secret.example\n")
        secret.chmod(0o600)
        hidden = Path(folder, "private", "hidden")
        hidden.parent.mkdir(0o700)
        hidden.write_bytes(gzip.compress(b"hidden.example\n"))
        daemon = start(blocklist=[slow.path, secret, hidden], user="nobody", state_dir=None)
        threads = [path.read_text() for path in Path(f"/proc/{daemon.pid}/task").glob("*/status")]
        assert len(threads) > 1 and all("CapPrm:\t" + "0" * 16 in text for text in threads)
        slow.finish("ads.example\n")
        daemon.wait_for("lists_in_force")
        assert all(is_blocked(f"{name}.example") for name in ("ads", "secret", "hidden"))


@pytest.mark.threaded
def test_a_stop_during_the_load_is_clean(start, slow):
    daemon = start(blocklist=slow.path)
    daemon.signal(signal.SIGHUP)
    assert values(ask("a.example"))
    daemon.stop()


@pytest.mark.threaded
def test_a_reload_during_the_load_follows_it(lab, start, slow):
    config = lab.write("config", f"blocklist = {slow.path}\n")
    daemon = start(config=config)
    other = lab.write("other", "other.example")
    lab.write("config", f"blocklist = {slow.path}\nblocklist = {other}\n")
    daemon.signal(signal.SIGHUP)
    words = [DNSFERRY, "reload", "--state-dir", lab.folder / "state"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as reload:
        assert ttl(ask("ads.example")) == 5
        slow.finish("ads.example\n")
        assert reload.communicate(timeout=30)[0] == "reloaded\n"
    assert is_blocked("ads.example") and is_blocked("other.example") and ttl(ask("a.example")) > 5


def test_a_good_copy_is_neither_removed_nor_fetched_again_for_being_loaded_late(lab, start, slow):
    server = lab.keep(Nginx(lab))
    server.publish("ads", "fetched.example\n"), server.publish("new", "new.example\n")
    url = f"https://{NGINX}/ads"
    first = start(blocklist=url)
    first.wait_for("list_fetched")
    first.close()
    daemon = start(blocklist=[slow.path, url, f"https://{NGINX}/new"])
    slow.finish("ads.example\n")
    assert daemon.wait_for("list_fetched")["url"].endswith("/new")
    assert is_blocked("fetched.example") and is_blocked("new.example")


@pytest.mark.threaded
def test_a_hosts_file_that_is_slow_to_read_is_served_in_the_end(lab, start):
    text = "10.0.0.1 first\n" + "10.0.0.2 again\n" * 500000 + "10.0.0.3 last\n"
    daemon = start(hosts=lab.write("hosts", text), domain="lan")
    reply = ask("last.lan")
    assert values(reply) == ["10.0.0.3"] or ttl(reply) == 5
    wait_until(lambda: not daemon.status()["hosts"]["is_loading"], timeout=120)
    reply = ask("last.lan")
    assert (values(reply), ttl(reply)) == (["10.0.0.3"], 30)


def test_hosts_past_their_limit_keep_what_fits_and_leave_the_leases_their_room(lab, start):
    text = "".join(f"{address(n)} h{n}.lan\n" for n in range(50001))
    daemon = start(hosts=lab.write("hosts", text), leases=lab.write("leases", dnsmasq_leases(1)))
    assert "limit of 100000 records" in daemon.wait_for("hosts_left_out")["reason"]
    wait_until(lambda: not daemon.status()["hosts"]["is_loading"], timeout=120)
    assert values(ask("h49999.lan")) == [address(49999)] and values(ask("pc0")) == ["10.0.0.0"]
    assert "local:" not in daemon.control("lookup", "h50000.lan").stdout


@pytest.mark.parametrize("server", ["dnsmasq", "kea"])
def test_too_many_leases_stop_neither_a_start_nor_a_reload_nor_a_reread(lab, start, server):
    def leases(count, first):
        if server == "dnsmasq":
            return dnsmasq_leases(count).replace(" pc0 ", f" {first} ")
        return KEA_HEADER + "".join(kea_row(n, f"pc{n}") for n in range(count)) + kea_row(0, first)

    def replace(text):
        lab.write("draft", text).replace(path)

    path = lab.write("leases", leases(110000, "early"))
    daemon = start(leases=path, domain="lan")
    assert "limit of 50000 leases" in daemon.wait_for("leases_left_out")["reason"]
    wait_until(lambda: not daemon.status()["hosts"]["is_loading"], timeout=120)
    assert values(ask("early")) and values(ask("pc49999")) and rcode(ask("pc50000")) == "NXDOMAIN"
    assert "limit of 50000 leases" in daemon.control("status").stdout

    result = daemon.control("reload")
    assert result.returncode == 0 and "limit of 50000 leases" in result.stdout
    replace(leases(110000, "later"))
    wait_until(lambda: values(ask("later")), timeout=120)
    replace(leases(2, "few"))
    wait_until(lambda: values(ask("few")) and not daemon.status()["hosts"]["problems"])


@pytest.mark.parametrize("limit", ["256 MB", "10000000 lines"])
def test_a_lease_file_past_the_limits_of_a_file_is_used_up_to_there(lab, start, limit):
    path = lab.write("leases", dnsmasq_leases(1) + ("\n" * 10**7 if "lines" in limit else ""))
    if "MB" in limit:
        os.truncate(path, 300 * 2**20)
    daemon = start(leases=path)
    wait_until(lambda: daemon.events("leases_left_out"), timeout=120)
    assert f"limit of {limit}" in daemon.status()["hosts"]["problems"][0]
    assert values(ask("pc0")) == ["10.0.0.0"]
