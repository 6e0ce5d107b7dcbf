"""Running the importer, and the daemon on what it wrote."""
import io
import json
import re
import sqlite3
import sys
import tarfile
import zipfile

from lab.client import ask, rcode, values
from lab.network import run
from lab.programs import ROOT, command

IMPORTER = ROOT / "deploy" / "dnsferry-import"
RESOLVER = "127.0.3.1"
PUBLIC, BLOCKED = ["192.0.2.41"], "NXDOMAIN"  # That is the wildcard below plain.tld.


def run_importer(*words, **options):
    return run(sys.executable, IMPORTER, *words, check=False, **options)


def write_tree(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())


class Imported:
    """A successful import, whose config passes `check` without a warning or a skipped rule."""

    def __init__(self, lab, source, *flags, name="imported"):
        self.lab, self.folder = lab, lab.folder / name
        result = run_importer(source, "--output", self.folder, "--install-dir", self.folder, *flags)
        assert (result.returncode, result.stderr) == (0, "")
        self.terminal, self.report = result.stdout, self.read("report.txt")
        self.options = dict(config=self.folder / "standalone.conf", state_dir=lab.folder / "state")
        if not self.options["config"].exists():
            self.options.update(config=self.folder / "dnsferry.conf", upstream=RESOLVER)
        checked = command("check", "--offline", **self.options)
        said = re.sub(r".*has not been downloaded yet.*", "", checked.stdout + checked.stderr)
        assert checked.returncode == 0, said
        assert not re.search(r"Warning|level=warn|\b[1-9]\d* lines? skipped", said), said

    def read(self, name):
        return (self.folder / name).read_text()

    def lines(self, option):
        text = "".join(path.read_text() for path in sorted(self.folder.glob("*.conf")))
        return re.findall(rf"(?m)^{option} = (.*)$", text)

    def everything(self):
        return self.terminal + "".join(path.read_text() for path in self.folder.iterdir())

    def advice(self, item):
        """The advice under which the report names an item."""
        notes = re.findall(r"(?m)^\* (.*)\n((?:    .*\n)+)", self.report)
        return " ".join(advice for advice, items in notes if item in items)

    def lacks(self, advice):
        """Those of the items whose advice in the report lacks the given words."""
        return [item for item, words in advice.items() if words not in self.advice(item)]

    def start(self):
        return self.lab.daemon(**self.options)


def answer(name, rdtype="A", **options):
    """The sorted data of an answer, or the code of an error."""
    reply = ask(name, rdtype, **options)
    return sorted(values(reply)) if rcode(reply) == "NOERROR" else rcode(reply)


def blocked_among(labels, source="127.0.0.1"):
    """Those of the names below plain.tld that a device finds blocked. The others must resolve."""
    answers = {label: answer(f"{label}.plain.tld", source=source) for label in labels.split()}
    assert all(each in (PUBLIC, BLOCKED) for each in answers.values()), answers
    return " ".join(label for label in answers if answers[label] == BLOCKED)


def tar_of(files):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        for name, text in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(text.encode())
            archive.addfile(member, io.BytesIO(text.encode()))
    return packed.getvalue()


def zip_of(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


class Gravity:
    """Pi-hole's tables, which version 5 exports as JSON and version 6 as a database."""

    KINDS = "whitelist.exact", "blacklist.exact", "whitelist.regex", "blacklist.regex"
    COLUMNS = {
        "group": "id enabled name",
        "client": "id ip",
        "adlist": "id address enabled type",
        "domainlist": "id type domain enabled",
        "client_by_group": "client_id group_id",
        "adlist_by_group": "adlist_id group_id",
        "domainlist_by_group": "domainlist_id group_id",
    }

    def __init__(self):
        self.tables = {name: [] for name in self.COLUMNS}
        self.group("Default")

    def add(self, table, groups, **row):
        number = len(self.tables[table])
        self.tables[table].append({"id": number, **row})
        for group in groups:
            self.tables[f"{table}_by_group"].append({f"{table}_id": number, "group_id": group})
        return number

    def group(self, name, enabled=1):
        return self.add("group", [], name=name, enabled=enabled)

    def client(self, address, groups):
        self.add("client", groups, ip=address)

    def adlist(self, url, groups=(0,), enabled=1, allows=0):
        self.add("adlist", groups, address=url, enabled=enabled, type=allows)

    def domain(self, kind, text, groups=(0,), enabled=1):
        self.add("domainlist", groups, type=self.KINDS.index(kind), domain=text, enabled=enabled)

    def json_files(self):
        tables = {name: rows for name, rows in self.tables.items() if name != "domainlist"}
        for number, kind in enumerate(self.KINDS):
            tables[kind] = [row for row in self.tables["domainlist"] if row["type"] == number]
        return {f"{name}.json": json.dumps(rows) for name, rows in tables.items()}

    def database(self):
        database = sqlite3.connect(":memory:")
        for name, columns in self.COLUMNS.items():
            database.execute(f'CREATE TABLE "{name}" ({columns.replace(" ", ",")})')
            marks = ",".join(f":{column}" for column in columns.split())
            database.executemany(f'INSERT INTO "{name}" VALUES ({marks})', self.tables[name])
        database.commit()
        return database.serialize()

    def version_5(self, files=None):
        setup = {"setupVars.conf": f"PIHOLE_DNS_1={RESOLVER}\n"}
        return tar_of({**self.json_files(), **setup, **(files or {})})

    def version_6(self, toml=f'[dns]\nupstreams = ["{RESOLVER}"]\n', files=None):
        own = {"etc/pihole/pihole.toml": toml, "etc/pihole/gravity.db": self.database()}
        return zip_of({**own, **(files or {})})
