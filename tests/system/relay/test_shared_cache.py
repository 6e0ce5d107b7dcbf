"""Replicas of the relay with a real Redis between them."""
import contextlib
import socket
import threading
import time

import dns.edns
import dns.message
import pytest

from lab.client import Udp, ask, ask_all, ede, flags, is_stale, query, rcode, ttl, values
from lab.fleet import Fleet, Redis
from lab.forwarder import Forwarder
from lab.lab import TOKEN
from lab.network import add_address, run, wait_until
from lab.programs import DNSFERRY, DNSFERRY_RELAY, command
from lab.web import Http2

PASSWORD = "s3cr/et@#:word"
KEY = "dnsferry:1:a.example.:1:1"


@pytest.fixture
def redis(lab):
    return lab.keep(Redis(lab))


def replica(lab, upstream, url, number=1, **options):
    relay = lab.relay(upstream, number, shared_cache=getattr(url, "url", url), **options)
    relay.wait_for("shared_cache_up")
    return relay


def resolve(lab, relay, *question, **options):
    """By DoH, so that no daemon's cache stands in between."""
    response = Http2(relay.host, lab.authority.root).request(
        "POST",
        f"/dns-query/{TOKEN}",
        query(*question, **options).to_wire(),
        {"content-type": "application/dns-message"},
    )
    return dns.message.from_wire(response.body)


def wait_for_writes(relay, count):
    relay.wait_for_metric("shared_cache_writes_total", count, result="written")


def misses_until(lab, relay, event):
    """Each miss is answered, whatever the shared cache does meanwhile."""
    names = (f"{event}{i}.example" for i in range(10**6))
    wait_until(lambda: not values(resolve(lab, relay, next(names))) or relay.events(event))
    assert len(relay.events(event)) == 1


def test_an_answer_reaches_another_replica_with_its_flags_and_subnet(lab, redis):
    resolver = lab.resolver()
    first = replica(lab, resolver, redis, stale_max="1h")
    subnet = {"options": [dns.edns.ECSOption("198.51.100.0", 24)]}
    questions = [
        (("www.alpha.tld",), {"do": True}),
        (("www.alpha.tld",), {"ad": True}),
        (("nothing.alpha.tld",), {}),
        (("long.alpha.tld", "TXT"), {}),
        (("host.broken.tld",), {"cd": True}),
        (("host.plain.tld",), subnet),
    ]

    def view(relay):
        replies = [resolve(lab, relay, *words, **options) for words, options in questions]
        return [(rcode(reply), flags(reply), reply.answer, ede(reply)) for reply in replies]

    expected = view(first)
    wait_for_writes(first, len(questions))
    assert "dnsferry:1:host.plain.tld.:1:1:198.51.100.0/24" in redis.cli("keys", "*")
    assert 3600 < int(redis.cli("ttl", "dnsferry:1:www.alpha.tld.:1:1:do")[0]) <= 3900
    resolver.kill()
    second = replica(lab, resolver, redis, 2)
    second.wait_for_state("down")
    assert view(second) == expected
    assert second.metric("shared_cache_lookups_total", result="fresh") == len(questions)
    assert second.metric("shared_cache_writes_total") == 0
    for name in "host.plain.tld", "host.broken.tld":
        assert rcode(resolve(lab, second, name)) == "SERVFAIL"


@pytest.mark.parametrize("away_s, left_s", [(100, 200), (400, None), (-60, None)])
def test_an_answer_keeps_its_age_and_is_served_stale_in_an_outage(
    lab, upstream, redis, away_s, left_s
):
    first = replica(lab, upstream, redis)
    resolve(lab, first, "a.example")
    wait_for_writes(first, 1)
    value = redis.get(KEY)
    written_ms = int.from_bytes(value[1:9], "big") - 1000 * away_s
    redis.set(KEY, value[:1] + written_ms.to_bytes(8, "big") + value[9:])
    upstream.close()
    second = replica(lab, upstream, redis, 2, min_ttl="250s")
    second.wait_for_state("down")
    for _ in "from Redis", "from its own cache":
        reply = resolve(lab, second, "a.example")
        assert values(reply) == ["192.0.2.1"] and is_stale(reply) == (left_s is None)
        assert left_s is None or left_s - 60 < ttl(reply) <= left_s


def test_in_an_outage_an_expired_answer_does_not_wait_for_the_upstream(lab, upstream, redis):
    first = replica(lab, upstream, redis)
    resolve(lab, first, "a.example")
    wait_for_writes(first, 1)
    redis.set(KEY, b"\1" + (int(time.time() - 400) * 1000).to_bytes(8, "big") + redis.get(KEY)[9:])
    upstream.answer("*", rcode="REFUSED")
    upstream.hold("a.example")
    second = replica(lab, upstream, redis, 2, timeout="25s", stale_wait="25s")
    second.wait_for_state("down")
    assert is_stale(resolve(lab, second, "a.example"))


def test_what_is_no_answer_to_the_question_is_ignored_and_replaced(lab, upstream, redis):
    relay = replica(lab, upstream, redis, cache_size=0)
    upstream.address_of("b.example", "192.0.2.66")
    for name in "a.example", "b.example":
        resolve(lab, relay, name)
    wait_for_writes(relay, 2)
    good, other = redis.get(KEY), redis.get(KEY.replace("a.", "b.", 1))
    for count, bad in enumerate([other, good[:-1], b"\2" + good[1:], b"", b"x" * 200_000], 1):
        redis.set(KEY, bad)
        assert values(resolve(lab, relay, "a.example")) == ["192.0.2.1"]
        relay.wait_for_metric("shared_cache_lookups_total", count, result="invalid")
        wait_for_writes(relay, 2 + count)
    redis.cli("del", KEY), redis.cli("lpush", KEY, "a list")
    assert values(resolve(lab, relay, "a.example"))
    wait_for_writes(relay, 8)
    upstream.hold("a.example")
    assert values(resolve(lab, relay, "a.example")) and not relay.events("shared_cache_down")


def test_a_name_that_becomes_filtered_leaves_the_shared_cache(lab, upstream, redis):
    relay = replica(lab, upstream, redis)
    redis.set(KEY, b"what was there")
    upstream.answer("a.example", rcode="REFUSED", ede=(17, "filtered"))
    resolve(lab, relay, "a.example")
    wait_until(lambda: redis.cli("exists", KEY) == ["0"])


def test_a_resolver_s_countdown_to_zero_leaves_the_shared_answer(lab, upstream, redis):
    relay = replica(lab, upstream, redis)
    upstream.address_of("a.example", "192.0.2.2", ttl=1)
    resolve(lab, relay, "a.example")
    upstream.address_of("a.example", "192.0.2.2", ttl=0)
    wait_until(lambda: ttl(resolve(lab, relay, "a.example")) == 0)
    resolve(lab, relay, "b.example")
    wait_until(lambda: redis.cli("exists", KEY.replace(":a.", ":b.")) == ["1"])
    assert redis.cli("exists", KEY) == ["1"]


def test_a_batch_is_one_pipelined_look_up(lab, upstream, redis):
    relay = replica(lab, upstream, redis)
    daemon = lab.daemon(relay=relay, startup_check="require")
    names = [f"n{i}.example" for i in range(30)]
    upstream.hold(*names)
    redis.cli("config", "resetstat")
    daemon.freeze()
    client = Udp().send(*names)
    daemon.thaw()
    wait_until(lambda: upstream.count() == len(names))
    stats = dict(word.split(":", 1) for word in redis.cli("info", "stats") if ":" in word)
    # Each redis-cli is read twice, and the daemon may send the first name ahead of the rest.
    assert int(stats["keyspace_misses"]) >= 30 and int(stats["total_reads_processed"]) <= 6
    upstream.release(*names)
    assert all(values(reply) for reply in client.receive(30))


@pytest.mark.parametrize("fault", ["freeze", "kill"])
def test_a_server_that_goes_away_fails_no_query_and_is_found_again(lab, upstream, redis, fault):
    relay = replica(lab, upstream, redis)
    getattr(redis, fault)()
    misses_until(lab, relay, "shared_cache_down")
    asked = relay.metric("shared_cache_lookups_total")
    assert values(resolve(lab, relay, "meanwhile.example"))
    assert relay.metric("shared_cache_lookups_total") == asked
    assert relay.status()["shared_cache"]["problem"] and relay.metric("shared_cache_up") == 0
    redis.thaw() if fault == "freeze" else redis.start()
    relay.wait_for("shared_cache_up", 2)
    resolve(lab, relay, "a.example")
    wait_until(lambda: redis.cli("exists", KEY) == ["1"])
    assert len(relay.events("shared_cache_down")) == 1


def test_a_full_server_is_still_read(lab, upstream, redis):
    relay = replica(lab, upstream, redis, cache_size=0)
    resolve(lab, relay, "a.example")
    wait_for_writes(relay, 1)
    redis.cli("config", "set", "maxmemory", "1")
    misses_until(lab, relay, "shared_cache_refuses_writes")
    upstream.hold("a.example")
    assert values(resolve(lab, relay, "a.example"))
    redis.cli("config", "set", "maxmemory", "0")
    misses_until(lab, relay, "shared_cache_takes_writes")


def test_a_slow_server_is_not_waited_for(lab, upstream):
    redis = lab.keep(Redis(lab))
    lab.keep(Forwarder("127.0.5.1", redis.host, 0.05, 6379))
    relay = replica(lab, upstream, "redis://127.0.5.1")
    misses_until(lab, relay, "shared_cache_slow")
    assert "too slow" in relay.status()["shared_cache"]["problem"]


@pytest.mark.parametrize(
    "reply",
    [b"*2000000000\r\n", b"HTTP/1.1 400 No\r\n", b"$9999999\r\n" + b"x" * 2_000_000],
    ids=["array", "http", "long"],
)
def test_a_server_that_is_no_redis_is_left(lab, upstream, reply):
    listener = lab.keep(socket.create_server(("127.0.9.1", 6379)))
    relay = lab.relay(upstream, shared_cache="redis://127.0.9.1")
    with listener.accept()[0] as connection, contextlib.suppress(ConnectionError):
        connection.sendall(reply)
        assert "reply" in relay.wait_for("shared_cache_down")["reason"]
    assert "reply" in relay.wait_for("shared_cache_down")["reason"]
    assert values(resolve(lab, relay, "a.example"))


def test_tls_a_unix_socket_a_user_and_a_database_work_and_no_password_shows(lab, upstream):
    cert, key = lab.authority.issue("redis", ["127.0.9.1"])
    settings = (
        f"--tls-port 6380 --tls-cert-file {cert} --tls-key-file {key} --tls-auth-clients no "
        f"--unixsocket {lab.folder}/r --requirepass plain-password "
        f"--user relay on >{PASSWORD} ~dnsferry:* +get +set +del +select"
    )
    redis = lab.keep(Redis(lab, *settings.split()))
    urls = [
        f"rediss://relay:{PASSWORD}@127.0.9.1:6380/3",
        "redis://:plain%2dpassword@127.0.9.1/3",
        f"unix://:plain-password@{lab.folder}/r",
    ]
    relays = [replica(lab, upstream, url, number) for number, url in enumerate(urls, 1)]
    for number, relay in enumerate(relays):
        resolve(lab, relay, f"n{number}.example")
        wait_for_writes(relay, 1)
    sizes = [redis.cli("-a", "plain-password", "-n", number, "dbsize") for number in "30"]
    assert sizes == [["2"], ["1"]]
    wrong = lab.relay(upstream, 4, shared_cache=f"redis://default:{PASSWORD}@127.0.9.1")
    assert "password is refused" in wrong.wait_for("shared_cache_down")["reason"]
    for relay, status in zip([*relays, wrong], [0, 0, 0, 1]):
        shown = relay.log + relay.get("/metrics")[1] + relay.get("/status.json")[1]
        shown += command("status", program=DNSFERRY_RELAY, listen=relay.options["listen"]).stdout
        assert f" is {'down' if status else 'up'}" in shown.split("\nshared ")[1].split("\n")[0]
        relay.stop()
        check = command("check", program=DNSFERRY_RELAY, **relay.options)
        assert f"{'FAILED' if status else 'ok':6} shared cache" in check.stdout
        assert "s3cr" not in shown + check.stdout and "plain-p" not in shown + check.stdout


def test_protected_mode_is_not_taken_for_a_wrong_password(lab, upstream):
    add_address("10.0.0.5")
    lab.keep(Redis(lab, "--protected-mode", "yes", host="10.0.0.5"))
    relay = lab.relay(upstream, shared_cache="redis://:password@10.0.0.5")
    assert "protected mode" in relay.wait_for("shared_cache_down")["reason"]


def test_a_certificate_that_is_not_the_server_s_is_refused(lab, upstream):
    cert, key = lab.authority.issue("other", ["other.example"])
    lab.keep(
        Redis(
            lab,
            *f"--tls-port 6380 --tls-cert-file {cert} --tls-key-file {key}".split(),
            "--tls-auth-clients",
            "no",
        )
    )
    relay = lab.relay(upstream, shared_cache="rediss://127.0.9.1:6380")
    assert "certificate" in relay.wait_for("shared_cache_down")["reason"]


@pytest.mark.parametrize(
    "url, complaint",
    [
        ("127.0.0.1:6379", "expected redis://HOST:PORT, rediss://HOST:PORT or unix:PATH; USER:"),
        ("redis://user:s3cret", "the host or the port is not valid"),
        ("redis://:s3cret@host/zero", "not the number of a database"),
        ("redis://:s3cret@host?db=1", "the host is not valid"),
        ("redis://:s3cret%00@host", "has a %00"),
        ("unix:redis.sock", "a path from /"),
        ("unix:///run/r?password=s3cret", "a path from /"),
    ],
)
def test_a_bad_url_is_named_without_its_password(url, complaint):
    result = command(program=DNSFERRY_RELAY, shared_cache=url)
    assert result.returncode == 2 and complaint in result.stderr and "s3cret" not in result.stderr


def test_only_the_relay_links_hiredis():
    assert ["hiredis" in run("ldd", each).stdout for each in (DNSFERRY, DNSFERRY_RELAY)] == [0, 1]


def test_the_sample_fleet_restarts_under_load_and_then_outlasts_its_resolver(lab):
    resolver = lab.resolver()
    fleet = Fleet(lab, resolver, rate_limit=0)
    lab.daemon(relay=fleet.url, startup_check="require", cache_size=0, timeout="20s")
    seen, is_over = [], threading.Event()

    def restart_each():
        for relay in fleet.replicas:
            relay.restart()
            relay.wait_for("shared_cache_up")
        is_over.set()

    restarts = threading.Thread(target=restart_each)
    restarts.start()
    while restarts.is_alive():
        names = [f"n{len(seen) + i}.plain.tld" for i in range(20)]
        assert all(values(reply) == ["192.0.2.41"] for reply in ask_all(names))
        seen += names
    assert is_over.is_set()
    wait_until(lambda: len(fleet.redis.cli("keys", "*plain.tld*")) == len(seen))
    resolver.kill()
    for relay in fleet.replicas:
        relay.restart()
        relay.wait_for_state("down")
    assert all(values(ask(name)) == ["192.0.2.41"] for name in seen[:: len(seen) // 20])
