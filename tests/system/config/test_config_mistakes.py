"""What people type from habit: it works, or gets a warning, and no message shows a token."""
import pytest

from lab.client import ask, values
from lab.lab import TOKEN as WORDY_TOKEN
from lab.programs import DNSFERRY, DNSFERRY_RELAY, command

PIN = "A" * 43
TOKEN = "q7Xk-2bVt9_LmZ4rW0cYh8NsE1uJ5aPd"
UPSTREAM = "upstream = udp://127.0.4.1"
RELAY = "relay = https://127.0.2.1"


def check(lab, text, *flags):
    return command("check", "--offline", *flags, config=lab.write("dnsferry.conf", text + "\n"))


@pytest.mark.parametrize(
    "written,label",
    [
        ("127.0.4.1", "udp://127.0.4.1"),
        ("127.0.4.1:5335", "udp://127.0.4.1:5335"),
        ("127.0.4.1#5335", "udp://127.0.4.1:5335"),
        ("::1", "udp://::1"),
        ("::1#5335", "udp://[::1]:5335"),
        ("[::1]#5335", "udp://[::1]:5335"),
        ("[::1]:5335", "udp://[::1]:5335"),
        ("fe80::1%lo#5335", "udp://[fe80::1%lo]:5335"),
        ("tcp://127.0.4.1#5335", "tcp://127.0.4.1:5335"),
        ("tls://a.example#8853#address=127.0.4.1", "tls://a.example:8853"),
    ],
)
def test_a_server_may_be_written_as_dnsmasq_has_it(lab, written, label):
    daemon = lab.daemon(
        listen="127.0.0.1#5300",
        upstream=written,
        fallback=written,
        route=f"lan={written}",
        startup_check="off",
    )
    assert [upstream["url"] for upstream in daemon.status()["upstreams"]] == [label] * 3
    assert not daemon.events("config_suspect")


def test_the_port_after_a_hash_is_the_one_that_is_asked(lab, upstream):
    upstream.answer("dns.example", f"dns.example. 60 A {upstream.host}")
    lab.daemon(name="hop", listen=["127.0.0.9:5335", "[::1]:5335"], upstream=upstream, admin=None)
    relay = lab.relay("127.0.0.9#5335")
    lab.daemon(
        relay=relay, route=["lan=::1#5335", "corp=tcp://dns.example"], bootstrap="127.0.0.9#5335"
    )
    for name in "a.example", "a.lan", "a.corp":
        assert values(ask(name)) == ["192.0.2.1"], name


def test_init_takes_those_forms_and_warns_too(lab):
    options = {"program": DNSFERRY_RELAY, "host": "127.0.2.1", "dir": lab.folder / "relay"}
    result = command("init", upstream=["127.0.4.1#5335", "127.0.4.1#853"], **options)
    assert result.returncode == 0 and result.stderr.count("warning: --upstream: ") == 1
    listed = command("token", "list", program=DNSFERRY_RELAY, config=options["dir"] / "relay.conf")
    assert listed.stdout == "home\n"


@pytest.mark.parametrize(
    "text,line,advice",
    [
        (f"{UPSTREAM}\ncache-size = 1000", 2, "cache-entries"),
        (f"{UPSTREAM}\ndnssec-cache-size = 150", 2, "in bytes"),
        ("upstream = https://a.example/dns-query,https://b.example/dns-query", 1, "repeat"),
        (f"{RELAY}\nfallback = https://a.example/dns-query;quad9", 2, "repeat"),
        (f"{RELAY}/,https://127.0.2.2/", 1, "repeat"),
        (f"{RELAY}\n#pin={PIN}#token={TOKEN}", 2, "rest of line 1"),
        (f"{RELAY}\r\n\r\n  #token={TOKEN}", 3, "rest of line 1"),
        (f"{RELAY} #token={TOKEN}", 1, "remove the blank"),
        ("upstream = tls://a.example\n#address=127.0.4.1", 2, "rest of line 1"),
        ("upstream = 127.0.4.1 #5335", 1, "if it is the port"),
        (f"{RELAY}/dns%23token%3D{TOKEN}", 1, "write each %23 as #"),
        (f"{RELAY}/?token={TOKEN}", 1, "must follow a #"),
        (f"relay = https://{TOKEN}", 1, "looks like a token"),
        (f"{UPSTREAM}\nroute = lan=127.0.4.1,127.0.4.2#853", 2, "tls://"),
        (f"{UPSTREAM}\nleases = /tmp/none-a, /tmp/none-b", 2, "a line of its own"),
        (f"{UPSTREAM}\nleases = ~/leases", 2, "write the path out"),
        (f"{UPSTREAM}\nallow = 192.168.1.0", 2, "/24"),
    ],
)
def test_check_says_what_was_probably_meant_and_the_config_stays_valid(lab, text, line, advice):
    result = check(lab, text)
    (warning,) = [each for each in result.stderr.splitlines() if "warning" in each]
    assert result.returncode == 0 and advice in warning and TOKEN not in result.stderr
    assert warning.startswith(f"dnsferry: warning: {lab.folder}/dnsferry.conf:{line}: ")


def test_a_pairing_line_that_broke_before_its_token_fails_and_says_where(lab):
    result = check(lab, f"{RELAY}#pin={PIN}\r\n\r\n  #token={TOKEN}")
    assert result.returncode == 1 and "rest of line 1" in result.stderr
    assert TOKEN not in result.stdout + result.stderr


def test_a_sound_config_gets_no_warning(lab):
    result = check(
        lab,
        f"""{RELAY}#pin={PIN}#token={TOKEN}  # at the VPS
        #relay = https://127.0.2.2
        #token=of-the-line-above
        fallback = https://a.example/dns-query?token=abc #2
        cache-size = 4194304  #1000
        dnssec-cache-size = 0
        allow = 192.168.1.0/24
        hosts = {lab.write("my hosts, old", "")}
        #address=/ads.example/
        # {"long " * 1000}""",
    )
    assert (result.returncode, result.stderr) == (0, "")


def test_warnings_are_bounded(lab):
    result = check(lab, UPSTREAM + "\nallow = 10.0.0.0" * 40)
    lines = result.stderr.splitlines()
    assert result.returncode == 0 and len(lines) == 16 and "more warnings" in lines[-1]


@pytest.mark.parametrize(
    "line,advice",
    [
        ("upstream = 127.0.4.1 127.0.4.2", "repeat the option"),
        ("upstream = quad9,cloudflare", "repeat the option"),
        ("bootstrap = 127.0.4.1,127.0.4.2", "repeat the option"),
        ("route = lan=127.0.4.1 127.0.4.2", "commas"),
        ("route = /lan/127.0.4.1", "lan=VALUE"),
        ("upstream = /lan/127.0.4.1", "route = ZONE=SERVER"),
        ("upstream = 127.0.4.1@853", "a port follows a colon"),
        ("upstream = 127.0.4.1#99999", "from 1 to 65535"),
        ("upstream = 127.0.4.1:53#54", "a port if the host has none"),
        ("upstream = 127.0.4", "not an IP address"),
        ("relay = 127.0.2.1", "https://"),
        (f"{RELAY}:443%23pin={PIN}", "percent-escaped"),
        ("server = 127.0.4.1", 'did you mean "upstream"?'),
    ],
)
def test_a_habit_that_cannot_work_is_refused_with_advice(lab, line, advice):
    result = check(lab, line)
    assert result.returncode == 2 and "dnsferry.conf:1: " in result.stderr
    assert advice in result.stderr


def test_both_programs_log_the_warnings_at_start_and_the_daemon_at_a_reload(lab, upstream):
    relay = lab.relay(upstream, cache_size="10000")
    assert relay.wait_for("config_suspect")["reason"].startswith("--cache-size: ")
    config = lab.write("dnsferry.conf", f"relay = {relay.url}\ncache-size = 1000\n")
    daemon = lab.daemon(config=config)
    assert daemon.wait_for("config_suspect")["reason"].startswith(f"{config}:2: cache-size: ")
    config.write_text(f"relay = https://{relay.host}\n#token={WORDY_TOKEN}\n")
    daemon.reload()
    assert daemon.wait_for("config_suspect", 2)["reason"].startswith(f"{config}:2: a line")
    assert WORDY_TOKEN not in daemon.log


def shows(text, token):
    """Also a part of it, and in lower case."""
    return any(token[at:at + 12].lower() in text.lower() for at in range(len(token) - 11))


PASTED = {
    "line": (WORDY_TOKEN, f"https://127.0.2.1:443#pin={PIN}#token={WORDY_TOKEN}"),
    "escaped": (WORDY_TOKEN, f"https://127.0.2.1:443%23token%3D{WORDY_TOKEN}"),
    "path": (WORDY_TOKEN, f"htps://127.0.2.1/{WORDY_TOKEN}/dns-query"),
    "bare": (TOKEN, TOKEN),
}
# One option of each type. A config that loads all the same is stopped by a missing file.
DAEMON_OPTIONS = (
    "listen allow dnssec timeout workers relay fallback token-file relay-protocol client-subnet "
    "cache-size route hosts leases blocklist nftset rebind-allow domain admin config"
)
RELAY_OPTIONS = "listen cert token-file upstream path-prefix trusted-proxy bootstrap config"


@pytest.mark.parametrize("form", PASTED)
def test_a_token_in_the_wrong_option_is_not_shown(form):
    token, pasted = PASTED[form]
    for name in DAEMON_OPTIONS.split():
        options = {"relay": "https://127.0.2.1", "warmup-file": "/none", name: pasted}
        result = command("check", "--offline", **options)
        assert result.returncode == 2 and not shows(result.stdout + result.stderr, token), name
    for name in RELAY_OPTIONS.split():
        options = {"listen": "http://127.0.2.1", "upstream": "127.0.4.1", "token-file": "/none"}
        if name == "cert":
            options.update({"token-file": None, "open": "on", "key": "/none"})
        result = command(program=DNSFERRY_RELAY, **{**options, name: pasted})
        assert result.returncode == 2 and not shows(result.stdout + result.stderr, token), name


@pytest.mark.parametrize("token", [TOKEN, WORDY_TOKEN])
def test_a_token_in_place_of_an_option_or_a_file_is_not_shown(lab, token):
    for program in DNSFERRY, DNSFERRY_RELAY:
        for words in [
            [token],
            ["--upstream", "127.0.4.1", token],
            [f"--{token}"],
            [f"#token={token}"],
            ["--timeout", token],
            ["--config", lab.write("a.conf", f"{token}=\n")],
            ["--config", lab.write("b.conf", f"{token}\n")],
        ]:
            result = command(*words, program=program)
            assert result.returncode == 2 and not shows(result.stderr, token), words
    tokens = lab.write("tokens", f"{token} home\n")
    for result in [
        command(relay="https://127.0.2.1", token_file=token),
        command("status", f"https://127.0.2.1#token={token}"),
        command("token", "revoke", token, program=DNSFERRY_RELAY, token_file=tokens),
        command("init", program=DNSFERRY_RELAY, host=f"a#token={token}", upstream="127.0.4.1"),
    ]:
        assert result.returncode != 0 and not shows(result.stderr, token), result.args


@pytest.mark.parametrize("password", ["s3cret", "s3cret%40x", "s3cret/x", "s3cret#x"])
def test_a_password_in_a_url_that_is_refused_is_not_shown(password):
    for name in "blocklist", "hosts", "workers":
        options = {"upstream": "127.0.4.1", name: f"htps://me:{password}@127.0.2.1/ads"}
        result = command("check", "--offline", **options)
        assert result.returncode == 2 and "htps://(hidden)" in result.stderr, name
        assert "s3cret" not in result.stdout + result.stderr, name
    result = command("check", "--offline", upstream=f"redis://:{password}@127.0.2.1")
    assert result.returncode == 2 and "s3cret" not in result.stderr


def test_ordinary_paths_and_names_are_not_taken_for_tokens():
    for path in (
        "/mnt/0b1f6a52-7c3e-4d9a-8e21-5f6a7b8c9d0e/hosts",
        "/none/StevenBlack-Unified-Hosts",
        "none/blocklist-2024-01-01-final",
    ):
        assert f"cannot open {path}: " in command(upstream="127.0.4.1", hosts=path).stderr


def test_no_log_status_or_metric_shows_a_token(lab, upstream):
    relay = lab.relay(
        upstream,
        log_level="debug",
        token_file=lab.write("tokens", f"{WORDY_TOKEN} first\nswapped {TOKEN}\n"),
        public_url=f"https://127.0.2.1#token={TOKEN}#pin={PIN}",
    )
    config = lab.write("dnsferry.conf", "")
    daemon = lab.daemon(
        config=config,
        log_level="debug",
        state_dir=lab.folder / "state",
        relay=[f"https://127.0.2.1/x%23token={TOKEN}", f"https://{TOKEN}", relay.url],
        bootstrap="127.0.4.9",
        fallback=f"https://127.0.4.9/{TOKEN}/dns-query",
        leases=TOKEN,
    )
    assert values(ask("a.example")) == ["192.0.2.1"]
    config.write_text(f"hosts = {TOKEN}\n")
    refused = daemon.control("reload")
    assert "cannot open" in refused.stderr and relay.wait_for("token_line_suspect")["line"] == "2"

    kept = {name: relay.options[name] for name in ("token_file", "public_url")}
    added = command("token", "add", "two", program=DNSFERRY_RELAY, **kept).stdout
    assert added.startswith(f"relay = https://127.0.2.1#pin={PIN}#token=")
    texts = [added, refused.stderr, daemon.control("status").stdout]
    texts.append(command("token", "list", program=DNSFERRY_RELAY, **kept).stdout)
    for program in relay, daemon:
        texts += [program.log, program.get("/status.json")[1], program.get("/metrics")[1]]
    for text in texts:
        assert text and not shows(text, TOKEN) and not shows(text, WORDY_TOKEN), text
