"""What clients ask while exchanges are recorded. A recording holds its own copy of its scene.

A step's `ask` goes out as one batch. Its `given` are upstream answers that real zones cannot give:
records, "junk", or None for silence. `until` names metrics that show when the step is over.
A scene with `validates` is replayed only to the relay: which keys to ask for, and when, is the
daemon's business.
"""
SUBNET = "198.51.100.0/24"

ANSWERS = [
    {"ask": ["www.alpha.tld A ad", "www.alpha.tld AAAA", "www.alpha.tld HTTPS"]},
    {"ask": ["far.alpha.tld A", "mail.alpha.tld MX", "odd.alpha.tld TYPE65280"]},
    {"ask": ["no.alpha.tld A", "far.alpha.tld A do", "no.beta.tld A do"]},
    {"ask": ["host.broken.tld A cd"]},
    {"ask": ["host.broken.tld A"]},
    {"ask": ["noted.example A"], "given": {"noted.example": "300 A 192.0.2.5"}, "ede": [4, "note"]},
]

CHAIN = [
    {"ask": ["far.alpha.tld A do"], "until": ["pushes_total"]},
    {"ask": [". DNSKEY do", "alpha.tld DS do", "host.beta.tld A do"], "is_cached": True},
    {"ask": ["host.plain.tld A do"], "until": ["pushes_total"]},
]


def refresh_of(name, address):
    return [
        {"ask": [f"{name} A"], "given": {name: "1 A 192.0.2.1"}},
        {
            "after_expiry_of": name,
            "ask": [f"{name} A"],
            "is_cached": True,
            "given": {name: f"300 A {address}"},
            "until": ["refreshes_total", "flights_unchanged_total"],
        },
        {"ask": [f"{name} A"], "is_cached": True},
    ]


EITHER_VERSION = {
    "answers": {"steps": ANSWERS},
    "padding": {"daemon": {"padding": "on"}, "steps": ANSWERS[:1]},
    "bad-upstream": {"steps": [{"ask": ["junk.example A"], "given": {"junk.example": "junk"}}]},
    "timeout": {
        "relay": {"timeout": "2s"},
        "steps": [{"ask": ["mute.example A"], "given": {"mute.example": None}}],
    },
    "wrong-token": {"token": "not-the-token", "steps": [{"ask": ["www.alpha.tld A"]}]},
}

ONLY_V2 = {
    "chain": {"daemon": {"chain_push": "on"}, "steps": CHAIN},
    "same-name": {"steps": [{"ask": ["far.alpha.tld A", "far.alpha.tld AAAA"]}]},
    "keys-only": {"validates": True, "steps": [{"ask": ["far.alpha.tld A ad"]}]},
    "unchanged": {"steps": refresh_of("same.example", "192.0.2.1")},
    "changed": {"steps": refresh_of("moved.example", "192.0.2.2")},
    "subnet": {"daemon": {"client_subnet": SUBNET}, "steps": ANSWERS[:1]},
    "pending": {
        "relay": {"timeout": "3s", "flush_after": "10ms"},
        "steps": [{"ask": ["host.plain.tld A", "mute.example A"], "given": {"mute.example": None}}],
    },
}

SCENES = {
    **{f"v2-{name}": scene for name, scene in {**EITHER_VERSION, **ONLY_V2}.items()},
    **{
        f"v1-{name}": {**scene, "daemon": {**scene.get("daemon", {}), "relay_protocol": "v1"}}
        for name, scene in EITHER_VERSION.items()
    },
}
