"""Learning a page's names, and fetching them along with its first."""
import pytest

from lab.client import ask, is_stale, values
from lab.load import Load
from lab.network import wait_until
from lab.scripted import respond, soa

LEADER = "www.page.example"
COMPANIONS = ["img.page.example", "cdn.other.example", "ads.other.example"]
PAGE = [LEADER, *COMPANIONS]
TYPES = "A", "AAAA", "HTTPS"


def set_ttl(upstream, ttl):
    def script(request):
        question = request.question[0]
        if question.rdtype == 1:
            return respond(request, [f"{question.name} {ttl} A 192.0.2.7"])
        return respond(request, authority=[soa(ttl, ttl)])

    upstream.scripts["*"] = script


def visit(names=PAGE, types=("A",), **options):
    return [ask(name, rdtype, **options) for name in names for rdtype in types]


def start(lab, upstream, **options):
    set_ttl(upstream, 2)
    path = {} if "relay" in options else {"upstream": upstream}
    return lab.daemon(state_dir=lab.folder / "state", **{"stale_instant": 0, **path, **options})


def learn_and_expire(daemon, upstream, **options):
    """Later answers outlast the test."""
    visit(**options)
    visit(**options)
    daemon.wait_for_metric("flights", 0)
    ask("timer.example", source="127.0.0.9")
    daemon.wait_for_expiry("timer.example")
    set_ttl(upstream, 300)


def listed(daemon, name, label="companion"):
    lines = daemon.control("lookup", name).stdout.splitlines()
    return [line.split(": ")[1] for line in lines if line.startswith(f"{label}: ")]


def wait_for_fetches(daemon, count):
    daemon.wait_for_metric("companions_fetched_total", count)
    daemon.wait_for_metric("flights", 0)


@pytest.mark.threaded
@pytest.mark.parametrize("workers", [1, 3])
def test_after_two_visits_the_leader_makes_the_rest_fresh_hits(lab, upstream, workers):
    daemon = start(lab, upstream, relay=lab.relay(upstream), workers=workers)
    learn_and_expire(daemon, upstream, types=TYPES)
    fetched = daemon.metric("companions_fetched_total")
    unchanged = daemon.metric("flights_unchanged_total")
    visit([LEADER], TYPES)
    wait_for_fetches(daemon, fetched + 9)
    assert daemon.metric("flights_unchanged_total") >= unchanged + len(COMPANIONS)
    hits = daemon.metric("queries_total", outcome="hit")
    assert not any(is_stale(reply) for reply in visit(COMPANIONS, TYPES))
    assert daemon.metric("queries_total", outcome="hit") == hits + 9
    assert daemon.metric("companions_used_total") == fetched + 9
    assert daemon.metric("companions_waits_saved_total") >= 9


def test_the_leader_does_not_wait_and_a_query_that_joins_a_fetch_uses_it(lab, upstream):
    daemon = start(lab, upstream, timeout="20s", stale_wait="200ms")
    learn_and_expire(daemon, upstream, do=True)
    upstream.hold(*COMPANIONS)
    assert values(ask(LEADER, do=True)) == ["192.0.2.7"]
    daemon.wait_for_metric("flights", 3)
    assert is_stale(ask(COMPANIONS[0], do=True)) and daemon.metric("flights") == 3
    assert daemon.metric("companions_used_total") == 1
    assert daemon.metric("companions_waits_saved_total") == 0
    upstream.release(*COMPANIONS)


def test_a_stale_leader_fetches_only_the_companions_that_have_expired(lab, upstream):
    daemon = start(lab, upstream, stale_instant="1h")
    upstream.address_of(COMPANIONS[0], "192.0.2.8")
    learn_and_expire(daemon, upstream)
    assert is_stale(ask(LEADER))
    wait_for_fetches(daemon, 2)
    assert upstream.count(COMPANIONS[0]) == 1
    assert not any(is_stale(reply) for reply in visit(COMPANIONS))


@pytest.mark.threaded
def test_a_name_that_is_now_blocked_or_local_is_not_fetched(lab, upstream):
    lists = {"blocklist": lab.write("block", ""), "hosts": lab.write("hosts", "")}
    daemon = start(lab, upstream, **lists)
    learn_and_expire(daemon, upstream)
    lab.write("block", f"{COMPANIONS[0]}\n")
    lab.write("hosts", f"10.0.0.1 {COMPANIONS[1]}\n")
    daemon.reload()
    before = [upstream.count(name) for name in COMPANIONS]
    ask(LEADER)
    wait_for_fetches(daemon, 1)
    assert [upstream.count(name) for name in COMPANIONS] == [*before[:2], before[2] + 1]


def test_fetches_take_at_most_half_of_the_flights(lab, upstream):
    daemon = start(lab, upstream, max_inflight=4, timeout="20s")
    learn_and_expire(daemon, upstream)
    upstream.hold(*COMPANIONS)
    ask(LEADER)
    assert daemon.metric("companions_fetched_total") == 2
    upstream.release(*COMPANIONS)


def test_nothing_is_fetched_while_every_path_is_down(lab, upstream):
    relay = lab.relay(upstream)
    daemon = start(lab, upstream, relay=relay)
    learn_and_expire(daemon, upstream)
    relay.kill()
    ask("new.example", source="127.0.0.9")
    daemon.wait_for("upstream_down")
    assert is_stale(ask(LEADER)) and daemon.metric("companions_fetched_total") == 0


@pytest.mark.threaded
def test_lookup_shows_what_one_device_asked_twice_and_flush_clears_it(lab, upstream):
    daemon = lab.daemon(upstream=upstream, state_dir=lab.folder / "state")
    for number in range(2):
        visit(types=TYPES)
        ask("chatter.example", source="127.0.0.9")
        ask(f"once{number}.example")
    assert listed(daemon, LEADER) == [f"{name}. A AAAA HTTPS" for name in COMPANIONS]
    assert listed(daemon, COMPANIONS[0], "companion of") == [f"{LEADER}."]
    daemon.control("flush", COMPANIONS[2])
    assert len(listed(daemon, LEADER)) == 2
    daemon.control("flush", "--zone", "other.example")
    assert listed(daemon, LEADER) == [f"{COMPANIONS[0]}. A AAAA HTTPS"]
    daemon.control("flush")
    assert daemon.metric("companions_leaders") == daemon.metric("companions_bytes") == 0


@pytest.mark.threaded
def test_the_snapshot_keeps_what_hits_alone_have_taught_and_no_device(lab, upstream):
    daemon = lab.daemon(upstream=upstream, state_dir=lab.folder / "state")
    visit()
    daemon.restart()
    for _ in range(2):
        visit(source="127.77.78.79")
    assert daemon.metric("queries_total", outcome="resolved") == 0
    daemon.restart()
    assert listed(daemon, LEADER) == [f"{name}. A" for name in COMPANIONS]
    saved = (lab.folder / "state/cache.snapshot").read_bytes()
    assert bytes([127, 77, 78, 79]) not in saved and b"127.77" not in saved
    daemon.control("flush")
    daemon.restart()
    assert daemon.metric("companions_leaders") == 0


def test_when_off_nothing_is_learned_or_fetched(lab, upstream):
    daemon = start(lab, upstream, companions="off")
    learn_and_expire(daemon, upstream)
    before = upstream.count()
    ask(LEADER)
    daemon.wait_for_metric("flights", 0)
    assert upstream.count() == before + 1 and listed(daemon, LEADER) == []


@pytest.mark.threaded
def test_companions_are_learned_and_fetched_under_load_and_reloads(lab, upstream):
    """The load's devices may exceed their share of the learner, so which of their pages it learns
    is left open. None of their addresses ends like the quiet device's, whose share is its own."""
    daemon = start(lab, upstream, workers=3, timeout="20s")
    learn_and_expire(daemon, upstream)

    def browsing(device):
        def job(number):
            page = [f"{host}.p{device}-{number % 20}.example" for host in ("www", "img", "cdn")]
            assert all(values(reply) for reply in visit(page * 2, source=f"127.0.9.{device}"))

        return job

    def looking(_):
        assert listed(daemon, LEADER) == [f"{name}. A" for name in COMPANIONS]

    with Load(*map(browsing, (11, 12, 13)), looking) as load:
        wait_until(lambda: daemon.metric("companions_leaders") > 3, "more pages to be learned")
        for _ in range(5):
            daemon.reload()
            load.wait_for_progress()
        before = [upstream.count(name) for name in COMPANIONS]
        ask(LEADER)
        for name, count in zip(COMPANIONS, before):
            upstream.wait_for(name, count + 1)
