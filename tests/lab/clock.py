"""Gives a program a calendar of its own."""
from pathlib import Path


def with_clock(**settings):
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))
    return {
        "LD_PRELOAD": str(library),
        "ASAN_OPTIONS": "verify_asan_link_order=0:detect_leaks=0",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        **settings,
    }
