"""A scene is the program under test, its config, and the servers around it."""
import itertools
import socket
import time
from functools import cached_property

from lab.canned import Canned
from lab.lab import TOKEN
from lab.list_server import Faulty
from lab.network import run
from lab.pki import Authority
from lab.programs import DNSFERRY, DNSFERRY_RELAY, Program, command
from lab.web import Http1

RELAY_HOST = "127.0.2.1"
OTHER_TOKEN = "the-second-home-s-token"

# A config has these options unless its case says otherwise.
USUAL_OPTIONS = {
    DNSFERRY: {
        "upstream": "{first.url}",
        "ca-file": "{lab.authority.root}",
        "admin": "127.0.0.1:8053",
        "state-dir": "{folder}/state",
        "startup-check": "require",
        "timeout": "12s",
    },
    DNSFERRY_RELAY: {
        "listen": f"https://{RELAY_HOST}",
        "upstream": "{first.url}",
        "ca-file": "{lab.authority.root}",
        "cert": "{lab.authority.cert}",
        "key": "{lab.authority.cert_key}",
        "token-file": "{folder}/token",
        "workers": "1",
    },
}

# Each scene writes these files into its folder.
FILES = {
    "token": TOKEN,
    "other-token": OTHER_TOKEN,
    "old-password": "the-old-password",
    "new-password": "the-new-password",
    "old-hosts": "10.0.0.1 nas",
    "new-hosts": "10.0.0.2 nas",
    "old-leases": "0 02:00:00:00:00:01 10.0.0.1 nas *",
    "new-leases": "0 02:00:00:00:00:01 10.0.0.2 nas *",
    "list-a": "a.example",
    "list-b": "b.example",
    "list-both": "a.example\nb.example",
    "warmup": "warm.example",
}


class Scene:
    """An option's value may name an attribute, as in "{relay.url}". That starts the server."""

    def __init__(self, lab, executable):
        self.lab, self.folder, self.executable = lab, lab.folder, executable
        self.numbers = itertools.count(1)
        self.program = None
        self.log_mark = 0
        for name, text in FILES.items():
            lab.write(name, text + "\n")

    def __getitem__(self, name):
        return getattr(self, name)

    @property
    def other_day(self):
        return time.strftime("%a", time.localtime(time.time() + 3 * 86400))

    def write_config(self, options):
        """A list repeats the option, and None leaves it out."""
        lines = [
            (name, value.format_map(self))
            for name, given in {**USUAL_OPTIONS[self.executable], **options}.items()
            for value in (given if isinstance(given, list) else [given])
            if value is not None
        ]
        self.lab.write("config", "".join(f"{name} = {value}\n" for name, value in lines))
        return {name.replace("-", "_"): value for name, value in lines}

    def start(self, options):
        """Every option is in the config, since a flag would override a change to it."""
        written = self.write_config(options)
        prefix = self.own_dev_folder() if "log" in options else ()
        flags = {"config": self.folder / "config"}
        self.program = self.lab.keep(
            Program(self.folder, "tested", self.executable, flags, prefix)
        )
        self.program.options = written

    def reload(self):
        """Returns the options that the reload names as needing a restart."""
        self.log_mark = len(self.program.log)
        if self.executable == DNSFERRY:
            result = self.program.control("reload")
        else:
            result = command("reload", program=DNSFERRY_RELAY, listen=f"https://{RELAY_HOST}")
        assert result.returncode == 0, result.stderr
        if result.stdout == "reloaded\n":
            return set()
        opening, _, names = result.stdout.strip().partition(": ")
        assert opening == "reloaded, but these need a restart to change", result.stdout
        return set(names.split(", "))

    def change(self, options):
        self.write_config(options)
        return self.reload()

    def log_since_reload(self):
        return self.program.log[self.log_mark :]

    def new_name(self, zone="example"):
        """Returns a name that is in no cache yet."""
        return f"n{next(self.numbers)}.{zone}"

    @cached_property
    def first(self):
        return self.lab.scripted(1, address="192.0.2.1")

    @cached_property
    def second(self):
        return self.lab.scripted(2, address="192.0.2.2")

    @cached_property
    def distant_first(self):
        return self.lab.forwarder(self.first, round_trip_s=0.15)

    @cached_property
    def resolver(self):
        return self.lab.resolver()

    @cached_property
    def ignorant_bootstrap(self):
        server = self.lab.scripted(3)
        server.answer("resolver.lab", rcode="NXDOMAIN")
        return server

    @cached_property
    def knowing_bootstrap(self):
        return self.lab.scripted(4, address=self.first.host)

    @cached_property
    def relay(self):
        return self.lab.relay(self.first)

    @cached_property
    def second_relay(self):
        return self.lab.relay(self.second, 2)

    @cached_property
    def stingy_relay(self):
        return self.lab.relay(self.first, rate_limit=10)

    @cached_property
    def link(self):
        return self.lab.packet_link(self.relay, round_trip_s=0.02)

    @cached_property
    def tap(self):
        """This proxy in front of the relay keeps the path and the body of each batch in `posts`."""
        relay, root, posts = self.relay, self.lab.authority.root, []

        def pass_on(method, path, headers, body):
            if method == "POST":
                posts.append((path, body))
            client = Http1(relay.host, root)
            with client.socket:
                response = client.request(method, path, body or None, dict(headers))
            kept = {key: text for key, text in response.headers.items() if "content-" in key}
            kept.pop("content-length", None)
            return response.status, kept, response.body

        certificate = self.lab.authority.cert, self.lab.authority.cert_key
        tap = self.lab.keep(Canned("127.0.5.1", pass_on, certificate))
        tap.url, tap.posts = f"{tap.url}#token={TOKEN}", posts
        return tap

    @cached_property
    def list_server(self):
        return self.lab.keep(Faulty(b"HTTP/1.1 200 OK\r\ncontent-length: 10\r\n\r\na.example\n"))

    @cached_property
    def other_root(self):
        return Authority(self.folder / "other-authority").root

    @cached_property
    def certificates(self):
        """Maps the name in a certificate to the paths of that certificate and its key."""
        hosts = ["127.0.0.1", RELAY_HOST]
        return {name: self.lab.authority.issue(name, hosts) for name in ("old", "new")}

    @cached_property
    def anchors(self):
        """Maps a zone's first label to a file with that zone's DS record."""
        delegations = self.lab.zones.delegations
        return {
            name: self.lab.write(f"{name}.ds", delegations[f"{name}.tld."].splitlines()[1])
            for name in ("alpha", "beta")
        }

    @cached_property
    def table(self):
        """Makes an nftables table with the sets `old` and `new`."""
        sets = "".join(f"set {name} {{ type ipv4_addr; }}; " for name in ("old", "new"))
        run("nft", "-f", "-", input=f"table inet home {{ {sets} }}\n")
        return "inet#home"

    @cached_property
    def syslog(self):
        (self.folder / "dev").mkdir()
        logger = self.lab.keep(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        logger.bind(f"{self.folder}/dev/log")
        logger.setblocking(False)
        return logger

    def own_dev_folder(self):
        """Returns a command prefix that gives the program `syslog` as its own /dev/log."""
        folder = self.syslog.getsockname().removesuffix("/log")
        return ["unshare", "--mount", "sh", "-c", f'mount --bind {folder} /dev && exec "$@"', "sh"]
