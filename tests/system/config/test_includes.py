"""Configs in several files, and lines that were pasted from dnsmasq."""
import pytest

from lab.client import ask, values
from lab.programs import command


def check(config):
    return command("check", "--offline", config=config)


def test_files_and_folders_are_read_in_order_also_by_a_reload_and_the_commands(lab, upstream):
    (lab.folder / "more.d").mkdir()
    lab.write("more.d/20-b.conf", "record = b.lan A 10.0.0.1\n")
    lab.write("more.d/10-a.conf", "record = a.lan A 10.0.0.1\ninclude = ../state.conf\n")
    lab.write("more.d/10-a.conf~", "an editor's leftover\n")
    lab.write("state.conf", f"state-dir = {lab.folder}/state\n")
    config = lab.write("config", "record = c.lan A 10.0.0.3\ninclude = more.d\n")
    by_flag = lab.write("flag.conf", "record = d.lan A 10.0.0.4\n")
    lab.daemon(upstream=upstream, config=config, include=by_flag)
    assert all(values(ask(f"{name}.lan"))[0].startswith("10.") for name in "abcd")
    assert values(ask("1.0.0.10.in-addr.arpa", "PTR")) == ["a.lan."]
    lab.write("more.d/30-e.conf", "record = e.lan A 10.0.0.5\n")
    assert command("reload", config=config).stdout == "reloaded\n"
    assert values(ask("e.lan")) == ["10.0.0.5"]


@pytest.mark.parametrize(
    "line, complaint",
    [
        ("timeout = soon", "inner:1: timeout"),
        ("dnssec = on", "inner:1: dnssec is given twice"),
        ("include = config", "config includes itself"),
        ("include = gone.conf", "gone.conf: No such file"),
        ("include = *.conf", "name the folder"),
        ("inclde = other", 'did you mean "include"'),
        ("record = a.lan CNAME 10.0.0.1", "inner:1: record: this type leads to a name"),
    ],
)
def test_a_fault_in_an_included_file_names_that_file(lab, line, complaint):
    lab.write("inner", line + "\n")
    config = lab.write("config", "upstream = 127.0.4.1\ndnssec = off\ninclude = inner\n")
    assert complaint in check(config).stderr


def test_includes_are_bounded_in_depth(lab):
    for number in range(10):
        lab.write(f"f{number}", f"include = f{number + 1}\n")
    assert "8 deep" in check(lab.folder / "f0").stderr


@pytest.mark.parametrize(
    "line, hint",
    [
        ("server=10.0.0.1", 'did you mean "upstream"'),
        ("server=/corp.example/10.0.0.1#53", "route = ZONE=SERVER"),
        ("rev-server=10.0.0.0/8,10.0.0.1", "route = PREFIX"),
        ("local=/lan/", "domain = lan"),
        ("address=/a.example/10.0.0.1", "record = ZONE A"),
        ("address=/a.example/fd00::1", "record = ZONE AAAA"),
        ("address=/a.example/", "blocklist"),
        ("cname=a.lan,b.lan", "CNAME"),
        ("srv-host=_a._tcp.lan,b.lan,1", "SRV"),
        ("conf-dir=/etc/dnsmasq.d", "include = PATH"),
        ("stop-dns-rebind", "rebind-protection = on"),
        ("bogus-priv", "not needed"),
        ("dhcp-range=10.0.0.2,10.0.0.9", "leave DHCP to dnsmasq"),
        ("dhcp-leasefile=/tmp/leases", 'did you mean "leases"'),
    ],
)
def test_a_line_of_dnsmasq_s_gets_the_right_hint(lab, line, hint):
    result = check(lab.write("config", f"upstream = 127.0.4.1\n{line}\n"))
    assert result.returncode == 2 and ":2: " in result.stderr and hint in result.stderr
