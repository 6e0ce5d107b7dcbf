"""Validation together with relays, the cache, snapshots, reloads and commands."""
import dns.rdatatype
import pytest

from lab.client import Udp, ask, ede, flags, is_stale, outcome, rcode, ttl, types, values
from lab.liar import FORGED_ADDRESS, forge_address, strip_signatures
from lab.load import Load
from lab.network import run
from lab.programs import command

WWW = "www.alpha.tld"
WWW_ADDRESS = ["192.0.2.10"]


def verdict(name, rdtype="A", **options):
    return outcome(ask(name, rdtype, ad=True, **options))[0]


@pytest.fixture
def liar(lab):
    return lab.liar(lab.resolver())


@pytest.fixture(params=["relay", "upstream"])
def path(request, lab, liar):
    return lab.path_to(liar, request.param)


@pytest.mark.threaded
@pytest.mark.parametrize("do", [False, True])
def test_each_kind_of_name_gets_its_verdict_and_is_counted(lab, path, do):
    daemon = lab.validator(**path)
    expected = {
        "far.alpha.tld": "secure",
        "no.beta.tld": "secure",
        "x.wild.alpha.tld": "secure",
        "host.plain.tld": "insecure",
        "unsigned.alpha.tld": "insecure",
        "host.broken.tld": "bogus",
    }
    assert {name: verdict(name, do=do) for name in expected} == expected
    assert ("RRSIG" in types(ask(WWW, do=do))) == do
    counts = {"secure": 4, "insecure": 2, "bogus": 1}
    assert daemon.status()["verdicts"] == counts
    assert {each: daemon.metric("dnssec_verdicts_total", verdict=each) for each in counts} == counts


@pytest.mark.parametrize(
    "name", ["far.alpha.tld", "no.beta.tld", "host.plain.tld", "a.b.c.d.plain.tld"]
)
def test_a_cold_name_takes_one_batch(lab, real_relay, name):
    lab.validator(relay=real_relay, startup_check="off")  # The check would fetch the root's keys.
    before = real_relay.status()["batches"]["count"]
    assert verdict(name) != "bogus"
    assert real_relay.status()["batches"]["count"] == before + 1


@pytest.mark.threaded
def test_without_a_relay_all_keys_are_asked_for_at_once(lab, liar):
    lab.validator(upstream=liar)
    liar.hold(".")
    client = Udp()
    client.send(WWW, ad=True)
    liar.wait_for("alpha.tld", 2)
    liar.wait_for("tld", 2)
    liar.release(".")
    assert "AD" in flags(client.receive(1)[0])


@pytest.mark.parametrize("change,code", [(forge_address, 6), (strip_signatures, 10)])
def test_a_lie_is_servfail_but_for_clients_with_cd(lab, liar, path, change, code):
    liar.alter(WWW, change)
    lab.validator(**path)
    for do in False, True:
        unchecked = ask(WWW, cd=True, do=do, ad=True)
        assert values(unchecked) and "AD" not in flags(unchecked)
        reply = ask(WWW, do=do)
        assert (rcode(reply), ede(reply)[0], values(reply)) == ("SERVFAIL", code, [])


def test_an_upstream_s_ad_counts_for_nothing(lab, liar, path):
    liar.alter("host.plain.tld", forge_address)
    lab.validator(**path)
    assert verdict("host.plain.tld") == "insecure"


@pytest.mark.threaded
@pytest.mark.parametrize(
    "name,change,rdtype",
    [
        (WWW, forge_address, "A"),
        ("alpha.tld", strip_signatures, "DNSKEY"),
        ("tld", strip_signatures, "DS"),
    ],
)
def test_what_one_relay_forges_is_asked_of_the_next(lab, name, change, rdtype):
    resolver = lab.resolver()
    liar = lab.liar(resolver)
    liar.alter(name, change, rdtype)
    lab.validator(relay=[lab.relay(liar), lab.relay(resolver, number=2)])
    reply = ask(WWW, ad=True)
    assert values(reply) == WWW_ADDRESS and "AD" in flags(reply)


@pytest.mark.threaded
def test_a_bogus_answer_never_displaces_a_good_one(lab, liar):
    daemon = lab.validator(upstream=liar, max_ttl="1s", stale_instant=0, state_dir=lab.folder / "s")
    assert verdict(WWW) == "secure"
    liar.alter(WWW, forge_address)
    daemon.wait_for_expiry(WWW)
    reply = ask(WWW)
    assert values(reply) == WWW_ADDRESS and is_stale(reply)
    daemon.wait_for_metric("dnssec_verdicts_total", 1, verdict="bogus")
    assert values(ask(WWW)) == WWW_ADDRESS


def test_stale_answers_outlast_an_outage(lab, real_relay):
    daemon = lab.validator(relay=real_relay, max_ttl="1s", state_dir=lab.folder / "state")
    assert verdict(WWW, do=True) == "secure"
    real_relay.kill()
    daemon.wait_for_expiry(WWW)
    reply = ask(WWW, do=True)
    assert values(reply) == WWW_ADDRESS and is_stale(reply)


@pytest.mark.threaded
@pytest.mark.parametrize("do", [False, True])
def test_an_expired_answer_is_validated_again(lab, real_relay, do):
    daemon = lab.validator(
        relay=real_relay, max_ttl="1s", stale_instant=0, state_dir=lab.folder / "state"
    )
    assert verdict(WWW, do=do) == "secure"
    daemon.wait_for_expiry(WWW)
    assert verdict(WWW, do=do) == "secure"
    assert daemon.metric("dnssec_verdicts_total", verdict="secure") == 2


@pytest.mark.parametrize("do", [False, True])
def test_a_snapshot_from_before_validation_is_not_trusted(lab, liar, do):
    liar.alter(WWW, forge_address)
    options = {"upstream": liar, "state_dir": lab.folder / "state"}
    daemon = lab.daemon(**options)
    assert values(ask(WWW, do=do)) == [FORGED_ADDRESS]
    daemon.stop()
    liar.repent()
    lab.validator(name="second", **options)
    assert "AD" not in flags(ask(WWW, do=do, cd=True, ad=True))
    assert values(ask(WWW, do=do)) == WWW_ADDRESS


@pytest.mark.threaded
@pytest.mark.parametrize("mode", ["validate", "on"])
def test_a_snapshot_of_validated_answers_comes_back(lab, liar, mode):
    options = {"upstream": liar, "state_dir": lab.folder / "state"}
    daemon = lab.validator(**options)
    assert verdict(WWW) == "secure"
    daemon.stop()
    lab.validator(name="second", dnssec=mode, **options)
    assert verdict(WWW) == "secure" and liar.count(WWW) == 1


@pytest.mark.threaded
def test_a_reload_that_starts_validation_forgets_what_was_not_validated(lab, liar):
    liar.alter(WWW, forge_address)
    config = lab.write("config", "dnssec = on\n")
    daemon = lab.daemon(config=config, upstream=liar, trust_anchor=lab.zones.anchor)
    assert values(ask(WWW)) == [FORGED_ADDRESS]
    config.write_text("dnssec = validate\n")
    daemon.reload()
    assert verdict(WWW) == "bogus"


@pytest.mark.threaded
def test_anchors_are_read_again_on_a_reload(lab, liar):
    anchor = lab.write("anchor", lab.zones.anchor.read_text())
    daemon = lab.validator(upstream=liar, trust_anchor=anchor)
    assert verdict(WWW) == "secure"
    daemon.reload()
    assert verdict(WWW) == "secure" and liar.count(WWW) == 1
    anchor.write_text(f". IN DS 1 13 2 {'00' * 32}\n")
    daemon.reload()
    assert ede(ask(WWW))[0] == 9


def test_the_built_in_anchors_reject_another_root(lab, liar):
    lab.daemon(upstream=liar, dnssec="validate")
    assert verdict(WWW) == verdict("host.plain.tld") == "bogus"


def test_a_zone_s_own_key_serves_as_an_anchor(lab, path):
    (keys,) = ask("alpha.tld", "DNSKEY", server="127.0.3.1").answer
    lab.validator(trust_anchor=lab.write("anchor", keys.to_text()), **path)
    assert [verdict(name) for name in (WWW, "host.broken.tld")] == ["secure", "insecure"]


def test_a_negative_anchor_covers_its_zone_alone(lab, path):
    lab.validator(insecure="broken.tld", **path)
    assert [verdict(name) for name in ("host.broken.tld", WWW)] == ["insecure", "secure"]


def test_a_routed_zone_is_insecure_unless_it_has_an_anchor(lab, liar, real_relay):
    liar.alter(WWW, forge_address)
    options = {"relay": real_relay, "route": f"alpha.tld=udp://{liar.host}"}
    daemon = lab.validator(**options)
    assert verdict(WWW) == "insecure"
    daemon.stop()
    anchor = lab.write("anchor", lab.zones.delegations["alpha.tld."].splitlines()[1])
    lab.validator(trust_anchor=[lab.zones.anchor, anchor], **options)
    assert [verdict(name) for name in (WWW, "far.alpha.tld")] == ["bogus", "secure"]


def test_a_client_with_cd_does_not_get_round_a_routed_server_s_judgement(lab, real_relay):
    lab.validator(relay=real_relay, route="broken.tld=udp://127.0.3.1")
    assert values(ask("host.broken.tld", cd=True, do=True))
    assert verdict("host.broken.tld") == "bogus"


@pytest.mark.threaded
def test_each_side_of_a_route_is_validated(lab, liar, real_relay):
    anchor = lab.write("anchor", lab.zones.delegations["beta.tld."].splitlines()[1])
    liar.alter("host.beta.tld", forge_address)
    options = {"relay": real_relay, "trust_anchor": [lab.zones.anchor, anchor]}
    lab.validator(route=f"beta.tld=udp://{liar.host}", **options)
    assert [verdict("far.alpha.tld", rdtype) for rdtype in ("A", "TXT")] == ["bogus", "secure"]


def test_an_unsigned_dname_above_an_anchor_is_bogus(lab, liar):
    liar.answer(WWW, "tld. 60 DNAME plain.tld.", f"{WWW}. 60 CNAME www.alpha.plain.tld.")
    anchor = lab.write("anchor", lab.zones.delegations["alpha.tld."].splitlines()[1])
    lab.validator(upstream=liar, trust_anchor=anchor)
    assert verdict(WWW) == "bogus"


def test_class_any_does_not_get_round_validation(lab, liar):
    liar.answer(WWW, f"{WWW}. 60 A {FORGED_ADDRESS}")
    lab.validator(upstream=liar)
    assert verdict(WWW, rdclass="ANY") == "bogus"


@pytest.mark.parametrize("failure", ["SERVFAIL", "REFUSED", "NXDOMAIN", "YXDOMAIN", "NOERROR"])
def test_withholding_a_ds_does_not_make_a_zone_insecure(lab, liar, path, failure):
    liar.answer("alpha.tld", rcode=failure, ede=(17, "listed"))
    liar.answer(WWW, f"{WWW}. 60 A {FORGED_ADDRESS}")
    lab.validator(**path)
    assert verdict(WWW) == "bogus"


@pytest.mark.parametrize("code", [15, 16, 17])
def test_a_filter_s_block_holds_for_addresses_only(lab, liar, path, code):
    liar.answer(WWW, f"{WWW}. 60 A {FORGED_ADDRESS}", ad=True, ede=(code, "listed"))
    lab.validator(**path)
    for rdtype in "A", "AAAA", "HTTPS":
        reply = ask(WWW, rdtype, ad=True)
        assert (rcode(reply), values(reply), ede(reply)[0]) == ("NOERROR", [], code)
        assert "AD" not in flags(reply) and ttl(reply) <= 60
    assert verdict(WWW, "TLSA") == "bogus"


@pytest.mark.parametrize("mode", ["on", "validate"])
def test_any_satisfies_a_validator_in_front(lab, real_relay, mode):
    lab.validator(relay=real_relay, dnssec=mode)
    result = run("delv", "-a", lab.zones.delv_anchor, "@127.0.0.1", WWW, "ANY", check=False)
    assert "fully validated" in result.stdout
    assert ask(WWW, "ANY").answer[0].rdtype == dns.rdatatype.HINFO


@pytest.mark.threaded
def test_lookup_shows_the_chain_or_the_link_that_broke(lab, liar):
    liar.alter("beta.tld", strip_signatures, "DS")
    daemon = lab.validator(upstream=liar, state_dir=lab.folder / "state")
    names = WWW, "host.plain.tld", "host.beta.tld"
    assert [verdict(name) for name in names] == ["secure", "insecure", "bogus"]
    secure, insecure, bogus = (daemon.control("lookup", name).stdout for name in names)
    tag = lab.zones.root_ds.split()[-4]
    assert "dnssec: secure\n" in secure and f". (key {tag}) > tld" in secure
    assert "dnssec: insecure\n" in insecure and "plain.tld. (unsigned)" in insecure
    assert "dnssec: bogus" in bogus and "beta.tld. DS: no signature" in bogus
    assert "1 secure, 1 insecure, 1 bogus" in daemon.control("status").stdout


def test_check_names_a_path_that_strips_signatures(lab, liar):
    liar.alter(".", strip_signatures)
    result = command("check", upstream=liar.url, ca_file=lab.authority.root, dnssec="validate")
    assert result.returncode == 1 and "strips signatures" in result.stdout


@pytest.mark.parametrize("rdtype,change", [("SOA", {"serial": 7}), ("NSEC3", {"windows": ()})])
def test_a_signature_that_was_good_does_not_vouch_for_other_data(lab, liar, rdtype, change):
    def alter(response):
        for rrset in response.authority:
            if dns.rdatatype.to_text(rrset.rdtype) == rdtype:
                altered = rrset[0].replace(**change)
                rrset.clear()
                rrset.add(altered)

    lab.validator(upstream=liar)
    assert verdict("no.beta.tld") == "secure"
    assert verdict("no.beta.tld", "TXT") == "secure"
    liar.alter("no.beta.tld", alter)
    assert verdict("no.beta.tld", "MX") == "bogus"


def asking_for_new_names(device):
    """A job for Load. None of its names is cached, so each answer has to be validated."""

    def job(number):
        label = f"n{device}-{number}"
        expected = {
            f"{label}.wild.alpha.tld": "secure",
            f"{label}.beta.tld": "secure",
            f"{label}.plain.tld": "insecure",
            "host.broken.tld": "bogus",
        }
        options = {"source": f"127.0.9.{device}", "do": number % 2, "tcp": device == 1}
        assert {name: verdict(name, **options) for name in expected} == expected

    return job


@pytest.mark.threaded
def test_verdicts_hold_under_load_while_commands_look_up_and_flush(lab, real_relay):
    daemon = lab.validator(relay=real_relay, workers=3, timeout="20s", state_dir=lab.folder / "s")
    with Load(*map(asking_for_new_names, (1, 2, 3)), lambda _: daemon.status()) as load:
        for _ in range(8):
            load.wait_for_progress()
            assert verdict(WWW) == "secure"
            assert "dnssec: secure\n" in daemon.control("lookup", WWW).stdout
            assert daemon.control("flush").returncode == 0
    assert daemon.metric("dnssec_verdicts_total", verdict="secure") >= 2 * sum(load.rounds[:3])


@pytest.mark.threaded
def test_verdicts_hold_under_load_while_reloads_change_the_anchors(lab, path):
    config = lab.write("config", "")
    daemon = lab.validator(config=config, workers=3, timeout="20s", **path)
    with Load(*map(asking_for_new_names, (1, 2, 3))) as load:
        for number in range(10):
            load.wait_for_progress()
            # Every other reload keeps the anchors as they are.
            config.write_text(f"insecure = unused{number // 2}.tld\n")
            daemon.reload()
        load.wait_for_progress()


@pytest.mark.threaded
def test_a_stop_with_validations_under_way_is_clean(lab, liar):
    daemon = lab.validator(upstream=liar, workers=3, timeout="20s")
    assert verdict(WWW) == "secure"
    liar.hold("beta.tld")
    clients = [Udp().send(f"n{number}.wild.beta.tld") for number in range(10)]
    liar.wait_for("beta.tld", 2)
    for number, client in enumerate(clients):
        client.send(*(f"n{number}-{i}.wild.alpha.tld" for i in range(5)))
    clients[0].receive(1)
    daemon.stop()
