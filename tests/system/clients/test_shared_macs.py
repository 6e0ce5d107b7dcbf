"""Devices behind a Wi-Fi repeater, which all have the repeater's MAC on the link."""
import pytest

from lab.client import ask, rcode
from lab.network import Lan, run

REPEATER = "02:00:00:00:00:01"
ROUTER, ROUTER_V6 = "192.168.1.1", "fd00::1"
TABLET, LAPTOP = "192.168.1.40", "192.168.1.50"


@pytest.mark.parametrize(
    "macs, laptop",
    [
        ((REPEATER, REPEATER), "laptop"),
        ((REPEATER, REPEATER), REPEATER),
        (("02:00:00:00:00:40", "02:00:00:00:00:50"), "laptop"),
        (("02:00:00:00:00:40", "02:00:00:00:00:50"), "02:00:00:00:00:50"),
        (("02:00:00:00:00:40", REPEATER), "laptop"),
        (("02:00:00:00:00:40", "02:00:00:00:00:50"), LAPTOP),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_device_s_own_lease_counts_before_a_shared_mac(lab, upstream, macs, laptop, order):
    lan = lab.keep(Lan("lan0"))
    lan.plug([f"{ROUTER}/24", f"{ROUTER_V6}/64"], [f"{TABLET}/24", f"{LAPTOP}/24", "fd00::40/64"])
    with lan.inside():
        run("ip", "link", "set", "eth0", "address", REPEATER)
    for address in TABLET, LAPTOP:
        run("ip", "neighbour", "add", address, "lladdr", REPEATER, "dev", "lan0", "nud", "stale")
    leases = [f"0 {macs[0]} {TABLET} tablet *\n", f"0 {macs[1]} {LAPTOP} laptop *\n"]
    daemon = lab.daemon(
        upstream=upstream,
        listen=[ROUTER, ROUTER_V6],
        state_dir=lab.folder / "state",
        leases=lab.write("leases", "".join(leases[::order])),
        blocklist=lab.write("ads", "ads.example\n"),
        group=["kids=tablet", f"work={laptop}"],
        group_blocklist=f"kids={lab.write('games', 'games.example')}",
        unfiltered="work",
    )

    def blocked(server, source):
        with lan.inside():
            return [
                name
                for name in ("ads", "games")
                if rcode(ask(f"{name}.example", server=server, source=source)) == "NXDOMAIN"
            ]

    assert blocked(ROUTER, LAPTOP) == []
    assert blocked(ROUTER, TABLET) == ["ads", "games"]
    # Over IPv6 nothing tells the two apart, so neither's name or address may count.
    assert blocked(ROUTER_V6, "fd00::40") == ([] if laptop == REPEATER else ["ads"])
    said = daemon.control("lookup", "--client", TABLET, "games.example").stdout
    assert ", tablet\ngroups: kids\n" in said


def test_a_nameless_lease_is_no_second_device_and_takes_no_other_s_name(lab, upstream):
    leases = f"0 {REPEATER} 127.0.0.2 tablet *\n0 {REPEATER} 127.0.0.3 * *\n"
    daemon = lab.daemon(
        upstream=upstream,
        state_dir=lab.folder / "state",
        leases=lab.write("leases", leases),
        group=[f"kids={REPEATER}", "video=tablet"],
    )
    for address, groups in ("127.0.0.2", "kids video"), ("127.0.0.3", "kids"):
        said = daemon.control("lookup", "--client", address, "a.example").stdout
        assert f"groups: {groups}\n" in said
