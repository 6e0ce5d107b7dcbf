"""`check` tries each step of the path to the resolver, and names the first that fails."""
import pytest

from lab.lab import TOKEN
from lab.programs import command, has_quic


def steps(result):
    return [
        " ".join(line[:22].split())
        for line in result.stdout.splitlines()
        if line.startswith(("  ok", "  FAILED"))
    ]


def test_check_walks_the_whole_path(lab, real_relay):
    result = command("check", relay=real_relay.url, ca_file=lab.authority.root)
    path = ["address", "TCP", "TLS", "token", "limits", "query", "transfer"]
    path += ["HTTP/3"] * has_quic() + ["signed query"]
    assert steps(result) == [f"ok {step}" for step in path]
    assert result.returncode == 0 and " ms  signed, and validated" in result.stdout


@pytest.mark.parametrize(
    "url,step",
    [
        ("https://none.lab", "address"),
        ("https://127.0.2.3", "TCP"),
        (f"https://127.0.2.1#pin={'A' * 43}", "TLS"),
        ("https://127.0.2.1#token=wrong", "token"),
        (f"https://127.0.2.1/path#token={TOKEN}", "limits"),
        (f"https://127.0.2.2#token={TOKEN}", "query"),
        (f"https://127.0.2.1#token={TOKEN}", "signed query"),
    ],
)
def test_check_stops_at_the_first_failure_and_says_what_to_fix(lab, upstream, url, step):
    lab.relay(upstream), lab.relay("https://127.0.4.3", 2)
    upstream.answer("none.lab", rcode="NXDOMAIN")
    result = command("check", relay=url, ca_file=lab.authority.root, bootstrap=upstream.host)
    assert (
        result.returncode == 1
        and steps(result)[-1] == f"FAILED {step}"
        and "To fix: " in result.stdout
    )


def test_check_offline_sends_nothing(lab, upstream):
    result = command("check", "--offline", upstream=upstream.url)
    assert (result.returncode, result.stdout, upstream.connections) == (
        0,
        "The config is valid.\n",
        [],
    )
    assert command("check", "--offline", upstream=upstream.url, hosts="/none").returncode == 2
