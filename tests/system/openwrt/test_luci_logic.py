"""Those scripts of LuCI's pages that draw nothing, run by Node.js."""
import json

import pytest

from lab.network import run
from lab.openwrt import PAGES
from lab.programs import command

# LuCI runs a script as the body of a function.
LOAD = """
String.prototype.format = function (...all) { return this.replace(/%s/g, () => all.shift()); };
const [path, expression, given] = process.argv.slice(1);
const make = new Function("baseclass", "_", require("fs").readFileSync(path, "utf8"));
const module = make({ extend: (members) => members }, (text) => text);
const result = new Function("it", "given", `return ${expression}`)(module, JSON.parse(given));
console.log(JSON.stringify(result));
"""
GROUPS = {
    "group": ["kids=192.168.1.32/28, 02:00:00:00:00:01", "work = 192.168.1.9", "Kids=fd00::5"],
    "group_blocklist": ["KIDS=https://lists.example/a.txt?b=c"],
    "unfiltered": ["work"],
    "safe_search": ["all", "kids"],
    "schedule": ["kids=Friday-Mon,wed 21:00 - 7:00", "kids=8:00-9:00", "work=Sat", "included=Sun"],
}


def evaluate(script, expression, given):
    path = PAGES / f"htdocs/luci-static/resources/dnsferry/{script}.js"
    return json.loads(run("node", "-e", LOAD, path, expression, json.dumps(given)).stdout)


def test_groups_keep_their_meaning_through_the_form():
    assert evaluate("model", "it.writeGroups(it.readGroups(given))", GROUPS) == {
        "group": ["kids=192.168.1.32/28,02:00:00:00:00:01,fd00::5", "work=192.168.1.9"],
        "group_blocklist": ["kids=https://lists.example/a.txt?b=c"],
        "group_allowlist": [],
        "unfiltered": ["work"],
        "own_blocklists_only": [],
        "safe_search": ["all", "kids"],
        "schedule": [
            "included=Sun",
            "kids=Fri,Sat,Sun,Mon,Wed 21:00-7:00",
            "kids=8:00-9:00",
            "work=Sat",
        ],
    }


def test_what_belongs_to_a_group_follows_its_renaming_and_its_removal(lab):
    rows = evaluate("model", "it.readGroups(given)", GROUPS)
    macs = [f"02:00:00:00:{number // 256:02x}:{number % 256:02x}" for number in range(300)]
    rows["group"] = [{**rows["group"][0], "name": "teens", "members": macs}]
    rows["schedule"].append({"group": rows["group"][0][".name"]})
    rows["others"]["schedule"] = []
    settings = evaluate("model", "it.writeGroups(given)", rows)
    lines = [f"{key.replace('_', '-')} = {each}" for key in settings for each in settings[key]]
    text = "\n".join(lines)
    assert "kids" not in text and "work" not in text and text.count("schedule = teens=") == 3
    assert all(mac in text for mac in macs)
    config = lab.write("dnsferry.conf", text)
    command("check", "--offline", config=config, upstream="192.0.2.1", state_dir=lab.folder)


@pytest.mark.parametrize(
    "record, row",
    [
        ("nas.lan A 192.168.1.9", ["nas.lan", None, "A", "192.168.1.9"]),
        ("*.a.lan.  60 IN cname b.lan", ["*.a.lan.", "60", "CNAME", "b.lan"]),
        ('a.lan IN 1h TXT "a  b" "c"', ["a.lan", "1h", "TXT", '"a  b" "c"']),
        ("a.lan MX 10 b.lan", ["a.lan", None, "MX", "10 b.lan"]),
    ],
)
def test_a_record_is_split_into_its_fields(record, row):
    assert evaluate("model", "Object.values(it.readRecord(given))", record) == row
    written = evaluate("model", "it.writeRecord(it.readRecord(given))", record)
    assert written == " ".join(filter(None, row))


@pytest.mark.parametrize("form", ["{}", " relay = {}\n", "sudo dnsferry init --relay '{}'"])
def test_the_url_is_found_in_what_the_relay_printed(form):
    url = "https://[2001:db8::7]:443/a#pin=a-b_c#token=d_e-f"
    assert evaluate("model", "it.relayIn(given)", form.format(url)) == url


WELL = {"state": "working", "headline": "DNS is working", "detail": "", "warnings": []}


@pytest.mark.parametrize(
    "status, service, tone, said",
    [
        (WELL, {}, "success", "DNS is working"),
        ({**WELL, "state": "down", "headline": "Outage"}, {}, "danger", "Outage"),
        (WELL, {"fault": ["dnsmasq is not running"]}, "danger", "dnsmasq is not running"),
        (WELL, {"complaint": ["no such option"]}, "success", "did not take effect: no such option"),
        (WELL, {"place": ["beside"]}, "success", "only if you have arranged that"),
        (None, {"complaint": ["no such option"]}, "danger", "no such option"),
        (None, {"enabled": ["off"]}, "notice", "dnsferry is off"),
    ],
)
def test_the_headline_is_not_better_than_the_state(status, service, tone, said):
    verdict = evaluate("verdict", "it.of(...given)", [status, {"enabled": ["on"], **service}])
    assert verdict["tone"] == tone and said in json.dumps(verdict)
    assert ("DNS is working" in verdict["headline"]) == (tone == "success")
