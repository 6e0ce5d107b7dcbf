"""Refresh-ahead, conditional refresh and warm-up."""
import time

from lab.client import Udp, ask, ask_all, is_stale, ttl, values
from lab.network import wait_until
from lab.programs import command
from lab.scripted import respond

QUICK = {"refresh_tick": "50ms", "refresh_popularity": 2}


def hit(name, times=3):
    for _ in range(times):
        ask(name)


def let_time_pass(daemon, upstream, seconds):
    """Until an answer with this TTL has expired in the daemon."""
    upstream.address_of("timer.example", "192.0.2.9", ttl=seconds)
    ask("timer.example")
    daemon.wait_for_expiry("timer.example")


def test_a_popular_name_is_refreshed_before_it_expires_and_only_once_if_left_alone(lab, upstream):
    daemon = lab.daemon(upstream=upstream, state_dir=lab.folder, refresh_tick="50ms")
    upstream.address_of("popular.example", "192.0.2.2", ttl=2)
    upstream.address_of("rare.example", "192.0.2.2", ttl=2)
    hit("popular.example", 6)
    hit("rare.example", 5)
    upstream.wait_for("popular.example", 2)
    let_time_pass(daemon, upstream, 3)
    assert (upstream.count("popular.example"), upstream.count("rare.example")) == (2, 1)
    assert daemon.metric("refreshes_queued_total", cause="ahead") == 1


def test_with_decay_old_hits_do_not_count(lab, upstream):
    daemon = lab.daemon(upstream=upstream, state_dir=lab.folder, refresh_decay="500ms", **QUICK)
    upstream.address_of("a.example", "192.0.2.2", ttl=3)
    hit("a.example")
    let_time_pass(daemon, upstream, 3)
    assert upstream.count("a.example") == 1


def test_a_refresh_gets_past_the_relay_s_own_copy_and_unchanged_renews_the_answer(lab, upstream):
    daemon = lab.daemon(relay=lab.relay(upstream), **QUICK)
    records = [f"a.example. {{}} A 192.0.2.{i}" for i in range(50)]
    upstream.answer("a.example", *(record.format(3) for record in records))
    hit("a.example")
    full_size = daemon.metric("link_bytes_total", direction="response")
    upstream.answer("a.example", *(record.format(200) for record in reversed(records)))
    daemon.wait_for_metric("flights_unchanged_total", 1)
    reply = ask("a.example")
    assert len(values(reply)) == 50 and 150 < ttl(reply) <= 200
    assert daemon.metric("link_bytes_total", direction="response") - full_size < 10


def test_a_changed_record_or_ad_bit_comes_in_full(lab, upstream):
    daemon = lab.daemon(relay=lab.relay(upstream), **QUICK)
    for name in "moved.example", "signed.example":
        upstream.address_of(name, "192.0.2.2", ttl=3)
        hit(name)
    upstream.address_of("moved.example", "192.0.2.3")
    upstream.address_of("signed.example", "192.0.2.2", ad=True)
    daemon.wait_for_metric("refreshes_total", 2, result="succeeded")
    assert (
        values(ask("moved.example")) == ["192.0.2.3"]
        and daemon.metric("flights_unchanged_total") == 0
    )


def test_an_entry_that_went_while_its_refresh_was_out_is_fetched_in_full(lab, upstream):
    state = lab.folder / "state"
    daemon = lab.daemon(
        relay=lab.relay(upstream, timeout="20s", stale_wait="20s"),
        state_dir=state,
        timeout="20s",
        **QUICK,
    )
    upstream.address_of("a.example", "192.0.2.2", ttl=2)
    hit("a.example")
    upstream.hold("a.example")
    upstream.address_of("a.example", "192.0.2.2")
    upstream.wait_for("a.example", 2)
    assert command("flush", state_dir=state).stdout == "flushed 1 answer\n"
    upstream.release("a.example")
    daemon.wait_for_metric("refreshes_total", 1, result="succeeded")
    assert daemon.metric("cache_entries") == 1 and daemon.metric("flights_unchanged_total") == 0


def test_a_resolver_that_hands_back_the_same_expiry_is_not_asked_in_a_loop(lab, upstream):
    ends = time.monotonic() + 6.5
    upstream.scripts["a.example"] = lambda request: respond(
        request, [f"a.example. {max(int(ends - time.monotonic()), 1)} A 192.0.2.2"]
    )
    daemon = lab.daemon(upstream=upstream, **QUICK)
    wait_until(lambda: is_stale(ask("a.example")))
    assert daemon.metric("refreshes_queued_total", cause="ahead") == 1


def test_the_queue_and_the_batches_out_are_bounded_and_drops_are_counted(lab, upstream):
    daemon = lab.daemon(
        upstream=upstream,
        state_dir=lab.folder,
        refresh_queue=5,
        refresh_batch_size=2,
        refresh_concurrency=2,
        companions="off",
        timeout="20s",
    )
    names = [f"n{i}.example" for i in range(20)]
    for name in names:
        upstream.address_of(name, "192.0.2.2", ttl=1)
    ask_all(names)
    let_time_pass(daemon, upstream, 1)
    upstream.hold(*names)
    daemon.freeze()
    client = Udp().send(*names[:4] * 2)
    daemon.thaw()
    assert all(is_stale(reply) for reply in client.receive(8))
    daemon.wait_for_metric("flights", 4)
    ask_all(names[4:])
    assert (daemon.metric("refresh_queue"), daemon.metric("refreshes_total", result="dropped")) == (
        5,
        11,
    )
    assert daemon.metric("flights") == 4
    upstream.release(*names)
    daemon.wait_for_metric("refreshes_total", 9, result="succeeded")


def test_the_warmup_file_fills_the_cache_up_to_its_limit_and_names_bad_lines(lab, upstream):
    path = lab.write(
        "warm", "# the usual\n\nA.example.\nb.example aaaa\nc.example BOGUS\nd.example\ne.example\n"
    )
    daemon = lab.daemon(upstream=upstream, warmup_file=path, warmup_limit=3)
    daemon.wait_for_metric("cache_entries", 3)
    assert {seen.message.question[0].to_text() for seen in upstream.queries()} == {
        "a.example. IN A",
        "b.example. IN AAAA",
        "d.example. IN A",
    }
    assert daemon.wait_for("line_skipped")["line"] == "5" and daemon.events("warmup_cut_short")


def test_the_warmup_waits_for_the_link(lab):
    daemon = lab.daemon(upstream="https://127.0.4.1", warmup_file=lab.write("warm", "a.example"))
    daemon.wait_for("upstream_down")
    lab.scripted()
    daemon.wait_for_metric("cache_entries", 1)


def test_warm_up_is_not_cut_short_by_the_refresh_queue(lab, upstream):
    names = "".join(f"n{i}.example A\n" for i in range(40))
    lab.daemon(upstream=upstream, warmup_file=lab.write("warm", names), refresh_queue=10)
    wait_until(lambda: upstream.count() == 40)


def test_slices_for_a_direct_upstream_fill_every_round_and_no_more(lab, upstream):
    names = [f"host{number}.example" for number in range(50)]
    upstream.hold(*names)
    daemon = lab.daemon(
        upstream=upstream,
        warmup_file=lab.write("warm", "\n".join(names)),
        refresh_batch_size=20,
        refresh_concurrency=2,
        timeout="25s",
    )
    upstream.wait_for(None, 40)
    assert daemon.metric("refresh_queue") == 10
    upstream.release(*names)
    daemon.wait_for_metric("refreshes_total", 50, result="succeeded")
