"""Gives a program a calendar of its own."""
from pathlib import Path


def with_clock(**settings):
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))
    # To time its releases, ASan reads the clock under a lock, and libfaketime then calls malloc.
    asan = "verify_asan_link_order=0:detect_leaks=0:allocator_release_to_os_interval_ms=-1"
    return {
        "LD_PRELOAD": str(library),
        "ASAN_OPTIONS": asan,
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        **settings,
    }
