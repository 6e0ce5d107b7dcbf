"""Names that the root does not delegate, and that a resolver denies or serves by itself."""
import pytest

from lab.client import ask, outcome, values
from lab.liar import FORGED_ADDRESS
from lab.scripted import soa
from lab.signer import Internet, Zone

PRIVATE = "test", "internal"
each_path = pytest.mark.parametrize("path", ["relay", "upstream"])


@each_path
def test_a_stock_unbound_s_denials_are_passed_on(lab, path):
    lab.validator(**lab.path_to(lab.resolver(), path))
    for do in False, True, False, True:
        for name, rdtype in ("app.test", "A"), ("a.b.app.test", "AAAA"), ("app.test", "TXT"):
            assert outcome(ask(name, rdtype, ad=True, do=do)) == ("insecure", "NXDOMAIN")
        # Whether Unbound or the root denies these depends on Unbound's version.
        for name in "app.internal", "app.invalid", "app.onion":
            assert outcome(ask(name, ad=True, do=do))[1] == "NXDOMAIN", name


@each_path
@pytest.mark.parametrize("kind", ["static", "transparent"])
def test_an_upstream_may_serve_the_private_domains(lab, path, kind):
    """A transparent zone leaves the query for its DS to the root, which denies the whole domain."""
    settings = "".join(
        f'local-zone: "{top}." {kind}\nlocal-data: "app.{top}. A 192.0.2.7"\n' for top in PRIVATE
    )
    lab.validator(**lab.path_to(lab.resolver(settings=settings), path))
    for top in PRIVATE * 2:
        reply = ask(f"app.{top}", ad=True)
        assert (outcome(reply), values(reply)) == (("insecure", "NOERROR"), ["192.0.2.7"])
        assert outcome(ask(f"app.{top}", "AAAA", ad=True)) == ("insecure", "NOERROR")
        assert outcome(ask(f"other.{top}", ad=True))[1] == "NXDOMAIN"


@each_path
def test_no_other_name_passes_unsigned(lab, path):
    liar = lab.liar(lab.resolver())
    lab.validator(**lab.path_to(liar, path))
    for domain in "attest", "test.tld", "internal.alpha.tld":
        liar.address_of(f"app.{domain}", FORGED_ADDRESS)
        liar.answer(f"no.{domain}", rcode="NXDOMAIN", authority=[soa()])
        assert [outcome(ask(f"{label}.{domain}"))[0] for label in ("app", "no")] == ["bogus"] * 2


@each_path
def test_a_private_domain_with_a_signed_ds_is_validated(lab, path):
    lab.zones = Internet(lab.folder, [], [Zone(top, "* A 192.0.2.7") for top in PRIVATE])
    liar = lab.liar(lab.resolver(settings='local-zone: "test." nodefault'))
    lab.validator(**lab.path_to(liar, path))
    for top in PRIVATE:
        liar.address_of(f"forged.{top}", FORGED_ADDRESS)
        liar.answer(f"denied.{top}", rcode="NXDOMAIN", authority=[soa()])
        labels = "forged", "denied", "app"
        verdicts = [outcome(ask(f"{label}.{top}", ad=True))[0] for label in labels]
        assert verdicts == ["bogus", "bogus", "secure"]
