"""The values with which options are recorded, besides their defaults and their choices."""
from lab.lab import TOKEN
from released import scenes

LISTS = ["FOLDER/empty", "https://127.0.6.1/list", "http://user:password@127.0.6.1/list?key=1"]

# A program can run with the first value. FOLDER stands for a folder that the test fills.
VALUES = {
    "dnsferry": {
        "listen": [
            "127.0.0.1:53",
            "[::1]:53",
            "127.0.0.1#5335",
            "tls://127.0.0.1:853",
            "https://127.0.0.1:443",
        ],
        "allow": ["127.0.0.0/8", "fd00::/8"],
        "relay": [f"https://127.0.2.1#token={TOKEN}", "https://relay.lab/dns#address=127.0.2.1"],
        "fallback": ["tls://127.0.4.1"],
        "client-subnet": [scenes.SUBNET, "2001:db8::/56"],
        "state-dir": ["FOLDER/state"],
        "token-file": ["FOLDER/token"],
        "route": ["corp.example=127.0.4.1,127.0.4.2:5353"],
        "domain": ["home.arpa"],
        "rebind-allow": ["corp.example"],
        "nftset": ["video.example=inet#home#video"],
        "trust-anchor": ["FOLDER/root.ds"],
        "insecure": ["corp.example"],
        "record": ["nas.lan A 10.0.0.9", "*.nas.lan 60 CNAME nas.lan", 'note.lan TXT "a; b"'],
        "drop-type": ["HTTPS", "video.example=AAAA,HTTPS"],
        "group": ["kids=10.0.0.5", "kids=10.0.1.0/24,02:00:00:00:00:01,tablet"],
        "unfiltered": ["kids"],
        "admin-password-file": ["FOLDER/token"],
        **dict.fromkeys(["warmup-file", "leases"], ["FOLDER/empty"]),
        "hosts": ["FOLDER/empty", "FOLDER/hosts.d"],
        **dict.fromkeys(["blocklist", "allowlist"], LISTS),
        **dict.fromkeys(["group-blocklist", "group-allowlist"], [f"kids={each}" for each in LISTS]),
    },
    "dnsferry-relay": {
        "listen": ["https://127.0.2.1:443", "http://127.0.2.1:80"],
        "state-dir": ["FOLDER/relay-state"],
        "shared-cache": [
            "redis://127.0.9.1",
            "redis://relay:password@127.0.9.1:6380/1",
            "rediss://127.0.9.1",
            "unix:FOLDER/redis",
            "unix://relay:password@FOLDER/redis",
        ],
        "token-file": ["FOLDER/token"],
        "public-url": ["https://relay.lab"],
        "path-prefix": ["/dns"],
        "trusted-proxy": ["127.0.0.0/8"],
        "workers": ["2"],
    },
    "both": {
        "upstream": [f"{scheme}://127.0.4.1" for scheme in ("https", "tls", "tcp", "udp")]
        + ["127.0.4.1", "127.0.4.1#5335", "quad9", "cloudflare", "google"],
        "cert": ["FOLDER/server.pem"],
        "key": ["FOLDER/server.key"],
        "ca-file": ["FOLDER/root.pem"],
        "bootstrap": ["127.0.4.1"],
        "dnssec-cache-size": ["2M"],
        "admin": ["127.0.0.1:8053"],
        "user": ["root"],
    },
}
