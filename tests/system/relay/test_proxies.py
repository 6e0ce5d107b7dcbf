"""The relay behind real reverse proxies, with the samples that we ship."""
import http.client

import pytest

from lab.canned import Canned
from lab.client import Udp, ask, ask_all, name_of, values
from lab.lab import TOKEN
from lab.network import add_address
from lab.peers import Server
from lab.programs import DNSFERRY_RELAY, ROOT, command
from lab.web import Http2

HOST = "127.0.6.1"
URL = f"https://relay.lab#address={HOST}#token={TOKEN}"


def sample(lab, name, **changes):
    """A sample with only its name, address and files changed, unless more is asked for."""
    both = lab.write(
        "both.pem", lab.authority.cert.read_text() + lab.authority.cert_key.read_text()
    )
    text = (ROOT / "deploy/proxy" / name).read_text()
    for old, new in {
        "relay.example.net": "relay.lab",
        "/etc/ssl/relay/cert.pem": lab.authority.cert,
        "/etc/ssl/relay/key.pem": lab.authority.cert_key,
        "/etc/ssl/relay/both.pem": both,
        "listen 443": f"listen {HOST}:443",
        "bind :443": f"bind {HOST}:443",
        **changes,
    }.items():
        text = text.replace(old, str(new))
    return text


def start(lab, name, command, env=None):
    return lab.keep(Server(lab.folder, name, command, HOST, 443, speaks_dns=False, env=env))


def nginx(lab, name="nginx.conf", **changes):
    folders = "".join(
        f"{kind}_temp_path {lab.folder};"
        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    config = lab.write(
        "nginx.conf",
        f"daemon off; user root; pid {lab.folder}/pid; events {{}} "
        f"http {{ access_log off; {folders}\n{sample(lab, name, **changes)} }}",
    )
    return start(lab, "nginx", ["nginx", "-e", "stderr", "-c", config])


def caddy(lab):
    config = lab.write(
        "Caddyfile",
        f"{{\nadmin off\nauto_https off\ndefault_bind {HOST}\n}}\n" + sample(lab, "Caddyfile"),
    )
    return start(lab, "caddy", ["caddy", "run", "--config", config], {"HOME": str(lab.folder)})


def haproxy(lab):
    return start(
        lab,
        "haproxy",
        ["haproxy", "-db", "-f", lab.write("haproxy.cfg", sample(lab, "haproxy.cfg"))],
    )


def replica(lab, upstream, number=1, **options):
    return lab.relay(
        upstream,
        number,
        listen=f"http://127.0.0.1:{8079 + number}",
        trusted_proxy="127.0.0.1",
        timeout="20s",
        rate_limit=0,
        **options,
    )


def check_that_a_slow_name_holds_up_no_other(daemon, upstream):
    quick = [f"quick{i}.example" for i in range(19)]
    upstream.hold("slow.example")
    daemon.freeze()
    client = Udp().send("slow.example", *quick)
    daemon.thaw()
    assert sorted(name_of(reply) for reply in client.receive(19) if values(reply)) == sorted(quick)
    upstream.release("slow.example")
    assert values(client.receive(1)[0]) and upstream.count("slow.example") == 1


@pytest.mark.parametrize("proxy", [nginx, caddy, haproxy])
def test_a_slow_name_holds_up_no_other(lab, upstream, proxy):
    relay = replica(lab, upstream)
    proxy(lab)
    daemon = lab.daemon(relay=URL, startup_check="require", timeout="20s")
    check_that_a_slow_name_holds_up_no_other(daemon, upstream)
    daemon.stop()
    lab.daemon(relay=URL + "x")
    assert relay.wait_for("unauthorized")["client"] == "127.0.0.1"


def test_behind_a_web_site_a_stranger_sees_only_that_site(lab, upstream):
    (lab.folder / "site").mkdir()
    lab.write("site/index.html", "My recipes")
    lab.write("site/404.html", "No such recipe")
    options = {"path_prefix": "/3f9a", "public_url": "https://relay.lab"}
    relay = replica(lab, upstream, hidden="on", **options)
    changes = {"SECRET": "3f9a", "www.example.net": "relay.lab"}
    nginx(lab, "nginx-site.conf", **changes, **{"/var/www/html": lab.folder / "site"})
    add_address("198.51.100.77")
    stranger = Http2(HOST, lab.authority.root, "198.51.100.77")

    def seen(method, path, body=None):
        response = stranger.request(method, path, body, {"authorization": "Bearer wrong"})
        del response.headers["date"]
        return response.status, response.headers, response.body

    assert seen("GET", "/")[::2] == (200, b"My recipes")
    assert seen("GET", "/nothing")[::2] == (404, b"No such recipe")
    for path in "/v2/info", "/3f9a/v2/info", "/3f9a/healthz", "/3f9a/dns-query", "/3f9a/v2/dns":
        assert seen("GET", path) == seen("GET", "/nothing")
        assert seen("POST", path, b"x") == seen("POST", "/nothing", b"x")

    assert "3f9a" not in relay.get("/status.json")[1]
    options["token_file"] = relay.options["token_file"]
    line = command("token", "show", "first", program=DNSFERRY_RELAY, **options).stdout
    url = f"{line.split()[-1]}#address={HOST}"
    daemon = lab.daemon(relay=url, startup_check="require", timeout="20s")
    check_that_a_slow_name_holds_up_no_other(daemon, upstream)


def test_flush_after_gets_answers_through_a_proxy_that_buffers(lab, upstream):
    replica(lab, upstream, flush_after="50ms")

    def forward_whole(method, path, headers, body):
        connection = http.client.HTTPConnection("127.0.0.1:8080")
        connection.request(method, path, body, dict(headers))
        response = connection.getresponse()
        return response.status, {"content-type": response.headers["content-type"]}, response.read()

    lab.keep(Canned(HOST, forward_whole, (lab.authority.cert, lab.authority.cert_key)))
    daemon = lab.daemon(relay=URL, startup_check="require", timeout="20s")
    check_that_a_slow_name_holds_up_no_other(daemon, upstream)
    assert daemon.metric("batch_size_sum") > 20


def test_nginx_closing_after_a_few_requests_loses_no_query(lab, upstream):
    replica(lab, upstream)
    nginx(lab, **{"keepalive_requests 1000000": "keepalive_requests 5"})
    lab.daemon(relay=URL, batch_size=1, timeout="20s")
    assert all(values(reply) for reply in ask_all([f"n{i}.example" for i in range(60)]))


def test_a_proxy_whose_relay_has_gone_leads_to_the_fallback(lab, upstream):
    nginx(lab)
    lab.daemon(relay=URL, fallback=upstream, startup_check="off")
    assert values(ask("a.example"))


@pytest.mark.parametrize("end_it", ["kill", "stop"])
def test_losing_one_of_two_replicas_under_load_loses_no_query(lab, end_it):
    resolver = lab.resolver()
    relays = [replica(lab, resolver, number) for number in (1, 2)]
    haproxy(lab)
    lab.daemon(relay=URL, startup_check="require", batch_size=8)
    client = Udp()
    for round_number in range(30):
        client.send(*(f"n{i}-{round_number}.plain.tld" for i in range(50)))
        if round_number == 10:
            assert all(relay.metric("queries_total") > 0 for relay in relays)
            relays[0].freeze()
            client.send(*(f"caught{i}.plain.tld" for i in range(50)))
            getattr(relays[0], end_it)()
        assert all(
            values(reply) == ["192.0.2.41"]
            for reply in client.receive(100 if round_number == 10 else 50)
        )
