"""block, allow, take-back and update-lists."""
from concurrent.futures import ThreadPoolExecutor

import pytest

from lab.client import ask, rcode
from lab.list_server import NGINX, Nginx
from lab.network import wait_until

CHILD, GUEST = "127.0.0.2", "127.0.0.3"
GROUPS = {"group": [f"kids={CHILD}", f"guests={GUEST}"]}


@pytest.fixture
def start(lab, upstream):
    return lambda **options: lab.daemon(
        upstream=upstream, state_dir=lab.folder / "state", **options
    )


def blocked_for(name):
    sources = {"other": "127.0.0.1", "child": CHILD, "guest": GUEST}
    return " ".join(who for who, at in sources.items() if rcode(ask(name, source=at)) == "NXDOMAIN")


def says(daemon, *words):
    result = daemon.control(*words)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_a_block_needs_no_list_outlasts_a_restart_and_leaves_nothing_behind(lab, start):
    daemon = start()
    said = says(daemon, "block", "Games.Example.")
    assert said == "blocked games.example and the names below it, for every device\n"
    daemon.restart()
    assert blocked_for("www.games.example") == "other child guest"
    assert f"in {lab.folder}/state/blocked" in says(daemon, "lookup", "games.example")
    assert says(daemon, "take-back", "games.example").startswith("took back")
    assert blocked_for("games.example") == blocked_for("use-application-dns.net") == ""
    assert says(daemon, "take-back", "games.example").startswith("you have no rule")


def test_a_rule_for_a_group_holds_for_it_alone_and_beats_the_rule_for_all(lab, start):
    shared = lab.write("shared", "chat.example\n")
    daemon = start(group_blocklist=[f"kids={shared}", f"guests={shared}"], **GROUPS)
    says(daemon, "block", "--group", "Kids", "games.example")
    says(daemon, "allow", "chat.example", "--group=guests")
    assert (blocked_for("x.games.example"), blocked_for("chat.example")) == ("child", "child")
    assert "It stays blocked for the group kids." in says(daemon, "allow", "games.example")
    assert blocked_for("games.example") == "child"
    assert "It stays allowed for the group guests." in says(daemon, "block", "chat.example")
    assert blocked_for("chat.example") == "other child"

    says(daemon, "block", "bad.chat.example")
    says(daemon, "allow", "ok.games.example")
    daemon.restart()
    assert blocked_for("bad.chat.example") == "other child guest"
    assert blocked_for("ok.games.example") == ""
    assert "It is now blocked, by" in says(daemon, "take-back", "chat.example", "--group", "guests")
    assert blocked_for("chat.example") == "other child guest"


def test_the_later_command_wins_and_a_published_exception_does_not(lab, start):
    daemon = start(blocklist=lab.write("list", "@@||a.example^\n||b.example^$important\n"))
    for verb, expected in [("allow", ""), ("block", "other child guest"), ("allow", "")]:
        for name in "a.example", "b.example":
            assert "Warning" not in says(daemon, verb, name)
            assert blocked_for(name) == expected
    assert not (lab.folder / "state/blocked").exists()


def test_a_block_that_has_no_effect_says_why(lab, start):
    needed = lab.write("needed", "shop.example\n")
    daemon = start(allowlist=needed, record="nas.example A 10.0.0.1", unfiltered="guests", **GROUPS)
    said = says(daemon, "block", "shop.example")
    assert f"Warning: it is still allowed, by shop.example. in {needed}" in said
    assert "home's own names" in says(daemon, "block", "nas.example")
    assert "unfiltered" in says(daemon, "block", "a.example", "--group", "guests")
    assert "named in unfiltered" in says(daemon, "block", "b.example")
    assert "a whole top-level domain" in says(daemon, "block", "videos")
    says(daemon, "pause", "5m")
    assert "blocking is paused" in says(daemon, "block", "a.example")


def test_a_rule_whose_group_is_gone_is_reported_and_can_be_taken_back(lab, upstream):
    daemon = lab.daemon_with_config_file(upstream, f"group = kids={CHILD}")
    says(daemon, "block", "games.example", "--group", "kids")
    assert daemon.status()["warnings"] == []
    daemon.write(f"group = teens={CHILD}")
    daemon.reload()
    assert "for the group kids, which the config no longer has" in says(daemon, "status")
    says(daemon, "take-back", "games.example", "--group", "kids")
    assert daemon.status()["warnings"] == []


@pytest.mark.parametrize(
    "words, complaint",
    [
        (["block"], "usage: dnsferry block [--group GROUP] NAME"),
        (["block", "a.example", "b.example"], "one word too many"),
        (["block", "https://a.example/"], "not a domain name"),
        (["allow", "a.example", "--group", "kid"], 'there is no group "kid"'),
        (["allow", "a.example", "--group", "kids|guests"], "not the name of one group"),
    ],
)
def test_a_bad_command_is_named_and_changes_nothing(lab, start, words, complaint):
    result = start(**GROUPS).control(*words)
    assert result.returncode != 0 and complaint in result.stderr
    assert not {"allowed", "blocked"} & {path.name for path in (lab.folder / "state").iterdir()}


@pytest.mark.threaded
def test_commands_at_the_same_time_lose_no_edit(start):
    daemon = start()
    names = [f"n{number}.example" for number in range(12)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: says(daemon, "block", name), names))
    assert {blocked_for(name) for name in names} == {"other child guest"}


@pytest.mark.threaded
def test_update_lists_fetches_now_and_reports_each_list(lab, start):
    server = lab.keep(Nginx(lab))
    for name in "one", "two", "three":
        server.publish(name, f"{name}.example\n")
    urls = [f"https://{NGINX}/{name}" for name in ("one", "two", "three")]
    daemon = start(blocklist=[*urls, lab.write("own", "own.example\n")])
    wait_until(lambda: not any(each["problem"] for each in daemon.status()["lists"]))
    server.publish("one", "one.example\nnew.example\n")
    lab.write("own", "edited.example\n")
    said = says(daemon, "update-lists")
    assert f"{urls[0]}: changed; 2 names" in said and f"{urls[1]}: unchanged; 1 name" in said
    assert blocked_for("new.example") and blocked_for("edited.example")

    (server.root / "two").unlink()
    result = daemon.control("update-lists")
    assert result.returncode == 1 and "1 list could not be updated" in result.stderr
    assert f"{urls[1]}: failed" in result.stdout and "status 404" in result.stdout
    assert f"{urls[2]}: unchanged" in result.stdout and blocked_for("two.example")
    assert says(daemon, "status").count("status 404") == 1
