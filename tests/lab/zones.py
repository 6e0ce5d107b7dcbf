"""A small signed internet: a root, a top-level domain, and zones of each kind below it."""
from pathlib import Path

from lab.network import run

NAME_SERVER = "127.0.1.1"

ALPHA = (
    r"""
www A 192.0.2.10
www AAAA 2001:db8::10
far CNAME host.beta.tld.
unsigned CNAME host.plain.tld.
*.wild A 192.0.2.11
moved DNAME beta.tld.
mail MX 10 Mixed.Case.alpha.tld.
_sip._tcp SRV 1 2 5060 www.alpha.tld.
svc HTTPS 1 . alpn=h2,h3 ipv4hint=192.0.2.10
svc SVCB 1 www.alpha.tld. port=8443
hinted HTTPS 1 . mandatory=alpn,ipv6hint alpn=h2 ipv4hint=192.0.2.10 ipv6hint=2001:db8::10
hinted HTTPS 2 . mandatory=ipv6hint port=8443 ipv6hint=2001:db8::10
odd TYPE65280 \# 4 c00c00ff
we\.ird\000\255\032label A 192.0.2.12
"""
    + "".join(f"many A 198.51.100.{i}\n" for i in range(100))
    + "long TXT "
    + " ".join('"' + letter * 255 + '"' for letter in "abcdefgh")
    + "\n"
)

# Each zone's records, and the flags that it is signed with. Children come before their parents.
ZONES = {
    "alpha.tld.": (ALPHA, []),
    "beta.tld.": ("host A 192.0.2.20\n*.wild A 192.0.2.21\n", ["-n", "-t", "0"]),
    "broken.tld.": ("host A 192.0.2.30\n", []),
    "plain.tld.": ("host A 192.0.2.40\n* A 192.0.2.41\nsigned CNAME www.alpha.tld.\n", None),
    "tld.": (f"ns A {NAME_SERVER}\n", []),
    ".": (f"ns.tld. A {NAME_SERVER}\n", []),
}


def zone_text(origin, records, ttl=300):
    return (
        f"$ORIGIN {origin}\n$TTL {ttl}\n@ SOA ns.tld. admin.tld. 1 3600 600 86400 {ttl}\n"
        f"@ NS ns.tld.\n{records}"
    )


class SignedZones:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.files = {}
        self.files_by_server = {NAME_SERVER: self.files}
        self.delegations = {}
        for origin, (records, flags) in ZONES.items():
            self.add(origin, records, flags)
        broken = self.files["broken.tld."]
        broken.write_text(broken.read_text().replace("192.0.2.30", "192.0.2.66"))

        self.root_ds = self.delegations["."].splitlines()[1]
        tag, algorithm, digest_type, digest = self.root_ds.split()[-4:]
        self.dnsmasq_anchor = f".,{tag},{algorithm},{digest_type},{digest}"
        self.anchor = self.folder / "root.ds"
        self.anchor.write_text(self.root_ds + "\n")
        self.delv_anchor = self.folder / "anchor.conf"
        self.delv_anchor.write_text(
            f'trust-anchors {{ . static-ds {tag} {algorithm} {digest_type} "{digest}"; }};\n'
        )

    def add(self, origin, records, flags):
        children = [
            text
            for child, text in self.delegations.items()
            if (child.split(".", 1)[1] or ".") == origin
        ]
        path = self.folder / f"{origin}zone".lstrip(".")
        path.write_text(zone_text(origin, records + "".join(children)))
        self.files[origin] = path
        self.delegations[origin] = f"{origin} NS ns.tld.\n"
        if flags is not None:
            key = run(
                "ldns-keygen", "-a", "ECDSAP256SHA256", "-k", origin, cwd=self.folder
            ).stdout.strip()
            run("ldns-signzone", *flags, "-o", origin, path, key, cwd=self.folder)
            self.files[origin] = Path(f"{path}.signed")
            self.delegations[origin] += (self.folder / f"{key}.ds").read_text()
