"""The sample configs in deploy/."""
import shlex

import pytest

from lab.client import ask, ede, flags, rcode
from lab.liar import forge_address
from lab.programs import ROOT

OF_THE_INIT_SCRIPT = "enabled", "port", "take_over_dnsmasq"


def plain_sample():
    return (ROOT / "deploy/dnsferry.conf").read_text()


def openwrt_sample():
    """As its init script writes it out."""
    text = (ROOT / "deploy/openwrt/dnsferry/files/dnsferry.config").read_text()
    lines = [shlex.split(line, comments=True) for line in text.splitlines()[1:]]
    return "".join(
        f"{name.replace('_', '-')} = {value}\n"
        for _, name, value in filter(None, lines)
        if name not in OF_THE_INIT_SCRIPT
    )


@pytest.mark.parametrize("sample", [plain_sample, openwrt_sample])
def test_a_daemon_with_a_sample_config_catches_a_forgery(lab, sample):
    liar = lab.liar(lab.resolver())
    liar.alter("host.beta.tld", forge_address)
    lab.daemon(
        config=lab.write("dnsferry.conf", sample()),
        relay=lab.relay(liar),
        trust_anchor=lab.zones.anchor,
        state_dir=lab.folder,
    )
    assert "AD" in flags(ask("www.alpha.tld", ad=True))
    forged = ask("host.beta.tld")
    assert (rcode(forged), ede(forged)[0]) == ("SERVFAIL", 6)
