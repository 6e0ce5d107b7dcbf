"""The router of each test."""
import pytest

from lab.network import Lan
from lab.router import OFFICE, OURS, PROVIDER, THEIRS, UPSTREAM, Router
from lab.scripted import Scripted


@pytest.fixture
def router(lab):
    """The servers are on another machine, so that port 53 is free on all of the router."""
    router, wan = lab.keep(Router(lab.folder)), lab.keep(Lan("wan"))
    wan.plug(["192.0.2.1/24"], [f"{host}/24" for host in (UPSTREAM, PROVIDER, OFFICE)])
    certificate = lab.authority.cert, lab.authority.cert_key
    with wan.inside():
        router.upstream = lab.keep(Scripted(UPSTREAM, certificate, OURS))
        router.provider = lab.keep(Scripted(PROVIDER, certificate, THEIRS))
        router.office = lab.keep(Scripted(OFFICE, certificate, "10.8.0.7"))
    router.set_wan_resolver(PROVIDER)
    return router


@pytest.fixture
def home(lab, router):
    """The router, with a LAN that it gives leases. The script makes dnsmasq two processes."""
    router.lan = lab.keep(Lan("br-lan"))
    router.lan.plug(["192.168.1.1/24"], ["192.168.1.50/24"])
    router.start_dnsmasq(
        listen_address=["127.0.0.1", "192.168.1.1"],
        range="192.168.1.50,192.168.1.50",
        leasefile="/tmp/dhcp.leases",
        dhcpscript="/bin/true",
    )
    return router
