"""A home with a list for everyone, a list for the children, and the page's password."""
import pytest

from lab.browser import Browser
from lab.visitor import PASSWORD


@pytest.fixture
def start(lab, upstream):
    games = lab.write("games.txt", "games.example\n")
    defaults = {
        "upstream": upstream,
        "state_dir": lab.folder / "state",
        "admin_password_file": lab.write("password", PASSWORD + "\n"),
        "blocklist": lab.write("ads.txt", "ads.example\n"),
        "hosts": lab.write("hosts", "127.0.0.8 laptop\n127.0.0.9 tablet\n127.0.0.10 tv\n"),
        "group": ["kids=tablet", "guests=127.0.0.11"],
        "group_blocklist": [f"kids={games}", f"guests={games}"],
    }

    def start_daemon(**options):
        daemon = lab.daemon(**{**defaults, **options})
        daemon.wait_for("startup_check_passed")  # A jump of the clock would fail that check.
        return daemon

    return start_daemon


@pytest.fixture
def browser(lab):
    """No test may leave an error of a script behind."""
    browser = lab.keep(Browser(lab.folder))
    browser.emulate(1000)
    yield browser
    assert [text for text in browser.complaints() if "Failed to load resource" not in text] == []
