"""The bytes of a snapshot of version 1, which docs/mechanisms.md describes."""
import struct
import time
import zlib
from pathlib import Path

HEADER_SIZE = 72
ENTRY, SERVER, END, LEADER, TRUST, SUBNET_ENTRY = range(1, 7)


def record_types(data):
    """The type of each record, in order. Every record must be intact."""
    salt, at, types = int.from_bytes(data[12:16], "big"), HEADER_SIZE, []
    while at < len(data):
        mark, kind, size = struct.unpack_from("!HBI", data, at)
        end = at + 7 + size
        checksum = int.from_bytes(data[end : end + 4], "big")
        assert (mark, checksum) == (0xD5FE, zlib.crc32(data[at:end], salt)), f"damage at {at}"
        types.append(kind)
        at = end + 4
    return types


def as_if_just_saved(data):
    """Moves the header's uptime and boot ID to now, so that no entry is too old to be fresh."""
    uptime_ms = struct.pack("!Q", int(time.clock_gettime(time.CLOCK_BOOTTIME) * 1000))
    boot_id = Path("/proc/sys/kernel/random/boot_id").read_bytes()[:36]
    header = data[:16] + uptime_ms + data[24:32] + boot_id
    return header + struct.pack("!I", zlib.crc32(header)) + data[HEADER_SIZE:]
