"""The methods that LuCI's pages call through rpcd."""
import json
import re

import pytest

from lab.client import ask, rcode, values
from lab.lab import TOKEN
from lab.network import wait_until
from lab.openwrt import PACKAGE, PAGES
from lab.router import OURS, THEIRS, UPSTREAM, answers

PLUGIN = "/usr/libexec/rpcd/luci.dnsferry"
STILL_RUNNING = 75
SETTINGS = "etc/config/dnsferry"


class Luci:
    def __init__(self, router):
        self.router, self.outputs = router, []

    def call(self, method, **arguments):
        """Returns the exit status and the text. As rpcd does, it runs with a umask of 077."""
        command = f"umask 077 && exec {PLUGIN} call {method}"
        result = self.router.run("sh", "-c", command, input=json.dumps(arguments))
        answer = json.loads(result.stdout)
        self.outputs.append(answer["output"])
        return answer["code"], answer["output"]

    def lines(self, method):
        code, output = self.call(method)
        assert code == 0, output
        return output.splitlines()

    def finish(self, job):
        def result():
            answer = self.call("job", id=job.strip())
            return answer[0] != STILL_RUNNING and answer

        return wait_until(result, "the job to end", timeout=120)

    def job(self, method, *changes, version=""):
        code, job = self.call(method, changes="\n".join(changes), version=version)
        assert code == 0, job
        return self.finish(job)

    def apply(self, *changes):
        code, output = self.job("apply", *changes)
        assert code == 0, output


@pytest.fixture
def luci(router):
    router.start_dnsmasq()
    router.apply("start")
    return Luci(router)


def test_the_sample_gets_to_a_validated_answer_and_the_token_is_never_shown(lab, router):
    relay = lab.relay(lab.resolver())
    router.write("etc/anchor", lab.zones.anchor.read_text())
    router.write("etc/root.pem", lab.authority.root.read_text())
    for_the_lab = "list trust_anchor /etc/anchor\noption ca_file /etc/root.pem\n"
    router.write(SETTINGS, (PACKAGE / "dnsferry.config").read_text() + for_the_lab)
    router.start_dnsmasq(rebind_domain=["tld"])
    luci = Luci(router)
    assert "enabled=off" in luci.lines("service") and luci.call("status")[0] == 1
    luci.apply("log_queries=1")

    code, findings = luci.job("check", "enabled=1", f"relay={relay.url}wrong")
    assert code == 1 and re.search("FAILED +token", findings)
    assert luci.job("check", "enabled=1", f"relay={relay.url}#pin=short")[0] == 1
    code, findings = luci.job("check", "enabled=1", f"relay={relay.url}")
    assert code == 0 and "the root's keys match" in findings
    assert TOKEN not in router.read(SETTINGS)

    luci.apply("enabled=1", f"relay={relay.url}")
    assert json.loads(luci.call("lookup", name="www.alpha.tld")[1])["rcode"] == "NOERROR"
    assert json.loads(luci.call("status")[1])["verdicts"]["secure"] > 0
    assert values(ask("www.alpha.tld")) == ["192.0.2.10"]
    assert not [line for line in luci.lines("service") if re.match("fault|note|complaint", line)]
    assert f"relay=https://{relay.host}#token=(hidden)" in luci.lines("settings")
    assert TOKEN not in "".join(luci.outputs)
    assert (router.root / SETTINGS).stat().st_mode & 0o077 == 0


def test_a_hidden_secret_comes_back_only_with_its_own_url(router, luci):
    url = "https://me:pa&ss@192.0.2.99/ads.txt"
    luci.apply(f"blocklist={url}")
    hidden = "https://(hidden)@192.0.2.99/ads.txt"
    assert f"blocklist={hidden}" in luci.lines("settings")
    luci.apply("blocklist=", "group=kids=192.168.1.50", f"group_blocklist=kids={hidden}")
    assert f"'kids={url}'" in router.read(SETTINGS)
    assert "list blocklist" not in router.read(SETTINGS)
    for edited in hidden.replace(".99", ".98"), hidden + "#address=192.0.2.98":
        code, output = luci.job("apply", f"blocklist={edited}")
        assert code != 0 and "Give the whole URL again" in output
    assert "pa&ss" not in "".join(luci.outputs)


def test_urls_that_differ_only_in_their_secrets_keep_them(router, luci):
    urls = [f"https://{user}@192.0.2.99/a.txt?key=secret" for user in ("anna:secret", "ben:secret")]
    luci.apply(*(f"blocklist={url}" for url in urls))
    shown = [line for line in luci.lines("settings") if line.startswith("blocklist=")]
    luci.apply(*reversed(shown))
    assert re.findall("blocklist '(.*)'", router.read(SETTINGS)) == urls[::-1]
    assert "secret" not in "".join(luci.outputs)


def test_a_page_that_is_out_of_date_overwrites_nothing(router, luci):
    version = luci.lines("settings")[-1].removeprefix("version=")
    assert luci.job("apply", "record=a.example A 192.168.1.1", version=version)[0] == 0
    code, output = luci.job("apply", "record=b.example A 192.168.1.2", version=version)
    assert code == 1 and "changed elsewhere" in output and "a.example" in router.read(SETTINGS)


@pytest.mark.parametrize("option", [{"port": 0}, {"disabled": 1}])
def test_a_dnsmasq_that_does_no_dns_is_a_fault(router, option):
    router.configure_dnsmasq(**option)
    assert "passes no query to dnsferry" in router.apply("boot").stderr
    assert any(re.match("fault=.*passes no query", line) for line in Luci(router).lines("service"))


def test_values_and_other_options_come_through_a_change_whole(router, luci):
    record = "record=note.example TXT \"it's \\\"$HOME\\\" & `id` \\\\\""
    luci.apply(record, "record=nas.example A 192.168.1.9")
    luci.apply("log_queries=1")
    assert record in luci.lines("settings") and f"upstream={UPSTREAM}" in luci.lines("settings")
    assert values(ask("note.example", "TXT")) == [record.split(" ", 2)[2]]
    assert "option state_dir '/tmp/state'" in router.read(SETTINGS)
    assert not any("state_dir" in line for line in luci.lines("settings"))


def test_a_bad_value_is_refused_before_anything_changes(router, luci):
    router.write("etc/shadow", "root:the-hash\n")
    (router.root / "etc/shadow").chmod(0o600)
    before = router.read(SETTINGS), router.pid_of("dnsferry")
    for change, cause in [
        ("route=corp.example=10.8.0.999:x", "route: "),
        ("schedule=nobody=Mon", 'no group "nobody"'),
        ("record=nas.example A 192.168.1.999", "the setting is: record = nas.example A"),
        ("port=fifty", "not a port number"),
        ("upstream=", "upstream"),
        ("user=root", "cannot be set here"),
        ("record=a.example A 192.168.1.9\ruser = root", "control character"),
        ("blocklist=/etc/shadow", "everyone may read"),
        ("group_allowlist=kids= /etc/shadow", "everyone may read"),
        ("allowlist=http/../etc/shadow://x", "everyone may read"),
    ]:
        code, output = luci.job("apply", change)
        assert code != 0 and cause in output and "/var/run" not in output
    assert (router.read(SETTINGS), router.pid_of("dnsferry")) == before
    assert "the-hash" not in "".join(luci.outputs)


def test_settings_with_which_the_daemon_does_not_start_are_put_back(router, luci):
    router.fail_starts_with("77m")
    before = router.read(SETTINGS)
    code, output = luci.job("apply", "list_refresh=77m", "port=53")
    assert code == 1 and "the earlier settings were put back" in output
    assert router.read(SETTINGS) == before and answers() == {OURS}


def test_dnsferry_can_be_turned_off_whatever_else_is_wrong(router, luci):
    router.configure(timeout="soon")
    luci.apply("enabled=0")
    assert answers() == {THEIRS}


def test_what_the_daemon_cannot_know_is_reported_and_a_reload_repairs_it(router, luci):
    def reported(kind):
        return " ".join(line for line in luci.lines("service") if line.startswith(kind))

    assert reported("fault") == "" and "will not start at the next boot" in reported("note")
    router.write("var/state/dhcp", "")
    router.service("dnsmasq", "restart")
    assert answers() == {THEIRS} and "has lost the hand-over" in reported("fault")
    router.crash_dnsmasq()
    assert "is not running" in reported("fault")
    luci.apply()
    assert answers() == {OURS} and reported("fault") == reported("note") == ""
    router.apply(check=False, timeout="soon")
    assert "soon" in reported("complaint")
    router.apply()
    assert reported("complaint") == ""


def test_a_name_is_blocked_looked_up_paused_and_allowed(router, luci):
    def cause(client=""):
        return json.loads(luci.call("lookup", name="games.example", client=client)[1])["cause"]

    luci.apply("group=kids=192.168.1.50")
    assert luci.call("rule", action="block", name="games.example", group="kids")[0] == 0
    assert (cause("192.168.1.50"), cause()) == ("listed", "fetched")
    assert luci.call("rule", action="block", name="games.example", group="")[0] == 0
    assert rcode(ask("games.example")) == "NXDOMAIN"
    assert luci.call("pause", duration="10m", group="")[0] == 0 and cause() == "cached"
    assert luci.call("pause", duration="0", group="")[0] == 0 and cause() == "listed"
    assert luci.call("rule", action="allow", name="games.example", group="")[0] == 0
    assert luci.call("flush")[0] == 0 and cause() == "fetched"
    code, lists = luci.job("update")
    assert code == 0 and "allowed: 1 name" in lists
    for method, arguments in [
        ("rule", {"action": "init", "name": "games.example"}),
        ("lookup", {"name": "--state-dir=/etc"}),
        ("pause", {"duration": "1m", "group": "a b"}),
        ("job", {"id": "../../../etc"}),
    ]:
        assert luci.call(method, **arguments)[0] == 2


def test_one_change_is_made_at_a_time(router, luci):
    router.write("tmp/procd/after_reading", "until [ -e /tmp/go ]; do sleep 0.02; done")
    _, job = luci.call("apply", changes="port=53")
    assert luci.call("apply", changes="port=5055")[0] == 1
    assert luci.call("job", id=job.strip())[0] == STILL_RUNNING
    router.write("tmp/go", "")
    assert luci.finish(job)[0] == 0 and "place=instead" in luci.lines("service")


def test_the_acl_grants_the_methods_that_the_pages_call_and_no_more(router):
    [acl] = json.loads(router.read("usr/share/rpcd/acl.d/luci-app-dnsferry.json")).values()
    assert list(acl["read"]) == list(acl["write"]) == ["ubus"]
    read, write = (set(acl[kind]["ubus"]["luci.dnsferry"]) for kind in ("read", "write"))
    assert read == {"status", "service", "settings", "lookup"}
    scripts = PAGES / "htdocs/luci-static/resources"
    called = re.findall(r'declare\("(\w+)"', (scripts / "dnsferry/router.js").read_text())
    assert read | write == set(called) == set(json.loads(router.run(PLUGIN, "list").stdout))
    menu = json.loads(router.read("usr/share/luci/menu.d/luci-app-dnsferry.json"))
    views = {entry["action"].get("path") for entry in menu.values()} - {None}
    assert views == {f"dnsferry/{path.stem}" for path in scripts.glob("view/dnsferry/*")}
