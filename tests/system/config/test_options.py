"""Flags, config files as people save them, and the manual."""
import re

import pytest

from lab.client import ask, rcode, ttl, values
from lab.lab import TOKEN
from lab.programs import DNSFERRY, DNSFERRY_RELAY, ROOT, command


@pytest.mark.parametrize(
    "line,complaint",
    [
        ("relays = https://a.example", 'unknown option "relays"; did you mean "relay"?'),
        ("timeout = 4", 'timeout: "4" is not a duration such as 500ms'),
        ("timeout = 9h", "timeout: 9h is out of range; use 50ms to 25s"),
        ("cache-size = 1.5M", 'cache-size: "1.5M" is not a size'),
        ("workers = 99999999999999999999999", "workers: 99999999999999999999999 is out of range"),
        ("dnssec = maybe", 'dnssec: "maybe" is not one of off|on|validate'),
        ("companions = maybe", 'companions: "maybe" is not on or off'),
        ("listen = 127.0.0.1:0", "listen: the port in"),
        ("upstream = a.example", 'upstream: "a.example" is not quad9'),
        ("upstream = udp://a.example", "upstream: udp:// takes one IP address"),
        ("relay = https://a.example#pin=short#token=secret", "relay: the pin is not"),
        ("allow = 10.0.0.0/33", "allow: the length in"),
        (
            "client-subnet = 198.51.100.7/32",
            "client-subnet: 198.51.100.7/32 would point out one home",
        ),
        ("route = corp", "route: expected a zone and a ="),
        ("nftset = a.example=inet#fw4", "nftset: expected ZONE=FAMILY#TABLE#SET"),
        ("padding = off", "padding is given twice"),
        ("state-dir =", "state-dir needs a value"),
        ("relay https://a.example#token=secret", 'expected "name = value"'),
    ],
)
def test_a_bad_line_names_its_file_line_and_cause(lab, line, complaint):
    path = lab.write("dnsferry.conf", f"# A comment\npadding = on\n{line}\n")
    result = command(config=path)
    assert result.returncode == 2 and result.stderr.startswith(f"dnsferry: {path}:3: {complaint}")
    assert "secret" not in result.stderr


@pytest.mark.parametrize(
    "options,complaint",
    [
        ({}, "nobody to ask"),
        ({"config": "/none"}, "cannot open /none"),
        ({"relay": "https://127.0.2.1", "upstream": "udp://127.0.4.1"}, "make it a --fallback"),
        (
            {"upstream": "tls://127.0.4.1", "ca_file": "/none"},
            "cannot load root certificates from /none",
        ),
        ({"upstream": "tls://127.0.4.1", "min_ttl": "2d"}, "min-ttl is higher than max-ttl"),
        ({"upstream": "udp://127.0.4.1", "hosts": "/none"}, "cannot open /none"),
        ({"upstream": "udp://127.0.4.1", "warmup_file": "/"}, "cannot read /"),
        ({"upstream": "udp://127.0.4.1", "state_dir": "/none/deeper"}, "cannot use /none/deeper"),
        ({"relay": "https://127.0.2.1", "token_file": "/dev/null"}, "holds no token"),
    ],
)
def test_a_config_that_cannot_work_exits_with_2(options, complaint):
    result = command(**options)
    assert result.returncode == 2 and complaint in result.stderr


def test_the_relay_reports_its_config_the_same_way(lab):
    path = lab.write("relay.conf", "open = on\nlisten = 127.0.2.1:443\n")
    result = command(program=DNSFERRY_RELAY, config=path)
    assert result.returncode == 2 and f"{path}:2: listen:" in result.stderr
    result = command(
        program=DNSFERRY_RELAY,
        open="on",
        listen="https://127.0.2.1",
        upstream="udp://127.0.4.1",
        cert=lab.authority.root,
        key=lab.authority.cert_key,
    )
    assert result.returncode == 2 and "cannot use the key" in result.stderr


def test_flags_win_over_the_file_and_replace_its_lists(lab, upstream):
    path = lab.write(
        "dnsferry.conf",
        f"upstream = {lab.scripted(2, address='192.0.2.2').url}\nmax-ttl = 9s\nmin-ttl = '1s'\n",
    )
    lab.daemon(config=path, upstream=upstream, max_ttl="7s")
    assert (values(ask("a.example")), ttl(ask("b.example"))) == (["192.0.2.1"], 7)


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be-unmarked": lambda text: text.encode("utf-16-be"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs-and-comments": lambda text: text.replace(" ", "\t")
    .replace("\n", "  # Gr\xfc\xdfe \n\n")
    .encode("latin-1"),
    "no-last-newline": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_file_reads_the_same_however_it_was_saved(lab, upstream, form):
    def save(name, text):
        return lab.write(name, SAVED_AS[form](text))

    nl = "\n"
    relay = lab.relay(upstream, token_file=save("tokens", f"other one\n{TOKEN} first\n"))
    daemon = lab.daemon(
        config=save(
            "config",
            f"""RELAY = HTTPS://{relay.host}
        token-file = {save("token", TOKEN + nl)}
        warmup-file = {save("warm", "WARM.example. txt" + nl)}
        hosts = {save("hosts", "10.0.0.1 NAS.lan." + nl)}
        blocklist = {save("block", "0.0.0.0 one.example" + nl + "ADS.Example." + nl)}\n""",
        )
    )
    upstream.wait_for("warm.example")
    assert (values(ask("nas.lan")), rcode(ask("ads.example"))) == (["10.0.0.1"], "NXDOMAIN")
    assert not daemon.events("line_skipped")


TABLES = {
    "dnsferry": (DNSFERRY, []),
    "dnsferry-relay": (DNSFERRY_RELAY, []),
    "dnsferry init": (DNSFERRY, ["init"]),
    "init": (DNSFERRY_RELAY, ["init"]),
}


def run_with(table, *flags):
    program, words = TABLES[table]
    return command(*words, *flags, program=program)


def listed_by(table, flag):
    """Maps each option in the help to its default, which is "" if it has none."""
    result = run_with(table, flag)
    assert result.returncode == 0 and max(map(len, result.stdout.splitlines())) <= 100
    options = dict(re.findall(r"^  --([a-z0-9-]+) .*?(?: \[([^] ]+)\])?$", result.stdout, re.M))
    assert options
    # The manual gives the folder of the packaged relay, and a build may have any prefix.
    return {name: re.sub(r"^/.*/etc/", "/etc/", default) for name, default in options.items()}


def generated(path, table):
    text = (ROOT / path).read_text()
    return text[text.index(f"BEGIN {table} options"):text.index(f"END {table} options")]


def reference_rows(table):
    """Each option's name, default and range in docs/configuration.md."""
    rows = re.findall(r"^\| `.*", generated("docs/configuration.md", table), re.M)
    cells = [[cell.strip() for cell in re.split(r"(?<!\\)\|", row)] for row in rows]
    return [(row[1].split("`")[1], row[2], row[3]) for row in cells]


@pytest.mark.parametrize("table", TABLES)
def test_help_the_man_page_and_the_reference_list_the_same_options_and_defaults(table):
    options = listed_by(table, "--help-all")
    assert {name: default for name, default, _ in reference_rows(table)} == options

    page = generated(f"docs/man/{TABLES[table][0].name}.8", table).replace("\\-", "-")
    in_page = {
        re.match(r"\.BI --(\S+)", entry)[1]: "".join(re.findall(r"^Default: (.*)\.$", entry, re.M))
        for entry in page.split(".TP\n")[1:]
    }
    assert in_page == options


@pytest.mark.parametrize("table", ["dnsferry", "dnsferry-relay", "init"])
def test_the_ranges_in_the_reference_are_the_ones_enforced(table):
    ranges = {name: limits for name, _, limits in reference_rows(table) if limits}
    assert ranges
    for name, limits in ranges.items():
        too_much = "1000000000" + limits.split()[-1]
        assert run_with(table, f"--{name}", too_much).stderr.endswith(f"; use {limits}\n"), name


@pytest.mark.parametrize("table", ["dnsferry", "dnsferry-relay"])
def test_help_lists_a_dozen_options_and_points_at_the_rest(table):
    common, every = listed_by(table, "--help"), listed_by(table, "--help-all")
    assert len(common) == 12 and {"listen", "upstream"} < set(common)
    assert common.items() < every.items()
    assert f"--help-all lists these and {len(every) - 12} more" in run_with(table, "-h").stdout
    assert "--help-all lists them" in run_with(table, "--nothing-like-it").stderr
    version = run_with(table, "--version").stdout
    assert re.fullmatch(rf"{table} \d+\.\d+\.\d+( \([0-9a-f]+\))? with(out)? QUIC\n", version)


def test_the_help_of_init_leaves_nothing_out():
    assert listed_by("init", "--help") == listed_by("init", "--help-all")
    assert "--help-all" not in run_with("init", "--help").stdout


@pytest.mark.parametrize("flag", ["-h", "--help", "--help-all"])
@pytest.mark.parametrize("name", ["check", "status", "lookup", "flush", "reload"])
def test_each_command_takes_the_help_flags(name, flag):
    result = command(name, flag)
    assert (result.returncode, result.stdout) == (0, command(flag).stdout)


@pytest.mark.parametrize("program", [DNSFERRY, DNSFERRY_RELAY], ids=lambda path: path.name)
def test_the_text_of_the_manual_is_not_in_the_programs(program):
    sentence = "The least severe level that is logged."
    assert sentence in generated("docs/configuration.md", program.name)
    assert sentence.encode() not in program.read_bytes()


@pytest.mark.parametrize("host", ["[fe80::1%a\rb]", "[fe80::1%a\1b]", "a\rb.example"])
def test_a_control_character_in_a_url_s_host_is_refused(host):
    result = command("check", "--offline", upstream=f"https://{host}/dns-query")
    assert result.returncode == 2 and "control character" in result.stderr
