"""The importer names what is wrong with its input, and harms nothing."""
import gzip
import io
import json
import os
import sqlite3
import tarfile

import pytest
from moving_kit import Gravity, Imported, run_importer, tar_of, zip_of

TOML = "etc/pihole/pihole.toml"
GRAVITY = "etc/pihole/gravity.db"
TOO_LARGE = (64 << 20) + 1


def endless_view():
    database = sqlite3.connect(":memory:")
    rows = "WITH RECURSIVE n(id) AS (SELECT 1 UNION ALL SELECT id FROM n) SELECT * FROM n"
    database.execute(f'CREATE VIEW "group" AS {rows}')
    return database.serialize()


BAD_SOURCES = {
    "empty": (lambda: b"", "is empty"),
    "comments": (lambda: b"#domain=lan\n", "copy that folder"),
    "prose": (lambda: b"Dear diary,\nnothing today.\n", "not a dnsmasq config"),
    "binary": (lambda: b"SQLite format 3\0", "neither text"),
    "lone_toml": (lambda: b"[dns]\nport = 53\n", "Teleporter"),
    "uci": (lambda: b"config dnsmasq\n\toption domain 'lan'\n", "/var/etc/dnsmasq.conf"),
    "large": (lambda: b"#" * TOO_LARGE, "larger than 64 MB"),
    "cut_tar": (lambda: Gravity().version_5()[:-40], "damaged"),
    "cut_zip": (lambda: Gravity().version_6()[:-40], "damaged"),
    "other_zip": (lambda: zip_of({"photo.jpg": ""}), "no Teleporter archive"),
    "gzip_bomb": (lambda: gzip.compress(bytes(TOO_LARGE), 1), "larger than 64 MB"),
    "zip_bomb": (lambda: zip_of({TOML: bytes(TOO_LARGE)}), "larger than 64 MB"),
    "no_table": (lambda: tar_of({"adlist.json": "[]"}), "lacks whitelist.exact.json"),
    "bad_json": (lambda: Gravity().version_5({"client.json": "[{"}), "client.json is damaged"),
    "bad_row": (lambda: Gravity().version_5({"group.json": '[{"id": []}]'}), "no number as its id"),
    "bad_toml": (lambda: Gravity().version_6("[dns]\nport = 53\nhosts = ["), "near dns.port"),
    "no_database": (lambda: zip_of({TOML: ""}), "lacks gravity.db"),
    "bad_database": (lambda: zip_of({TOML: "", GRAVITY: "x" * 999}), "gravity.db is damaged"),
    "view": (lambda: zip_of({TOML: "", GRAVITY: endless_view()}), "no table group"),
    "bad_yaml": (lambda: b"dns:\n  port: 53\n password: 'secret\n", "line 3 is not valid YAML"),
    "deep_yaml": (lambda: b"dns: " + b"[" * 1000, "not valid YAML"),
    "wrong_shape": (lambda: b"dns:\n  upstream_dns: {a: b}\n", "upstream_dns should be a list"),
    "wrong_switch": (lambda: b"dns:\n  aaaa_disabled: maybe\n", "should be true or false"),
}


@pytest.mark.parametrize("case", BAD_SOURCES)
def test_a_bad_source_gets_one_line_with_the_cause(lab, case):
    content, cause = BAD_SOURCES[case]
    source = lab.write("source", content())
    result = run_importer(source, "--output", lab.folder / "out")
    source.unlink()
    assert result.returncode == 1 and len(result.stderr.splitlines()) == 1
    assert result.stderr.startswith(f"dnsferry-import: {source}: ") and cause in result.stderr
    assert "secret" not in result.stderr and not (lab.folder / "out").exists()


def test_bad_arguments_are_named(lab):
    source, out = lab.write("dnsmasq.conf", "domain=lan\n"), lab.folder / "out"
    assert "No such file" in run_importer(lab.folder / "gone", "-o", out).stderr
    assert "not a folder" in run_importer(source, "-o", out, "--root", source).stderr
    assert "File exists" in run_importer(source, "-o", source).stderr
    for path in "relative", "/a #b", "/a\nuser = root":
        assert "absolute path" in run_importer(source, "-o", out, "--install-dir", path).stderr
    assert not out.exists()


def test_a_missing_pyyaml_is_named_and_only_adguard_needs_it(lab):
    lab.write("yaml.py", "raise ImportError\n")
    options = {"env": {**os.environ, "PYTHONPATH": str(lab.folder)}}
    result = run_importer(lab.write("a", "schema_version: 29\n"), "-o", lab.folder / "1", **options)
    assert result.returncode == 1 and "pip install pyyaml" in result.stderr
    result = run_importer(lab.write("b", "domain=lan\n"), "-o", lab.folder / "2", **options)
    assert result.returncode == 0


def test_files_are_overwritten_only_on_request_and_never_through_a_link(lab):
    source, out = lab.write("dnsmasq.conf", "domain=lan\n"), lab.folder / "out"
    precious = lab.write("precious", "mine")
    out.mkdir()
    (out / "report.txt").symlink_to(precious)
    result = run_importer(source, "-o", out)
    assert result.returncode == 1 and "report.txt" in result.stderr and "--force" in result.stderr
    assert os.listdir(out) == ["report.txt"]
    assert run_importer(source, "-o", out, "--force").returncode == 0
    assert precious.read_text() == "mine" and "dnsmasq" in (out / "report.txt").read_text()


def test_an_archives_paths_and_links_do_not_reach_the_disk(lab):
    outside = lab.write("outside", "192.168.7.9 private\n")
    names = {"../escaped": "x", f"{lab.folder}/escaped": "x"}
    names["dnsmasq.d/own.conf"] = f"addn-hosts={outside}\n"
    packed = io.BytesIO(gzip.decompress(Gravity().version_5(names)))
    with tarfile.open(fileobj=packed, mode="a") as archive:
        link = tarfile.TarInfo("custom.list")
        link.type, link.linkname = tarfile.SYMTYPE, str(outside)
        archive.addfile(link)
    imported = Imported(lab, lab.write("backup", packed.getvalue()))
    assert not list(lab.folder.rglob("escaped")) and not (lab.folder.parent / "escaped").exists()
    assert not imported.lines("hosts")


def test_files_that_include_each_other_are_read_once(lab):
    lab.write("other.conf", "conf-file=dnsmasq.conf\nconf-file=other.conf\ntxt-record=a.lan,b\n")
    imported = Imported(lab, lab.write("dnsmasq.conf", "conf-file=other.conf\n"))
    assert imported.lines("record") == ['a.lan TXT "b"'] and "deeply" not in imported.report


def test_passwords_are_not_copied_from_urls_or_stray_files(lab):
    lab.write("stray", "root:hunter2:19000\nhunter2=hunter2\nhunter2 hunter2\n")
    text = "conf-file=stray\naddn-hosts=stray\n"
    assert "hunter2" not in Imported(lab, lab.write("dnsmasq.conf", text)).everything()
    gravity = Gravity()
    gravity.adlist("https://me:hunter2@lists.example/a")
    gravity.adlist("https://me:hunter2/x@lists.example/b")
    imported = Imported(lab, lab.write("backup", gravity.version_6()), name="second")
    assert "hunter2" not in imported.everything()
    assert "password" in imported.advice("lists.example/a")


def hostile_pihole(tail):
    gravity = Gravity()
    group = gravity.group("kids" + tail)
    for client in "192.168.7.2", "tablet" + tail, "fe80::1%" + tail:
        gravity.client(client, [group])
    gravity.adlist("https://lists.example/a" + tail)
    for kind in Gravity.KINDS:
        gravity.domain(kind, "a.example" + tail, [0, group])
    values = {"upstreams": "192.0.2.1@lo", "cnameRecords": "a.lan,b.lan", "domain": "lan"}
    lines = (f"{key} = {json.dumps(value + tail)}\n" for key, value in values.items())
    return gravity.version_6("[dns]\n" + "".join(lines))


def hostile_adguard(tail):
    rules = "||a.example^", "/a/", "|a.lan^$dnsrewrite=NOERROR;TXT;a", "||a.example^$client=b"
    settings = {
        "dns": {"upstream_dns": ["https://dns.example/q" + tail, f"[/a{tail}/]192.0.2.1"]},
        "filtering": {"rewrites": [{"domain": "b.lan", "answer": "c.lan" + tail}]},
        "filters": [{"enabled": True, "url": "https://lists.example/a" + tail}],
        "user_rules": [*(rule + tail for rule in rules), f"/a{tail}/", f"||b.example^$ctag={tail}"],
        "clients": [{"name": tail, "ids": ["192.0.2.2"], "tags": [tail.strip()]}],
    }
    return json.dumps(settings, indent=1)


def hostile_dnsmasq(tail):
    options = "txt-record=a.lan,", "domain=lan", "dhcp-leasefile=/a", "nftset=/a.lan/inet#a#b"
    escaped = tail.replace("\n", r"\n").replace("\r", r"\r")
    return "dhcp-range=a\n" + "".join(f'{option}"{escaped}"\n' for option in options)


@pytest.mark.parametrize("make", [hostile_pihole, hostile_adguard, hostile_dnsmasq])
@pytest.mark.parametrize("line_end", ["\n", "\r", "\u2028\x1b"])
def test_a_value_cannot_add_a_line(lab, make, line_end):
    imported = Imported(lab, lab.write("source", make(f"{line_end}user=injected")))
    assert not [line for line in imported.everything().splitlines() if line.startswith("user")]
    assert "\x1b" not in imported.everything()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text", ["cname=büro.lan,nas.lan\n", "dns:\n rewrites:\n - {domain: büro.lan, answer: nas.lan}"]
)
def test_a_file_that_was_saved_on_windows_gives_the_same(lab, text, encoding):
    imported = Imported(lab, lab.write("source", text.replace("\n", "\r\n").encode(encoding)))
    assert imported.lines("record") == ["xn--bro-hoa.lan CNAME nas.lan."]
