"""A relay that runs on what `init` wrote, and is managed by its commands."""
import re
import shutil

from lab.programs import DNSFERRY_RELAY, Program, command


class PairedRelay(Program):
    """`url` is the line that `init` printed. `number` tells the admin ports of several apart."""

    def __init__(self, lab, folder, url, number=1):
        self.lab, self.url, self.folder, self.config = lab, url, folder, folder / "relay.conf"
        options = {
            "config": self.config,
            "ca_file": lab.authority.root,
            "admin": f"127.0.2.{number}:8054",
        }
        super().__init__(lab.folder, folder.name, DNSFERRY_RELAY, options)
        lab.keep(self)

    @classmethod
    def init(cls, lab, upstream, host="127.0.2.1", **options):
        folder = lab.folder / "relay"
        options = {"listen": f"https://{host}", "upstream": upstream.url, "dir": folder, **options}
        line = command("init", program=DNSFERRY_RELAY, host=host, **options).stdout
        return cls(lab, folder, line.split()[-1])

    def run(self, *words):
        return command(*words, program=DNSFERRY_RELAY, config=self.config)

    def set(self, name, old, new):
        """Edits an option's line in the config."""
        line = re.search(f"^{name} = .*", self.config.read_text(), re.M)[0]
        self.config.write_text(self.config.read_text().replace(line, line.replace(old, new)))

    def copy_to(self, old_host, host, number=2):
        """Starts a relay at another address, from a copy of the files."""
        folder = self.lab.folder / f"relay-{number}"
        shutil.copytree(self.folder, folder, ignore=shutil.ignore_patterns("state"))
        text = self.config.read_text().replace(str(self.folder), str(folder))
        (folder / "relay.conf").write_text(text.replace(old_host, host))
        return PairedRelay(self.lab, folder, self.url.replace(old_host, host), number)

    def learned(self):
        """The names of the homes that have learned its announcement."""
        homes = self.status()["home_list"]["latest"]
        return sorted(home["name"] for home in homes if home["has_learned"])
