"""The OpenWrt package's init script, under busybox and with a real dnsmasq."""
from concurrent.futures import ThreadPoolExecutor

import pytest

from lab.client import ask, rcode, responds, values
from lab.network import Lan, run, wait_until
from lab.openwrt import PACKAGE, section
from lab.router import GUESTS, OFFICE, OURS, PROVIDER, THEIRS, UPSTREAM
from lab.router import answers, assert_lan_is_served, take_lease


def test_dnsmasq_forwards_only_to_us_and_stopping_undoes_that(router):
    servers = [PROVIDER, f"/#/{PROVIDER}", f"/office.example/{OFFICE}"]
    router.start_dnsmasq(server=servers, rebind_domain=["office.example"])
    before = router.read("etc/config/dhcp"), router.read("var/etc/dnsmasq.conf.cfg01")
    router.apply("start")
    assert answers(count=40) == {OURS}
    assert router.provider.count() == 0
    assert values(ask("pc.office.example")) == ["10.8.0.7"]
    router.service("dnsferry", "stop")
    assert answers(count=5) == {THEIRS}
    assert (router.read("etc/config/dhcp"), router.read("var/etc/dnsmasq.conf.cfg01")) == before


def test_only_the_chosen_instance_is_taken_over(router):
    router.start_dnsmasq(section("dnsmasq", "guests", listen_address=[GUESTS]))
    router.apply("start")
    assert (answers(), answers(GUESTS)) == ({OURS}, {THEIRS})
    router.apply(dnsmasq_instance=["guests"])
    assert (answers(), answers(GUESTS)) == ({THEIRS}, {OURS})
    router.apply(take_over_dnsmasq=0)
    assert (answers(), answers(GUESTS)) == ({THEIRS}, {THEIRS})
    assert values(ask("a.example", port=5053)) == [OURS]


@pytest.mark.parametrize("network", ["8.10.in-addr.arpa", "10.8.0.0/22"])
def test_routed_names_pass_the_guards_of_dnsmasq_and_others_do_not(router, network):
    reverse = "7.0.8.10.in-addr.arpa"
    router.office.answer(reverse, f"{reverse}. 60 PTR pc.office.example.")
    router.upstream.address_of("public.example", "10.8.0.7")
    router.start_dnsmasq()
    router.apply("start", route=[f"office.example.={OFFICE}", f"{network}={OFFICE}"])
    assert answers() == {OURS}
    assert values(ask("pc.office.example")) == ["10.8.0.7"]
    assert values(ask(reverse, "PTR")) == ["pc.office.example."]
    assert values(ask("public.example")) == []


def test_records_pass_the_guards_of_dnsmasq(router):
    router.start_dnsmasq()
    records = [
        "nas.example.org. 60 A 192.168.1.9",
        'nas.example.org TXT "a b"',
        "*.apps.example.org CNAME nas.example.org",
        "9.1.168.192.in-addr.arpa PTR nas.example.org",
    ]
    router.apply("start", record=records)
    assert answers() == {OURS}
    assert values(ask("nas.example.org")) == ["192.168.1.9"]
    assert values(ask("nas.example.org", "TXT")) == ['"a b"']
    assert values(ask("wiki.apps.example.org")) == ["nas.example.org.", "192.168.1.9"]
    assert values(ask("9.1.168.192.in-addr.arpa", "PTR")) == ["nas.example.org."]


def test_a_config_that_cannot_work_leaves_the_daemon_alone(router):
    router.start_dnsmasq()
    router.apply("start")
    pid, config = router.pid_of("dnsferry"), router.read("var/etc/dnsferry.conf")
    for action, mistake, cause in [
        ("reload", {"cache_sise": "1M"}, "cache-sise"),
        ("restart", {"timeout": "soon"}, "soon"),
        ("start", {"port": "fifty"}, "fifty"),
        ("reload", {"enabled": "ture"}, "take 1 or 0"),
        ("reload", {"dnsmasq_instance": ["gests"]}, "gests"),
    ]:
        result = router.apply(action, check=False, **mistake)
        assert result.returncode == 1 and cause in result.stderr
    router.write("etc/config/dnsferry", "config dnsferry 'main\n")
    assert "cannot be parsed" in router.service("dnsferry", "reload", check=False).stderr
    assert (router.pid_of("dnsferry"), router.read("var/etc/dnsferry.conf")) == (pid, config)
    assert answers() == {OURS}


@pytest.mark.parametrize("port", [5053, 53])
def test_a_daemon_that_exits_at_start_gives_way_to_what_ran_before(router, port):
    router.start_dnsmasq()
    router.fail_starts_with("77s")
    assert router.apply("start", check=False, port=port, min_ttl="77s").returncode == 1
    assert answers() == {THEIRS}
    router.apply("start")
    result = router.apply(check=False, port=port, min_ttl="77s")
    assert result.returncode == 1 and "going back" in result.stderr
    assert answers() == {OURS}


def test_one_and_zero_are_switches_only_where_a_switch_is_meant(router):
    router.start_dnsmasq()
    router.apply("start", padding=1, companions=0, dnssec=0, admin=0, workers=1, min_ttl=0)
    assert set(router.read("var/etc/dnsferry.conf").splitlines()) >= {
        *("padding = on", "companions = off", "dnssec = off", "admin = off"),
        *("workers = 1", "min-ttl = 0"),
    }
    assert answers() == {OURS}
    router.apply(enabled=0)
    assert answers() == {THEIRS}
    assert not responds("127.0.0.1", 5053)


def test_a_taken_port_and_a_stray_server_line_are_named(router):
    router.start_dnsmasq(section("dnsmasq", "other", listen_address=["127.0.0.1"], port=5053))
    wait_until(lambda: responds("127.0.0.1", 5053), "the other program")
    result = router.apply("start", check=False)
    assert result.returncode == 1 and "dnsmasq has port 5053" in result.stderr
    assert answers() == {THEIRS}
    router.write("etc/dnsmasq.conf", "server=192.0.2.53\n")
    assert "/etc/dnsmasq.conf has a server line" in router.apply(port=5055).stderr
    assert answers() == {OURS}


def test_a_host_name_is_looked_up_at_the_resolvers_that_the_wan_gets_later(router):
    router.provider.address_of("resolver.example", UPSTREAM)
    router.set_wan_resolver("127.0.0.1")
    router.start_dnsmasq()
    router.apply("start", upstream=["tcp://resolver.example"])
    pid = router.pid_of("dnsferry")
    assert "bootstrap" not in router.read("var/etc/dnsferry.conf")
    assert "interface.*" in router.read("var/run/procd/dnsferry/triggers")
    router.set_wan_resolver(PROVIDER)
    router.service("dnsferry", "reload")
    wait_until(lambda: answers() == {OURS}, "the upstream to be found")
    assert router.pid_of("dnsferry") == pid

    router.apply(upstream=[f"tcp://resolver.example#address={UPSTREAM}", f"tcp://{OFFICE}"])
    assert "bootstrap" not in router.read("var/etc/dnsferry.conf")
    assert "interface.*" not in router.read("var/run/procd/dnsferry/triggers")


def test_an_encrypted_listener_comes_on_top_of_the_plain_ones(lab, router):
    router.write("etc/cert.pem", lab.authority.cert.read_text())
    router.write("etc/key.pem", lab.authority.cert_key.read_text())
    router.start_dnsmasq()
    router.apply(
        "start", port=53, listen=["tls://127.0.0.1"], cert="/etc/cert.pem", key="/etc/key.pem"
    )
    assert answers("192.0.2.1") == {OURS}
    assert OURS in run("kdig", "@127.0.0.1", f"+tls-ca={lab.authority.root}", "a.example").stdout


def test_on_port_53_we_serve_the_lan_and_dnsmasq_gives_leases(lab, router):
    lan = lab.keep(Lan("br-lan"))
    lan.plug(["192.168.1.1/24"], ["192.168.1.50/24"])
    router.upstream.address_of("public.example", "10.8.0.7")
    router.start_dnsmasq(
        listen_address=["127.0.0.1", "192.168.1.1"],
        range="192.168.1.50,192.168.1.50",
        leasefile="/tmp/dhcp.leases",
        domain="lan",
    )
    router.apply("start", port=53, log_queries=1)
    router.write("tmp/hosts/dhcp.cfg01", "192.168.1.9 nas\n")
    on_lease = lab.write("on-lease", '#!/bin/sh\necho "dns=$dns"\n')
    on_lease.chmod(0o755)
    with lan.inside():
        assert "dns=192.168.1.1\n" in take_lease("-x", "hostname:laptop", script=on_lease)
        assert answers("192.168.1.1") == {OURS}
    wait_until(lambda: "client=192.168.1.50" in router.read("tmp/log"), "the device in the log")
    wait_until(lambda: values(ask("laptop.lan")) == ["192.168.1.50"], "the lease's name")
    wait_until(lambda: values(ask("nas.lan")) == ["192.168.1.9"], "the host's name")
    assert values(ask("public.example")) == []
    assert rcode(ask("nobody.lan")) == "NXDOMAIN"
    router.service("dnsferry", "stop")
    assert answers("192.168.1.1") == {THEIRS}


def test_a_reload_moves_between_the_arrangements(router):
    router.start_dnsmasq()
    for port in 53, 5053, 53:
        router.apply(port=port)
        assert answers() == {OURS}
        assert responds("127.0.0.1", 5053) == (port == 5053)


def test_the_sample_boots_before_dnsmasq_and_saves_into_a_restored_folder(lab, router):
    router.write("etc/dnsferry/anchor", lab.zones.anchor.read_text())
    (router.root / "etc/dnsferry/state").mkdir()
    sample = (PACKAGE / "dnsferry.config").read_text().replace("enabled '0'", "enabled '1'")
    additions = f"list upstream {lab.resolver().host}\nlist trust_anchor /etc/dnsferry/anchor\n"
    router.write("etc/config/dnsferry", sample + additions)
    router.configure_dnsmasq()
    router.service("dnsferry", "start")
    router.start_dnsmasq(rebind_domain=["alpha.tld"])
    assert values(ask("www.alpha.tld")) == values(ask("www.alpha.tld", server="127.0.3.1")) != []
    assert router.provider.count() == 0
    router.service("dnsferry", "stop")
    assert b"alpha" in (router.root / "etc/dnsferry/state/cache.snapshot").read_bytes()


both_arrangements = pytest.mark.parametrize("port", [5053, 53])


@both_arrangements
def test_restarts_keep_the_hand_over(home, port):
    home.apply("start", port=port)
    for _ in range(3):
        home.service("dnsferry", "restart")
        assert_lan_is_served(home, OURS)


@both_arrangements
@pytest.mark.parametrize("action", ["start", "restart", "reload", "stop"])
def test_a_command_takes_effect_while_dnsmasq_waits_for_its_respawn(home, port, action):
    if action != "start":
        home.apply("start", port=port)
        wait_until(home.dnsmasq_runs, "dnsmasq")
    home.crash_dnsmasq()
    home.apply(action, port=port)
    assert_lan_is_served(home, THEIRS if action == "stop" else OURS)


@both_arrangements
@pytest.mark.parametrize("has_spread", [False, True])
def test_a_reload_repairs_a_hand_over_that_was_lost(home, port, has_spread):
    home.apply("start", port=port)
    pid = home.pid_of("dnsferry")
    home.write("var/state/dhcp", "")
    if has_spread:
        home.service("dnsmasq", "start")
    home.service("dnsferry", "reload")
    assert_lan_is_served(home, OURS)
    home.service("dnsmasq", "restart")
    assert answers() == {OURS}
    assert home.pid_of("dnsferry") == pid


@both_arrangements
def test_a_reload_that_finds_all_in_order_does_not_run_the_script_of_dnsmasq(home, port):
    home.apply("start", port=port)
    home.write("tmp/procd/after_reading", "touch /tmp/has_run")
    assert home.service("dnsferry", "reload").stderr == ""
    assert not (home.root / "tmp/has_run").exists()
    assert_lan_is_served(home, OURS)


@both_arrangements
def test_a_dnsmasq_that_misses_its_sigterm_is_replaced(home, port):
    home.write("tmp/procd/deaf", "")
    home.apply("start", port=port)
    assert_lan_is_served(home, OURS)


def test_a_dnsmasq_that_will_not_end_is_named_until_it_is_replaced(home):
    home.write("tmp/procd/after_reading", "touch /tmp/procd/deaf")
    script = home.read("etc/init.d/dnsmasq")
    home.write("etc/init.d/dnsmasq", script + "stop_service() { touch /tmp/procd/deaf; }\n")
    result = home.apply("start", check=False)
    assert result.returncode == 1 and "still runs with its old settings" in result.stderr
    home.write("etc/init.d/dnsmasq", script)
    (home.root / "tmp/procd/after_reading").unlink()
    home.run("rm", "-f", "/tmp/procd/deaf")
    home.service("dnsferry", "reload")
    assert_lan_is_served(home, OURS)


def test_the_hand_over_waits_for_a_restart_of_dnsmasq_that_has_read_the_old_settings(home):
    home.write(
        "tmp/procd/after_reading",
        "rm /tmp/procd/after_reading\n"
        "until [ -e /tmp/done ] || ps | grep -q '[f]lock 1000'; do sleep 0.02; done\n",
    )
    with ThreadPoolExecutor() as pool:
        restart = pool.submit(home.service, "dnsmasq", "restart")
        try:
            wait_until(lambda: not (home.root / "tmp/procd/after_reading").exists(), "the read")
            home.apply("start")
        finally:
            home.write("tmp/done", "")
        restart.result()
    assert_lan_is_served(home, OURS)


@both_arrangements
def test_a_dnsmasq_that_does_not_come_up_is_named_and_a_reload_repairs_that(home, port):
    home.write("etc/dnsmasq.conf", "no-such-option\n")
    result = home.apply("start", check=False, port=port)
    assert result.returncode == 1
    assert "hand-over did not take effect: dnsmasq (cfg01) does not come up" in result.stderr
    assert values(ask("a.example", port=port)) == [OURS]
    home.write("etc/dnsmasq.conf", "")
    home.service("dnsferry", "reload")
    assert_lan_is_served(home, OURS)


@pytest.mark.parametrize(
    "port, action, enabled", [(5053, "stop", 1), (53, "stop", 1), (53, "reload", 0)]
)
def test_a_hand_back_that_fails_is_named_and_tried_again(home, port, action, enabled):
    home.apply("start", port=port)
    home.write("tmp/procd/after_reading", "exit 1")
    result = home.apply(action, check=False, port=port, enabled=enabled)
    assert result.returncode == 1 and "hand-back did not take effect" in result.stderr
    (home.root / "tmp/procd/after_reading").unlink()
    home.service("dnsferry", action)
    assert_lan_is_served(home, THEIRS)


@pytest.mark.parametrize("action", ["start", "restart", "reload"])
def test_a_hand_over_that_dnsmasq_does_not_read_is_named(router, action):
    router.start_dnsmasq()
    router.write("tmp/procd/after_reading", "rows=$(uci show dhcp)")
    result = router.apply(action, check=False)
    assert result.returncode == 1 and "did not take its new settings" in result.stderr
    assert answers() == {THEIRS}


@both_arrangements
def test_a_dnsmasq_that_the_owner_stopped_stays_stopped(router, port):
    router.start_dnsmasq()
    router.service("dnsmasq", "stop")
    assert router.apply("boot", port=port).stderr == ""
    for action in "reload", "stop", "start", "restart":
        result = router.service("dnsferry", action)
        assert ("dnsmasq (cfg01) is stopped" in result.stderr) == (action != "reload")
        assert router.service("dnsmasq", "status", check=False).stdout == "inactive\n"
    router.service("dnsmasq", "start")
    assert answers() == {OURS}


@pytest.mark.parametrize("instances", [["cfg01"], ["cfg01", "guests"]])
def test_an_instance_that_the_owner_stopped_stays_stopped(router, instances):
    router.start_dnsmasq(section("dnsmasq", "guests", listen_address=[GUESTS]))
    router.service("dnsmasq", "stop guests")
    for action, address in ("start", OURS), ("stop", THEIRS):
        router.apply(action, dnsmasq_instance=instances)
        assert answers() == {address}
        assert router.service("dnsmasq", "status guests", check=False).returncode == 4


def test_port_53_is_refused_if_a_file_gives_dnsmasq_a_port(home):
    home.write("etc/dnsmasq.conf", "port=53\n")
    result = home.apply("start", check=False, port=53)
    assert result.returncode == 1 and "/etc/dnsmasq.conf has a port line" in result.stderr
    assert_lan_is_served(home, THEIRS)


def test_the_stand_in_for_procd_respawns_a_jail_that_a_reload_has_killed(router):
    router.start_dnsmasq()
    router.configure_dnsmasq(server=[UPSTREAM], noresolv=1)
    router.service("dnsmasq", "reload")
    status = router.service("dnsmasq", "status", check=False)
    assert (status.stdout, status.returncode) == ("not running\n", 5)
    assert not router.dnsmasq_runs()
    assert answers() == {OURS}
    assert router.service("dnsmasq", "status").stdout == "running\n"
