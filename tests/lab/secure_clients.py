"""Real clients of encrypted DNS: stubby and Chromium."""
import base64
import hashlib
import json
import sys

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from lab.browser import chromium_flags
from lab.network import accepts, add_address, run, wait_until
from lab.process import Process


class Stubby(Process):
    """Forwards from `host` over TLS, and only to a server that proves to be `name`."""

    def __init__(self, lab, host, server, name):
        self.host = host
        config = lab.write(
            "stubby.yml",
            f"""
resolution_type: GETDNS_RESOLUTION_STUB
dns_transport_list: [GETDNS_TRANSPORT_TLS]
tls_authentication: GETDNS_AUTHENTICATION_REQUIRED
tls_query_padding_blocksize: 128
tls_ca_file: "{lab.authority.root}"
appdata_dir: "{lab.folder}"
idle_timeout: 10000
listen_addresses: [{host}]
upstream_recursive_servers:
  - address_data: {server}
    tls_auth_name: "{name}"
""",
        )
        super().__init__(lab.folder, "stubby", ["stubby", "-l", "-C", config])

    def is_ready(self):
        return accepts(self.host, 53)


def pin_of(cert):
    key = x509.load_pem_x509_certificate(cert.read_bytes()).public_key()
    info = key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    return base64.b64encode(hashlib.sha256(info).digest()).decode()


def serve_page(lab, html):
    """Starts a plain web server that has this one page, and returns its address."""
    address, folder = "198.51.100.7", lab.folder / "www"
    add_address(address)
    folder.mkdir()
    lab.write("www/index.html", html)
    server = [sys.executable, "-m", "http.server", "-b", address, "-d", folder, 80]
    lab.keep(Process(lab.folder, "web", server))
    wait_until(lambda: accepts(address, 80), "the web server")
    return address


def browse_with_secure_dns(lab, url, template, cert, *more_flags):
    """The page, from a Chromium that may resolve names only by the DoH server at `template`.
    It has QUIC only if it is given flags."""
    profile = lab.folder / "browser"
    profile.mkdir()
    settings = {"dns_over_https": {"mode": "secure", "templates": template}}
    (profile / "Local State").write_text(json.dumps(settings))
    return run(
        "chromium",
        *(flag for flag in chromium_flags(profile) if flag != "--disable-quic" or not more_flags),
        *more_flags,
        f"--ignore-certificate-errors-spki-list={pin_of(cert)}",
        "--dump-dom",
        url,
        timeout=120,
    ).stdout
