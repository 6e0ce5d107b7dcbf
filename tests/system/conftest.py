"""Each test has a network namespace of its own, so ports are free and nothing can get out."""
import itertools
import os

import pytest

from lab.lab import Lab
from lab.pki import Authority
from lab.programs import has_quic
from lab.zones import SignedZones

# With either of these, each start without a ca-file would parse all of the machine's roots.
for variable in "SSL_CERT_FILE", "SSL_CERT_DIR":
    os.environ.pop(variable, None)

# The part of the run by which a file's or a folder's tests have begun. The verdicts stay
# together, in one worker, because their zones take seconds to sign.
BEGUN_BY = {"test_verdicts": 0, "openwrt": 0.5, "test_status_page": 0.8, "test_proxies": 0.8}


def pytest_collection_modifyitems(items):
    """Leaves out the tests for the other kind of build, and orders the rest.

    Workers take tests in stretches. Spreading each file over the run makes the stretches alike,
    so that no worker is left with slow tests when the others have ended."""
    other_kind = "without_quic" if has_quic() else "quic"
    items[:] = [item for item in items if not item.get_closest_marker(other_kind)]
    places = {}
    for path, group in itertools.groupby(items, lambda item: item.path):
        tests, name = list(group), path.stem if path.stem in BEGUN_BY else path.parent.name
        for number, test in enumerate(tests):
            places[test] = BEGUN_BY.get(name, 1) * (number + 0.5) / len(tests)
    items.sort(key=places.get)


@pytest.fixture(scope="session")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("pki"))


@pytest.fixture(scope="session")
def zones(tmp_path_factory):
    return SignedZones(tmp_path_factory.mktemp("zones"))


@pytest.fixture(autouse=True)
def lab(tmp_path, authority, zones):
    with Lab(tmp_path, authority, zones) as lab:
        yield lab
        for log in sorted(tmp_path.glob("*.log")):
            print(f"--- {log.name}\n{log.read_text(errors='replace')[-3000:]}")


@pytest.fixture
def upstream(lab):
    return lab.scripted()


@pytest.fixture
def real_relay(lab):
    """A relay in front of Unbound and NSD."""
    return lab.relay(lab.resolver())


@pytest.fixture
def real_daemon(lab, real_relay):
    return lab.daemon(relay=real_relay)
