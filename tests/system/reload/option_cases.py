"""This file has at least one case for each option of each program. test_every_option.py runs them.

To cover a new option that a reload applies, add an Applied to DAEMON_APPLIES or RELAY_APPLIES. If
the option needs a restart, add a changed value to DAEMON_NAMES or RELAY_NAMES.

A word in braces, as in "{relay.url}", is an attribute of the Scene in option_scene.py. The files in
"{folder}" are listed in FILES there."""
import dataclasses
from typing import Callable

import option_effects as see
from lab.lab import TOKEN
from option_scene import OTHER_TOKEN, RELAY_HOST


@dataclasses.dataclass
class Applied:
    """A reload changes the option from the first of `values` to the second. `observe` must return
    the first of `seen` until that reload, and the second after it."""

    option: str
    values: tuple
    observe: Callable
    seen: tuple
    given: dict = dataclasses.field(default_factory=dict)  # The rest of the config.
    variant: str = ""  # This tells the cases of one option apart.
    along: dict = dataclasses.field(default_factory=dict)  # Options that must change with it.
    prepare: Callable = None  # This runs once, after the start.
    is_delayed: bool = False  # The effect begins with the reload, and has to be waited for.

    def options(self, index):
        changing = {self.option: self.values, **self.along}
        return {**self.given, **{name: pair[index] for name, pair in changing.items()}}


FIRST, SECOND = "192.0.2.1", "192.0.2.2"  # What the first and the second upstream answer.
OFF_ON, NO_YES = ("off", "on"), (False, True)
CERTS = "{certificates[old][0]}", "{certificates[new][0]}"
KEYS = "{certificates[old][1]}", "{certificates[new][1]}"
ROOTS = "{other_root}", "{lab.authority.root}"
BOOTSTRAPS = "{ignorant_bootstrap.host}", "{knowing_bootstrap.host}"
SUBNETS = "198.51.100.0/24", "203.0.113.0/24"
LISTS = "{folder}/list-a", "{folder}/list-b"
GROUP_LISTS = tuple(f"all={path}" for path in LISTS)
A_THEN_B, B_THEN_A = (["a"], ["b"]), (["b"], ["a"])
OLD_NEW = "old", "new"

UNCHECKED = {"startup-check": "warn"}  # The daemon then starts even if no upstream answers.
RELAYED = {"upstream": None, "relay": "{relay.url}"}
TAPPED = {"upstream": None, "relay": "{tap.url}"}
TWO_UPSTREAMS = {"upstream": ["{first.url}", "{second.url}"]}
VALIDATING = {
    "upstream": "{resolver.url}",
    "dnssec": "validate",
    "trust-anchor": "{lab.zones.anchor}",
}
ENCRYPTED = {"listen": "tls://127.0.0.1", "cert": CERTS[0], "key": KEYS[0]}
THREE_REDIRECTS = {"route": "corp={second.host},127.0.4.3"}  # The upstream is the third.
ONE_GROUP = {"group": "all=127.0.0.0/8"}

BLOCKED, EMPTY = see.zones_with("NXDOMAIN"), see.zones_with("NOERROR")
DAEMON_CERTIFICATE = see.certificate_at("127.0.0.1", 853)
RELAY_CERTIFICATE = see.certificate_at(RELAY_HOST, 443)

# fmt: off
DAEMON_APPLIES = [
    # Serving
    Applied("listen", ("tls://127.0.0.1:853", "tls://127.0.0.1:8853"),
            see.encrypted_listeners, ([853], [8853]), ENCRYPTED, "encrypted"),
    Applied("cert", CERTS, DAEMON_CERTIFICATE, OLD_NEW, ENCRYPTED, along={"key": KEYS}),
    Applied("key", KEYS, DAEMON_CERTIFICATE, OLD_NEW, ENCRYPTED, along={"cert": CERTS}),
    Applied("allow", ("127.0.0.0/8", "127.0.0.1/32"), see.is_guest_denied, NO_YES),
    Applied("dnssec", OFF_ON, see.is_do_sent, NO_YES),
    Applied("dnssec", ("on", "validate"), see.zones_secure, (["alpha", "beta"], ["alpha"]),
            {**VALIDATING, "trust-anchor": "{anchors[alpha]}"}, "validate"),
    Applied("trust-anchor", ("{anchors[alpha]}", "{anchors[beta]}"),
            see.zones_secure, (["alpha"], ["beta"]), VALIDATING),
    Applied("insecure", ("alpha.tld", "beta.tld"),
            see.zones_secure, (["beta"], ["alpha"]), VALIDATING),
    Applied("timeout", ("12s", "200ms"),
            see.answer_if_first_is_silent, (SECOND, "SERVFAIL"), TWO_UPSTREAMS),
    Applied("timeout", ("400ms", "25s"), see.is_whole_burst_answered, NO_YES,
            {**RELAYED, **UNCHECKED, "relay": "{stingy_relay.url}"}, "relay"),

    # Relays
    Applied("relay", ("{relay.url}", "{second_relay.url}"), see.answer, (FIRST, SECOND), RELAYED),
    Applied("token-file", ("{folder}/other-token", "{folder}/token"),
            see.answer, ("SERVFAIL", FIRST),
            {**RELAYED, **UNCHECKED, "relay": "https://{relay.host}"}),
    Applied("fallback", ("{first.url}", "{second.url}"), see.answer, (FIRST, SECOND),
            {**UNCHECKED, "upstream": "tcp://127.0.4.9"}),
    Applied("relay-protocol", ("v2", "v1"), see.batch_path, ("/v2/dns", "/v1/dns"), TAPPED),
    Applied("batch-window", ("0", "1ms"), see.do_misses_share_batches, NO_YES,
            {**RELAYED, "relay": "{link.url}", "timeout": "25s"}),
    Applied("batch-size", ("2", "4"), see.largest_batch, (2, 4), TAPPED),
    Applied("chain-push", OFF_ON, see.is_chain_requested, NO_YES, TAPPED),
    Applied("padding", OFF_ON, see.is_batch_padded, NO_YES, TAPPED),
    Applied("client-subnet", SUBNETS, see.subnets_sent, ([SUBNETS[0]], [SUBNETS[1]])),
    Applied("client-subnet", SUBNETS, see.subnets_sent, ([SUBNETS[0]], [SUBNETS[1]]),
            RELAYED, "relay"),
    Applied("proxy", ("socks5://127.0.6.9", "off"), see.answer, ("SERVFAIL", FIRST), UNCHECKED),

    # Upstreams
    Applied("upstream", ("{first.url}", "{second.url}"), see.answer, (FIRST, SECOND)),
    Applied("strategy", ("ordered", "fastest"), see.commonest_answer, (FIRST, SECOND),
            {"upstream": ["{distant_first.url}", "{second.url}"]}, is_delayed=True),
    Applied("ca-file", ROOTS, see.answer, ("SERVFAIL", FIRST), UNCHECKED),
    Applied("ca-file", ROOTS[::-1], see.answer, (FIRST, "SERVFAIL"), RELAYED, "relay"),
    Applied("ca-file", ROOTS[::-1], see.answer, (SECOND, "SERVFAIL"),
            {"upstream": "{first.host}", "route": "example={second.url}"}, "route"),
    Applied("bootstrap", BOOTSTRAPS, see.answer, ("SERVFAIL", FIRST),
            {**UNCHECKED, "upstream": "https://resolver.lab"}),
    Applied("startup-check", ("off", "warn"), see.is_upstream_checked, NO_YES,
            TWO_UPSTREAMS, is_delayed=True),

    # Cache
    Applied("stale-wait", ("10s", "100ms"), see.freshness_if_first_is_silent, ("fresh", "stale"),
            {**TWO_UPSTREAMS, "stale-instant": "0"}),

    # Router
    Applied("route", ("example={first.host}", "example={second.host}"),
            see.answer, (FIRST, SECOND)),
    Applied("zones", tuple(f"z={path}" for path in LISTS), EMPTY, A_THEN_B, {"drop-type": "@z=A"}),
    Applied("redirect-cache-size", ("100", "3"), see.redirect_alarm, (0, 1), THREE_REDIRECTS),
    Applied("redirect-alarm", ("80", "20"), see.redirect_alarm, (0, 1),
            {**THREE_REDIRECTS, "redirect-cache-size": "10"}),
    Applied("redirect-zone-alarm", ("2", "1"),
            see.has_logged("zone_has_many_redirects"), NO_YES, THREE_REDIRECTS),
    Applied("hosts", ("{folder}/old-hosts", "{folder}/new-hosts"),
            see.answer_for("nas"), ("10.0.0.1", "10.0.0.2")),
    Applied("leases", ("{folder}/old-leases", "{folder}/new-leases"),
            see.answer_for("nas"), ("10.0.0.1", "10.0.0.2")),
    Applied("domain", ("a.example", "b.example"), see.answer_for("nas.b.example"),
            (FIRST, "10.0.0.1"), {"hosts": "{folder}/old-hosts"}, "hosts"),
    Applied("domain", ("a.example", "b.example"), see.answer_for("nas.b.example"),
            (FIRST, "10.0.0.1"), {"leases": "{folder}/old-leases"}, "leases"),
    Applied("record", ("nas.lan A 10.0.0.1", "nas.lan A 10.0.0.2"),
            see.answer_for("nas.lan"), ("10.0.0.1", "10.0.0.2")),
    Applied("drop-type", ("a.example=A", "b.example=A"), EMPTY, A_THEN_B),
    Applied("dns64", ("64:ff9b::/96", "2001:db8::/32"), see.ipv6_address,
            ("64:ff9b::c000:207", "2001:db8:c000:207::")),
    Applied("rebind-protection", OFF_ON, see.answer_to_private_address, ("given", "withheld")),
    Applied("rebind-allow", ("example", "other.example"), see.answer_to_private_address,
            ("given", "withheld"), {"rebind-protection": "on"}),
    Applied("nftset", ("example={table}#old", "example={table}#new"),
            see.sets_filled, (["old"], ["new"])),
    Applied("unsorted-ttl", ("7s", "9s"), see.ttl_before_sorting, (7, 9),
            {"sort-addresses": "on", "rebind-allow": "example"}),

    # Blocking
    Applied("blocklist", LISTS, BLOCKED, A_THEN_B),
    Applied("allowlist", LISTS, BLOCKED, B_THEN_A, {"blocklist": "{folder}/list-both"}),
    Applied("list-refresh", ("24h", "1h"), see.list_downloads, (1, 2),
            {**TWO_UPSTREAMS, "blocklist": "{list_server.url}"},
            prepare=see.age_list_by_two_hours, is_delayed=True),
    Applied("group", ("kids=127.0.0.8", "kids=127.0.0.9"), see.clients_blocked,
            (["127.0.0.8"], ["127.0.0.9"]), {"group-blocklist": "kids={folder}/list-a"}),
    Applied("group-blocklist", GROUP_LISTS, BLOCKED, A_THEN_B, ONE_GROUP),
    Applied("group-allowlist", GROUP_LISTS, BLOCKED, B_THEN_A,
            {**ONE_GROUP, "blocklist": "{folder}/list-both"}),
    Applied("unfiltered", ("nine", "eight"), see.clients_blocked, (["127.0.0.8"], ["127.0.0.9"]),
            {"group": ["eight=127.0.0.8", "nine=127.0.0.9"], "blocklist": LISTS[0]}),
    Applied("own-blocklists-only", ("nine", "eight"), see.clients_blocked,
            (["127.0.0.8"], ["127.0.0.9"]),
            {"group": ["eight=127.0.0.8", "nine=127.0.0.9"], "blocklist": LISTS[0]}),
    Applied("schedule", ("all=Mon-Sun", "all={other_day}"), BLOCKED, (["a"], []),
            {**ONE_GROUP, "group-blocklist": GROUP_LISTS[0]}),
    Applied("safe-search", (None, "all"), see.is_search_safe, NO_YES),
    Applied("trusted-forwarder", ("127.0.0.2", "127.0.0.1"), see.is_forwarder_believed, NO_YES,
            {"group": "kids=10.0.0.2", "group-blocklist": f"kids={LISTS[0]}"}),

    # Operation
    Applied("log", ("stderr", "syslog"), see.logs_with_query, (["stderr"], ["syslog"]),
            {"log-queries": "on"}),
    Applied("log-level", ("info", "warn"), see.is_info_logged, (True, False)),
    Applied("log-queries", OFF_ON, see.logs_with_query, ([], ["stderr"])),
    Applied("admin-password-file", ("{folder}/old-password", "{folder}/new-password"),
            see.passwords_accepted, (["old"], ["new"])),
]

RELAY_APPLIES = [
    Applied("cert", CERTS, RELAY_CERTIFICATE, OLD_NEW, along={"key": KEYS}),
    Applied("key", KEYS, RELAY_CERTIFICATE, OLD_NEW, along={"cert": CERTS}),
    Applied("token-file", ("{folder}/token", "{folder}/other-token"),
            see.tokens_accepted, ([TOKEN], [OTHER_TOKEN])),
]
# fmt: on

# These options need a restart. Each value differs from the one that the program starts with.
BOTH_NAME = {
    "max-inflight": "77",
    "workers": "2",
    "cache-size": "3M",
    "state-dir": "{folder}/other-state",
    "snapshot-interval": "7m",
    "cache-entries": "77",
    "dnssec-cache-size": "3M",
    "min-ttl": "7s",
    "max-ttl": "7h",
    "negative-ttl": "7s",
    "stale-max": "7h",
    "admin": "127.0.0.1:8077",
    "http3": "off",
    "user": "nobody",
}

DAEMON_NAMES = {
    **BOTH_NAME,
    "listen": "127.0.0.7",
    "max-tcp-clients": "77",
    "tcp-idle": "7s",
    "stale-instant": "7s",
    "refresh-ahead": "7s",
    "refresh-popularity": "7",
    "refresh-decay": "7s",
    "refresh-tick": "7s",
    "refresh-batch-size": "7",
    "refresh-queue": "77",
    "refresh-concurrency": "7",
    "companions": "off",
    "companions-size": "1M",
    "warmup-file": "{folder}/warmup",
    "warmup-limit": "7",
    "sort-addresses": "on",
    "sort-port": "77",
}

RELAY_NAMES = {
    **BOTH_NAME,
    "listen": "https://127.0.2.2",
    "open": "on",
    "hidden": "on",
    "path-prefix": "/other",
    "trusted-proxy": "127.0.5.0/24",
    "flush-after": "7ms",
    "upstream": "127.0.4.2",
    "strategy": "fastest",
    "ca-file": "{other_root}",
    "bootstrap": "127.0.4.2",
    "startup-check": "off",
    "timeout": "7s",
    "shared-cache": "redis://127.0.7.1",
    "stale-wait": "7ms",
    "rate-limit": "77",
    "max-connections": "77",
    "max-connections-per-address": "7",
    "request-timeout": "7s",
    "idle-timeout": "7m",
    "log": "syslog",
    "log-level": "warn",
    "log-queries": "on",
}

# A config cannot have both options. Adding the first removes the second, so a reload names both.
DISPLACES = {"open": "token-file"}
