"""A throw-away certificate authority."""
import datetime
import ipaddress
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from lab.packet_link import MOST_LINKS, host_of

NAMES = ["localhost", "relay.lab", "resolver.lab"]
ADDRESSES = [f"127.0.{net}.{host}" for net in range(7) for host in range(1, 6)]
ADDRESSES += ["::1", "fe80::53"]
ADDRESSES += [host_of(number) for number in range(1, MOST_LINKS + 1)]


def name_of(text):
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])


def alternative_name(host):
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)


class Authority:
    """`since` and `days` are when a certificate starts and ends, in days from now. With a `parent`
    it is an intermediate, whose certificate goes out with each one that it issues."""

    def __init__(self, folder, parent=None, since=-10, days=30):
        self.folder = Path(folder)
        self.folder.mkdir(exist_ok=True)
        self.name = "lab intermediate" if parent else "lab root"
        self.key = ec.generate_private_key(ec.SECP256R1())
        own = (parent or self).sign(
            self.name, self.key, x509.BasicConstraints(True, None), since, days
        )
        self.chain = own if parent else b""
        self.root = self.folder / "root.pem"
        self.root.write_bytes(parent.root.read_bytes() if parent else own)
        self.cert, self.cert_key = self.issue("server", NAMES + ADDRESSES)

    def sign(self, subject, key, extension, since, days):
        """Python 3.13 insists on the key identifiers, and on an authority's key usage."""
        now = datetime.datetime.now(datetime.timezone.utc)
        is_authority = isinstance(extension, x509.BasicConstraints)
        usage = x509.KeyUsage(True, False, False, False, False, is_authority, False, False, False)
        issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())
        return (
            x509.CertificateBuilder()
            .subject_name(name_of(subject))
            .issuer_name(name_of(self.name))
            .public_key(key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now + datetime.timedelta(days=since))
            .not_valid_after(now + datetime.timedelta(days=days))
            .add_extension(extension, critical=is_authority)
            .add_extension(usage, critical=True)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
            .add_extension(issuer, critical=False)
            .sign(self.key, hashes.SHA256())
            .public_bytes(serialization.Encoding.PEM)
        )

    def issue(self, name, hosts, days=30, since=-10):
        """Returns the paths of a new certificate and its key."""
        key = ec.generate_private_key(ec.SECP256R1())
        names = [alternative_name(host) for host in hosts]
        cert_path, key_path = self.folder / f"{name}.pem", self.folder / f"{name}.key"
        own = self.sign(name, key, x509.SubjectAlternativeName(names), since, days)
        cert_path.write_bytes(own + self.chain)
        key_path.write_bytes(
            key.private_bytes(
                serialization.Encoding.PEM,
                serialization.PrivateFormat.PKCS8,
                serialization.NoEncryption(),
            )
        )
        return cert_path, key_path
