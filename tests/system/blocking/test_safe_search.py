"""Leading search engines and YouTube to their filtered names."""
from lab.client import ask, rcode, values

TARGETS = {
    "forcesafesearch.google.com.": "www.google.com www.google.de WWW.Google.co.uk "
    "www.google.com.br www.google.cat",
    "restrict.youtube.com.": "www.youtube.com m.youtube.com youtubei.googleapis.com "
    "youtube.googleapis.com www.youtube-nocookie.com",
    "strict.bing.com.": "www.bing.com edgeservices.bing.com",
    "safe.duckduckgo.com.": "duckduckgo.com www.duckduckgo.com start.duckduckgo.com",
}
OTHERS = (
    "mail.google.com www.google.example www.google.com.example www.google.ab.cd youtu.be "
    "forcesafesearch.google.com x.www.bing.com safe.duckduckgo.com"
)


def test_each_service_s_names_lead_to_its_filter_and_no_others_do(lab, upstream):
    lab.daemon(upstream=upstream, safe_search="all")
    for target, names in TARGETS.items():
        for name in names.split():
            assert values(ask(name)) == [target, "192.0.2.1"], name
            assert values(ask(name, "HTTPS")) == values(ask(name, "AAAA")) == [target]
            assert upstream.count(name.lower()) == 0
    for name in OTHERS.split():
        assert values(ask(name)) == ["192.0.2.1"], name
    assert values(ask("duckduckgo.com", "MX")) == [] and upstream.count("duckduckgo.com") == 1
    assert rcode(ask("use-application-dns.net")) == "NXDOMAIN"


def test_it_holds_for_its_group_through_a_pause_and_gives_way_to_a_block_or_record(lab, upstream):
    daemon = lab.daemon(
        upstream=upstream,
        state_dir=lab.folder / "state",
        group=["kids=127.0.0.2,127.0.0.4", "work=127.0.0.4"],
        safe_search="kids",
        unfiltered="work",
        blocklist=lab.write("list", "duckduckgo.com\n"),
        record="www.youtube.com CNAME restrictmoderate.youtube.com",
    )

    def first(name, last):
        return values(ask(name, source=f"127.0.0.{last}"))[0]

    assert [first("www.bing.com", n) for n in (3, 2, 4)] == [
        "192.0.2.1",
        "strict.bing.com.",
        "192.0.2.1",
    ]
    assert first("www.youtube.com", 2) == "restrictmoderate.youtube.com."
    assert rcode(ask("duckduckgo.com", source="127.0.0.2")) == "NXDOMAIN"
    daemon.control("pause", "5m")
    assert first("duckduckgo.com", 2) == "safe.duckduckgo.com."
    said = daemon.control("lookup", "--client", "127.0.0.2", "www.bing.com").stdout
    assert "safe-search: an alias of strict.bing.com.\n" in said
