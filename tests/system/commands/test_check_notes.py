"""What `check --offline` says about a config that is valid but may surprise."""
import pytest

from lab.lab import TOKEN
from lab.programs import command

SUBNET = "198.51.100.0/24"


def notes(**options):
    result = command("check", "--offline", **options)
    assert result.returncode == 0, result.stderr
    return [line for line in result.stdout.splitlines() if line.startswith("Note: ")]


@pytest.mark.parametrize("preset", ["quad9", "cloudflare"])
def test_a_preset_that_ignores_the_subnet_is_named(preset):
    for options in {"upstream": preset}, {"upstream": "google", "fallback": preset}:
        (note,) = notes(client_subnet=SUBNET, **options)
        assert f"{preset} ignores ECS" in note
        assert not notes(**options)


def test_a_relay_s_resolver_may_ignore_the_subnet():
    (note,) = notes(client_subnet=SUBNET, relay=f"https://127.0.2.1#token={TOKEN}")
    assert "if the relay asks quad9 or cloudflare" in note


def test_an_address_that_the_machine_lacks_is_named():
    listen, admin = notes(
        upstream="udp://127.0.4.1", listen=["127.0.0.1", "fe80::1%vpn0"], admin="10.9.0.1:8053"
    )
    assert "listen address [fe80::1%vpn0]:53" in listen and "admin address 10.9.0.1:8053" in admin


def test_a_state_dir_fails_the_check_only_if_the_daemon_could_not_start(lab):
    def check(path, **options):
        return command("check", "--offline", upstream="127.0.4.1", state_dir=path, **options)

    assert check(lab.folder / "new").returncode == 0 and not (lab.folder / "new").exists()
    for result in check(lab.folder / "a/b"), check(lab.write("file", "")):
        assert result.returncode == 1 and "state-dir: cannot write" in result.stdout
    result = check(lab.folder, user="nobody")
    assert result.returncode == 0 and "Note: the service cannot write in" in result.stdout
