"""A root folder like OpenWrt's: busybox, a real dnsmasq, our package's files, and stand-ins."""
import shlex
import shutil
from pathlib import Path

from lab.network import run
from lab.process import Process
from lab.programs import DNSFERRY, ROOT

FEED = ROOT / "deploy/openwrt"
PACKAGE = FEED / "dnsferry/files"
PAGES = FEED / "luci-app-dnsferry"
STAND_INS = Path(__file__).parent / "openwrt_root"
FOLDERS = """bin dev etc/config etc/dnsferry proc tmp/procd tmp/resolv.conf.d
    var/etc var/run var/state"""
# Those of the applets in OpenWrt's busybox that a script may want.
APPLETS = """awk basename cat chmod chown cmp cp cut date dirname echo env find grep head kill ln
    logger ls md5sum mkdir mktemp mv pidof printf ps readlink rm sed seq sh sleep sort sync tail tee
    touch tr uniq wc xargs"""

# The first process collects the orphans, as procd does. Its end is the end of them all.
BOOT = """set -e; cd "$1"
for path in /lib/*-linux-gnu* /lib/ld-* /lib64 /usr/lib; do
    [ -e $path ] || continue
    if [ -d $path ]; then mkdir -p .$path; else touch .$path; fi
    mount --bind -o ro $path .$path
done
for path in dev/null dev/urandom; do touch $path; mount --bind /$path $path; done
mount -t proc proc proc
exec chroot . /bin/sh -c 'echo booted; while :; do sleep 600 & wait; done'
"""


def section(kind, name, /, **options):
    """UCI's text. A list is a list, and None leaves the option out."""
    return f"config {kind} {name}\n" + "".join(
        f"\t{'list' if isinstance(value, list) else 'option'} {key} {shlex.quote(str(each))}\n"
        for key, value in options.items()
        if value is not None
        for each in (value if isinstance(value, list) else [value])
    )


def make(target, folder=FEED / "dnsferry", **variables):
    """Runs the package's Makefile."""
    settings = (f"{key}={value}" for key, value in variables.items())
    return run("make", "-sC", folder, f"TOPDIR={STAND_INS}/sdk", *settings, target).stdout


class OpenWrt(Process):
    """It shares the test's network, and has mounts and processes of its own."""

    def __init__(self, folder):
        self.root = Path(folder) / "root"
        for name in FOLDERS.split():
            (self.root / name).mkdir(parents=True)
        for source, target in {
            shutil.which("busybox"): "bin/busybox",
            shutil.which("dnsmasq"): "usr/bin/dnsmasq",
            shutil.which("flock"): "sbin/flock",
            shutil.which("jq"): "usr/bin/jq",
            DNSFERRY: "built/usr/sbin/dnsferry",
            STAND_INS / "functions.sh": "lib/functions.sh",
            STAND_INS / "jsonfilter": "sbin/jsonfilter",
            STAND_INS / "uci": "sbin/uci",
            STAND_INS / "rc.common": "etc/rc.common",
            STAND_INS / "dnsmasq.init": "etc/init.d/dnsmasq",
        }.items():
            (self.root / target).parent.mkdir(parents=True, exist_ok=True)
            Path(shutil.copy(source, self.root / target)).chmod(0o755)
        make("install", DESTINATION=self.root, PKG_INSTALL_DIR=self.root / "built")
        shutil.rmtree(self.root / "built")
        shutil.copytree(PAGES / "root", self.root, dirs_exist_ok=True)
        for applet in APPLETS.split():
            (self.root / "bin" / applet).symlink_to("busybox")
        self.write("etc/passwd", "root:x:0:0::/:/bin/sh\ndnsferry:x:900:900::/:/bin/false\n")
        self.write("etc/group", "root:x:0:\ndnsferry:x:900:\n")
        self.write("etc/hosts", "127.0.0.1 localhost\n")
        self.write("etc/resolv.conf", "nameserver 127.0.0.1\n")
        (self.root / "tmp/log").touch()
        (Path(folder) / "services.log").symlink_to(self.root / "tmp/log")
        namespaces = ["unshare", "--mount", "--pid", "--fork", "--kill-child"]
        super().__init__(folder, "openwrt", [*namespaces, "sh", "-c", BOOT, "sh", self.root])

    def is_ready(self):
        return "booted" in self.log

    def write(self, path, text):
        (self.root / path).write_text(text)

    def read(self, path):
        return (self.root / path).read_text()

    def run(self, *command, check=True, **options):
        spaces = f"/proc/{self.pid}/ns"
        enter = ["nsenter", f"--mount={spaces}/mnt", f"--pid={spaces}/pid_for_children"]
        inside = ["chroot", self.root, "/bin/env", "PATH=/usr/sbin:/sbin:/bin"]
        return run(*enter, *inside, *command, check=check, timeout=180, **options)

    def service(self, name, action, check=True):
        """The action may be followed by the name of an instance."""
        return self.run(f"/etc/init.d/{name}", *action.split(), check=check)

    def pid_of(self, service, instance="only"):
        return self.read(f"var/run/procd/{service}/{instance}.pid")
