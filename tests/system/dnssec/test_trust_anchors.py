"""Trust anchor files, as tools write them and as people type them."""
import pytest

from lab.client import ask, flags
from lab.programs import command

DIGEST = "ab" * 32
OTHER = f"DS 1 13 2 {DIGEST}"


@pytest.mark.parametrize(
    "text,encoding",
    [
        ("; a comment\r\nalpha.tld 300 in {ds} ; another\r\n", "utf-16"),
        ("alpha.tld. IN 1d (\n {ds}\n)\n", "utf-8-sig"),
        ("$TTL 300\n$ORIGIN tld.\nalpha {ds}", "ascii"),
        ("$ORIGIN tld.\n$ORIGIN alpha\n@ IN {ds}", "ascii"),
        (f"alpha.tld. {OTHER}\n\t300 IN {{ds}}", "ascii"),
        (f"alpha.tld. {OTHER}\n  IN {{ds}}\n  {OTHER}", "ascii"),
    ],
)
def test_each_way_to_write_an_anchor_secures_its_zone_alone(lab, text, encoding):
    ds = "DS " + " ".join(lab.zones.delegations["alpha.tld."].split()[-4:])
    anchor = lab.write("anchor", text.format(ds=ds).encode(encoding))
    lab.validator(upstream=lab.resolver(), trust_anchor=anchor)
    assert "AD" in flags(ask("www.alpha.tld", ad=True))
    assert "AD" not in flags(ask("host.beta.tld", ad=True))


@pytest.mark.parametrize(
    "line,message",
    [
        (f"IN {OTHER}", "does not name its zone"),
        (f'"." {OTHER}', "without quotes"),
        (f". CH {OTHER}", "of class IN"),
        (". A 192.0.2.1", "expected a DS or DNSKEY"),
        (f". DS 70000 13 2 {DIGEST}", 'up to 65535, not "70000"'),
        (f". DS 1 269 2 {DIGEST}", 'up to 255, not "269"'),
        (f". {OTHER[:-1]}", "odd number of digits"),
        (f". {OTHER[:-2]}", "cut short"),
        (". DS", "value expected"),
        (f". DS 1 13 2 ( {DIGEST}\n; more", "never closed"),
        ("$ORIGIN", "needs a name"),
    ],
)
def test_a_bad_anchor_is_refused_with_its_file_and_line(lab, line, message):
    anchor = lab.write("anchor", f"; the root\n{line}\n")
    result = command("check", upstream="udp://127.0.4.1", dnssec="validate", trust_anchor=anchor)
    said = result.stdout + result.stderr
    assert result.returncode != 0 and f"{anchor}:2: " in said and message in said, said
