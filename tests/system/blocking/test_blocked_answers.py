"""Which queries a list blocks, and the answer that they get."""
from lab.client import ask, ede, rcode


def is_blocked(name):
    reply = ask(name)
    return rcode(reply) == "NXDOMAIN" and ede(reply)[0] == 15


def test_lists_in_all_three_formats_with_unusable_lines_counted(lab, upstream):
    blocklist = lab.write(
        "block",
        """[Adblock Plus]
        ! a comment
        127.0.0.1 localhost
        0.0.0.0 hosts.example also.example
        plain.example
        ||filter.example^
        @@||fine.filter.example^
        bücher.example
        deep.ok.plain.example
        ||narrow.example^$third-party
        page.example##.banner
        10.0.0.1 mapped.example
        /a/path.js""",
    )
    daemon = lab.daemon(
        upstream=upstream,
        blocklist=blocklist,
        allowlist=lab.write("allow", "ok.plain.example\nalso.example"),
    )
    assert all(
        map(
            is_blocked,
            [
                "hosts.example",
                "A.b.Plain.example",
                "filter.example",
                "xn--bcher-kva.example",
                "deep.ok.plain.example",
            ],
        )
    )
    assert not any(
        map(
            is_blocked,
            [
                "x.ok.plain.example",
                "also.example",
                "fine.filter.example",
                "notplain.example",
                "narrow.example",
                "page.example",
                "mapped.example",
                "localhost",
            ],
        )
    )
    assert (
        daemon.metric("list_unusable_lines") == 4
        and daemon.wait_for("line_skipped")["line"] == "10"
    )


def test_a_blocked_target_of_a_cname_blocks_the_name_unless_that_is_allowed(lab, upstream):
    for name in "cloak.example", "allowed.example":
        upstream.answer(
            name, f"{name}. 60 CNAME x.tracker.example.", "x.tracker.example. 60 A 192.0.2.2"
        )
    lab.daemon(
        upstream=upstream,
        blocklist=lab.write("block", "tracker.example"),
        allowlist=lab.write("allow", "allowed.example"),
    )
    assert (
        is_blocked("cloak.example")
        and is_blocked("cloak.example")
        and not is_blocked("allowed.example")
    )


def test_a_blocked_name_is_blocked_for_any_type(lab, upstream):
    lab.daemon(upstream=upstream, blocklist=lab.write("list", "0.0.0.0 ads.example#why\n"))
    assert rcode(ask("ads.example", "ANY")) == "NXDOMAIN"
