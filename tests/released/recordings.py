"""Which releases are recorded, and which parts each recording must have."""
from pathlib import Path

import pytest

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/exchanges"))

# What a release did not have yet. Any other part that is missing fails its tests.
LACKS = {
    "b8387d2": {"api.txt", "init/dnsferry.conf", "snapshots", "lists", "allowed", "redis.json"},
}


def is_due(release, part):
    return part not in LACKS.get(release.name, ())


def each_release_with(part):
    releases = [release for release in RELEASES if is_due(release, part)]
    return pytest.mark.parametrize("release", releases, ids=lambda path: path.name)
