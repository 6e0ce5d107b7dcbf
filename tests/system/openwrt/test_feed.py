"""The package's Makefile, with stand-ins for OpenWrt's."""
from pathlib import Path

from lab.network import run
from lab.openwrt import FEED, make
from lab.programs import command


def test_the_real_folder_has_the_name_of_its_package(lab):
    """OpenWrt names a package's stamp after that folder, and an image looks for it by the link."""
    (lab.folder / "link").symlink_to(FEED)
    folder, package, version, *_ = make("describe", lab.folder / "link/dnsferry").split()
    assert folder == package == "dnsferry"
    assert version in command("--version").stdout.split()
    assert not (FEED / "Makefile").exists()


def test_all_that_the_build_needs_is_copied_and_is_watched_for_changes(lab):
    copy = lab.folder / "copy"
    make("prepare", PKG_BUILD_DIR=copy)
    watched = [Path(path) for path in make("describe").split()[3:]]
    assert all(path.is_absolute() for path in watched)
    assert {path.name for path in watched} == {path.name for path in copy.iterdir()}
    run("cmake", "-S", copy, "-B", lab.folder / "build", "-G", "Ninja", timeout=180)


def test_only_the_quic_variant_has_quic_and_it_insists_on_it():
    plain, quic = (set(make("needs", BUILD_VARIANT=name).split()) for name in ("plain", "quic"))
    assert plain - quic == {"-DDNSFERRY_QUIC=OFF"}
    assert quic - plain == {"-DDNSFERRY_QUIC=REQUIRED", "+libngtcp2", "+libnghttp3"}
