"""The daemon behind a SOCKS5 or HTTP proxy."""
import itertools
import json
import socket
import threading

import pytest

from lab import proxies
from lab.client import ask, ede, outcome, rcode, values
from lab.lab import TOKEN
from lab.list_server import NGINX, Nginx
from lab.network import add_address, run, wait_until
from lab.programs import command
from lab.proxies import EXIT, HOST, PASSWORD, PORT, USER, apache, dante, microsocks, tinyproxy

each_proxy = pytest.mark.parametrize("kind", [microsocks, dante, tinyproxy, apache])
each_protocol = pytest.mark.parametrize("kind", [microsocks, tinyproxy])


@pytest.fixture(autouse=True)
def addresses(lab):
    """Dante binds only to addresses that an interface has."""
    add_address(HOST)
    add_address(EXIT)


def watch(*servers):
    """Returns a function that counts the packets which reached the servers past the proxy."""
    run(
        "nft",
        "-f",
        "-",
        input=f"""table ip watch {{ counter direct {{ }}; chain out {{
        type filter hook output priority 0
        ip daddr {{ {', '.join(servers)} }} ip saddr != {EXIT} counter name direct; }}; }}
        """,
    )
    listed = "nft", "-j", "list", "counter", "ip", "watch", "direct"
    return lambda: json.loads(run(*listed).stdout)["nftables"][1]["counter"]["packets"]


@each_proxy
def test_it_carries_the_relay_and_the_lists_and_looks_their_names_up(lab, real_relay, kind):
    server = Nginx(lab)
    lab.keep(server).publish("ads", "ads.plain.tld\n")
    proxy = proxies.start(lab, kind, f"{real_relay.host} relay.lab\n{NGINX} lists.example\n")
    bootstrap = lab.scripted()
    direct = watch(real_relay.host, NGINX)
    daemon = lab.validator(
        relay=f"https://relay.lab#token={TOKEN}",
        proxy=proxy,
        bootstrap=bootstrap.host,
        blocklist="https://lists.example/ads",
        state_dir=lab.folder / "state",
    )
    daemon.wait_for("list_fetched")
    assert outcome(ask("www.alpha.tld", ad=True)) == ("secure", "NOERROR")
    assert rcode(ask("ads.plain.tld")) == "NXDOMAIN"
    assert direct() == 0 and not bootstrap.seen


@each_protocol
@pytest.mark.parametrize("scheme", ["https", "tls", "tcp", "udp"])
def test_every_kind_of_upstream_goes_through_it(lab, upstream, kind, scheme):
    proxy, direct = proxies.start(lab, kind), watch(upstream.host)
    lab.daemon(upstream=f"{scheme}://{upstream.host}", proxy=proxy)
    assert values(ask("a.example")) == ["192.0.2.1"]
    assert direct() == 0
    assert upstream.queries("a.example")[0].transport == scheme.replace("udp", "tcp")


@each_protocol
def test_each_address_of_a_server_is_tried(lab, upstream, kind):
    url = f"https://resolver.lab#address=127.0.4.8#address=127.0.4.9#address={upstream.host}"
    lab.daemon(upstream=url, proxy=proxies.start(lab, kind), startup_check="require")
    assert values(ask("a.example")) == ["192.0.2.1"]


def test_each_address_of_a_server_is_tried_at_each_address_of_the_proxy(lab, upstream):
    proxy, bootstrap = proxies.start(lab, microsocks), lab.scripted(2)
    bootstrap.answer("proxy.example", *(f"proxy.example. 300 A {ip}" for ip in (HOST, "127.0.9.9")))
    for number, addresses in enumerate(itertools.permutations([upstream.host, "127.0.4.8"]), 1):
        lab.daemon(
            name=f"home-{number}",
            listen=f"127.0.0.{number}",
            admin=f"127.0.0.{number}:8053",
            upstream="https://resolver.lab#address={}#address={}".format(*addresses),
            proxy=proxy.url.replace(HOST, "proxy.example"),
            bootstrap=bootstrap.host,
            startup_check="require",
        )
        assert values(ask("a.example", server=f"127.0.0.{number}")) == ["192.0.2.1"]


@each_protocol
def test_while_it_is_down_only_routes_are_asked_and_its_return_is_noticed(lab, upstream, kind):
    fallback, routed = lab.scripted(2), lab.scripted(3, address="10.0.0.3")
    proxy, direct = proxies.start(lab, kind), watch(upstream.host, fallback.host)
    daemon = lab.daemon(
        upstream=upstream, fallback=fallback.host, route=f"corp={routed.host}", proxy=proxy
    )
    assert values(ask("a.example"))
    proxy.kill()
    assert f"the proxy {HOST}:{PORT}: Connection refused" in ede(ask("b.example"))[1]
    assert values(ask("host.corp")) == ["10.0.0.3"]
    assert routed.queries("host.corp")[0].transport == "udp"
    daemon.wait_for_state("down")
    proxy.start()
    daemon.wait_for_state("working")
    assert values(ask("c.example")) and direct() == 0


def test_its_own_name_is_looked_up_here_also_for_the_lists(lab, upstream):
    bootstrap = lab.scripted(2, address=HOST)
    lab.keep(Nginx(lab)).publish("ads", "ads.example\n")
    url = proxies.start(lab, microsocks).url.replace(HOST, "proxy.lab")
    lab.daemon(
        upstream=upstream,
        proxy=url,
        bootstrap=bootstrap.host,
        blocklist=f"http://{NGINX}/ads",
        state_dir=lab.folder / "state",
    ).wait_for("list_fetched")
    assert values(ask("a.example")) and rcode(ask("ads.example")) == "NXDOMAIN"


def test_a_list_s_server_cannot_redirect_into_the_home_by_an_address(lab, upstream):
    lab.keep(Nginx(lab, f"location /ads {{ return 302 http://{NGINX}/inner; }}"))
    daemon = lab.daemon(
        upstream=upstream,
        proxy=proxies.start(lab, microsocks, f"{NGINX} lists.example\n"),
        blocklist="http://lists.example/ads",
        state_dir=lab.folder / "state",
    )
    assert "is a private address" in daemon.wait_for("list_not_fetched")["reason"]


@pytest.mark.parametrize(
    "kind, change, server, said",
    [
        (microsocks, (PASSWORD, "wrong"), 1, "refuses the user or the password"),
        (microsocks, (f"{USER}:{PASSWORD}@", ""), 1, "wants a user and a password"),
        (tinyproxy, (f"{USER}:{PASSWORD}@", ""), 1, "wants a user and a password"),
        (tinyproxy, (PASSWORD, "wrong"), 1, "refuses the"),
        (microsocks, ("", ""), 9, "cannot reach the server: the connection is refused"),
        (tinyproxy, ("", ""), 9, "cannot reach the server: HTTP 5"),
        (microsocks, (f":{PORT}", ":9"), 1, "Connection refused"),
        (apache, ("http:", "socks5:"), 1, "the proxy"),
    ],
)
def test_check_says_what_is_wrong_with_it(lab, upstream, kind, change, server, said):
    url = proxies.start(lab, kind).url.replace(*change)
    result = command(
        "check", proxy=url, upstream=f"https://127.0.4.{server}", ca_file=lab.authority.root
    )
    assert result.returncode == 1 and "FAILED proxy" in result.stdout and said in result.stdout
    assert PASSWORD not in result.stdout + result.stderr


def test_check_passes_through_it_and_warns_of_a_look_up_that_may_loop(lab, real_relay):
    proxy, direct = proxies.start(lab, tinyproxy, "127.0.2.1 relay.lab\n"), watch(real_relay.host)
    result = command(
        "check",
        proxy=proxy.url,
        relay=f"https://relay.lab#token={TOKEN}",
        ca_file=lab.authority.root,
    )
    assert result.returncode == 0 and "ok     proxy" in result.stdout and direct() == 0
    assert "the proxy looks up relay.lab" in result.stdout


@pytest.mark.parametrize(
    "reply, said",
    [
        (b"SSH-2.0-OpenSSH\r\n", "does not speak HTTP"),
        (b"HTTP/1.1 403 Forbidden\r\n\r\n", "refuses the tunnel: HTTP 403"),
        (b"HTTP/1.1 200 OK\r\n" + b"x: y\r\n" * 1000, "sends a reply of over 4096 bytes"),
        (b"HTTP/1.1 200 OK\r\n", "closed the connection"),
    ],
    ids=["foreign", "refusal", "endless", "cut"],
)
def test_a_faulty_reply_is_named(lab, upstream, reply, said):
    listener = lab.keep(socket.create_server((HOST, PORT)))

    def serve():
        with listener.accept()[0] as connection:
            connection.recv(4096)
            connection.sendall(reply)

    threading.Thread(target=serve, daemon=True).start()
    daemon = lab.daemon(upstream=upstream, proxy=f"http://{HOST}:{PORT}")
    assert said in daemon.wait_for("upstream_down")["reason"]


@pytest.mark.parametrize(
    "url",
    [
        f"socks4://u:{PASSWORD}@{HOST}",
        f"socks5://u:{PASSWORD}",
        f"socks5://{PASSWORD}@{HOST}",
        f"http://u:{PASSWORD}@{HOST}:99999",
        f"http://u:{PASSWORD}@{HOST}/path",
        f"socks5://u:{PASSWORD * 20}@{HOST}",
    ],
)
def test_a_bad_url_is_refused_without_its_password(url):
    result = command("check", "--offline", upstream="127.0.4.1", proxy=url)
    assert result.returncode == 2 and "proxy" in result.stderr and PASSWORD not in result.stderr


def test_a_reload_moves_to_the_proxy_and_keeps_the_routes_health(lab, upstream):
    routed = lab.scripted(2)
    route = f"route = corp={routed.url}\n"
    daemon = lab.daemon_with_config_file(upstream, route)
    assert values(ask("a.example")) and values(ask("a.corp"))
    daemon.write(f"{route}proxy = {proxies.start(lab, microsocks).url}")
    daemon.reload()
    wait_until(lambda: len(upstream.connections) == 2, "a connection through the proxy")
    assert values(ask("b.example")) and values(ask("b.corp")) and len(routed.connections) == 1
    assert upstream.connections[1].writer.get_extra_info("peername")[0] == EXIT
